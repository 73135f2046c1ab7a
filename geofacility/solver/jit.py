"""How kernels are compiled, cached and spread over threads."""

import logging
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from os import getpid
from threading import current_thread
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

from geofacility.arrays import Ints

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")

log = logging.getLogger(__name__)

_THREAD_NAME = "geofacility-solver"

# Sums may be reordered so that loops vectorise. Infinities and NaN keep their meaning.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}


def _cached(function: Function, **options: bool) -> Function:
    try:
        return cast("Function", numba.njit(cache=True, **_OPTIONS, **options)(function))
    except RuntimeError:  # neither the installation nor the home folder is writable
        return cast("Function", numba.njit(**_OPTIONS, **options)(function))


def kernel(function: Function) -> Function:
    """Compile a function that Python may call. It cannot allocate: pass it its work arrays.

    Leaving out reference counting makes it compile and run markedly faster.
    """
    return _cached(function, _nrt=False)


def inner(function: Function) -> Function:
    """Compile a function that only kernels call. Calling it from Python crashes."""
    return cast("Function", numba.njit(_nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function))


def spliced(function: Function) -> Function:
    """As `inner`, but pasted into its one caller, since each level of calls compiles all below it again."""
    return cast("Function", numba.njit(_nrt=False, inline="always", **_OPTIONS)(function))


@inner
def uniform(state: Ints) -> float:
    """Draw from [0, 1) by SplitMix64. The caller owns the one-element state, so threads cannot mix draws."""
    z = np.uint64(state[0]) + np.uint64(0x9E3779B97F4A7C15)
    state[0] = np.int64(z)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((z ^ (z >> np.uint64(31))) >> np.uint64(11)) / 9007199254740992.0


def own_zeros(shape: int | tuple[int, ...], dtype: type = float) -> Any:
    """Zeros that share no cache line with another array, which another thread might be writing."""
    size, margin = int(np.prod(shape)), 128 // np.dtype(dtype).itemsize
    return np.zeros(size + 2 * margin, dtype)[margin : margin + size].reshape(shape)


def random_state(rng: np.random.Generator) -> Ints:
    """A fresh state for `uniform`."""
    state: Ints = own_zeros(1, np.int64)
    state[:] = rng.integers(1 << 62, size=1)
    return state


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """One pool per process, since threads do not survive a fork."""
    return ThreadPoolExecutor(threads, thread_name_prefix=_THREAD_NAME)


def in_parallel(task: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Map over NUMBA_NUM_THREADS threads, in order.

    Split work by its size, never by the thread count, and the result cannot depend on that count.
    """
    work = list(items)
    threads = numba.config.NUMBA_NUM_THREADS
    nested = current_thread().name.startswith(_THREAD_NAME)  # waiting on our own pool would deadlock
    if threads == 1 or len(work) == 1 or nested:
        return [task(item) for item in work]
    return list(_pool(threads, getpid()).map(task, work))


def chunks(count: int, size: int) -> list[slice]:
    """Consecutive slices of at most `size` that cover range(count)."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def take_rows(array: NDArray[Any], rows: Ints) -> NDArray[Any]:
    """array[rows], on all threads, since scattered reads of millions of rows wait on memory."""
    taken = np.empty((len(rows), *array.shape[1:]), array.dtype)
    in_parallel(lambda part: array.take(rows[part], 0, taken[part]), chunks(len(rows), 1 << 16))
    return taken


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Explains the wait, once, when one of our kernels is not in the disk cache."""

    said = False

    def on_start(self, compiling: Any) -> None:
        if not self.said and compiling.data["dispatcher"].py_func.__module__.startswith("geofacility."):
            self.said = True
            log.info("Compiling the solver for this machine, which can take a minute. Later runs skip this.")

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
