"""The clock, Ctrl-C and progress reports of one run, kept out of the algorithms."""

import logging
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from numbers import Integral, Real

import numpy as np

from geofacility.errors import InputError

Listener = Callable[[str, float], None]

log = logging.getLogger(__name__)
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


class Clock:
    """Seconds that stand still during a compilation, so that a first run gets its whole time limit."""

    def __init__(self) -> None:
        self._lock, self._pauses, self._paused_at, self._lost = threading.Lock(), 0, 0.0, 0.0

    def now(self) -> float:
        with self._lock:
            return (self._paused_at if self._pauses else time.monotonic()) - self._lost

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Pauses nest, as compilations do."""
        with self._lock:
            self._paused_at = self._paused_at if self._pauses else time.monotonic()
            self._pauses += 1
        try:
            yield
        finally:
            with self._lock:
                self._pauses -= 1
                self._lost += 0.0 if self._pauses else time.monotonic() - self._paused_at


clock = Clock()


@dataclass(frozen=True)
class Control:
    """What a search asks between its compiled steps. Without a deadline it must stop by counted work."""

    seed: int = 0
    deadline: float | None = None
    started: float = field(default_factory=clock.now)
    interrupt: threading.Event = field(default_factory=threading.Event)

    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    def remaining(self) -> float:
        """Seconds left; infinite without a time limit."""
        return math.inf if self.deadline is None else max(0.0, self.deadline - clock.now())

    def should_stop(self) -> bool:
        return self.interrupt.is_set() or self.remaining() == 0

    def share(self, fraction: float) -> "Control":
        """A control for one stage, which gets this fraction of the time that is left."""
        now = clock.now()
        deadline = None if self.deadline is None else now + fraction * self.remaining()
        return replace(self, started=now, deadline=deadline)

    def time_used(self) -> float:
        """The fraction of the time limit that has passed; 0 without one."""
        if self.deadline is None:
            return 0.0
        return 1 - self.remaining() / max(self.deadline - self.started, 1e-9)

    def stop_reason(self) -> str:
        if self.interrupt.is_set():
            return "interrupted"
        return "converged" if self.deadline is None else "time_limit"

    def report(self, stage: str, fraction: float) -> None:
        if listener := _listener.get():
            listener(stage, min(fraction, 1.0))


@contextmanager
def running(seed: int = 0, time_limit: float | None = None) -> Iterator[Control]:
    """Start the clock. Inside, a first Ctrl-C asks the search to stop and a second one aborts it."""
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"The seed must be a whole number of at least 0, not {seed!r}.")
    if time_limit is not None and not (isinstance(time_limit, Real) and 0 < time_limit < math.inf):
        raise InputError(f"The time limit must be a positive number of seconds, not {time_limit!r}.")
    control = Control(int(seed), None if time_limit is None else clock.now() + time_limit)

    def on_interrupt(*_: object) -> None:
        if control.interrupt.is_set():
            raise KeyboardInterrupt
        control.interrupt.set()

    ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if ours:
        signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield control
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    if control.interrupt.is_set():
        log.warning("Interrupted: this is the best plan found so far.")


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send (stage, fraction done) reports from the runs inside to the listener."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
