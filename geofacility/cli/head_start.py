"""A first use compiles its largest kernel on a second core, while the command compiles the rest."""

import os
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from geofacility.solver.compiler.folders import is_cache_empty, writable_folder

# The features of `solver/precompile.py`, and the flags that ask for each.
_FLAGS = {
    "sites": ("candidates", "candidate_towns", "roads", "costs"),
    "gauge": ("gauge", "allowed", "forbidden"),  # areas share the form of the search for gauges and shapes
    "loads": ("capacity", "min_load"),
    "suppliers": ("suppliers",),
}


@contextmanager
def compiling_ahead(options: Mapping[str, Any]) -> Iterator[None]:
    """The command takes the result from the cache, and waits for it there if it must."""
    features = [name for name, flags in _FLAGS.items() if any(map(options.get, flags))]
    has_large_kernel = options.get("method") != "paper" and ("sites" not in features or "loads" in features)
    has_second_core = (os.cpu_count() or 1) > 1 and os.environ.get("NUMBA_NUM_THREADS") != "1"
    helper = _Helper(features, is_wanted=has_large_kernel and has_second_core)
    try:
        if is_cache_empty():
            helper.start()
        from numba.core import event  # slow, so the helper is started first

        event.Listener.register(_Helper)  # it has the one method that numba calls
        with event.install_listener("numba:compile", helper):
            yield
    finally:
        helper.stop()


class _Helper:
    """A process that starts once, at the latest when numba reports the command's first compilation."""

    def __init__(self, features: list[str], *, is_wanted: bool) -> None:
        self._features, self._is_due = features, is_wanted
        self._process: subprocess.Popen[bytes] | None = None

    def notify(self, compilation: object) -> None:
        self.start()

    def start(self) -> None:
        is_due, self._is_due = self._is_due, False
        if not (is_due and writable_folder()):
            return
        # It must import what this process does, and nothing from the user's folder.
        command = [sys.executable, "-P", "-m", "geofacility.solver.precompile", *self._features]
        environment, silent = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}, subprocess.DEVNULL
        with suppress(OSError):  # the command then compiles it all itself
            self._process = subprocess.Popen(
                command, env=environment, stdin=silent, stdout=silent, stderr=silent
            )

    def stop(self) -> None:
        if self._process is not None:
            self._process.terminate()
            self._process.wait()
