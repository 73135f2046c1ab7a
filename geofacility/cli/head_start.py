"""A first run compiles the free search on a second core, while it imports, reads and compiles the rest."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from geofacility.solver.compiler.folders import is_cache_empty, writable_folder


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """The command takes the result from the cache, and waits for it there if it must."""
    has_second_core = (os.cpu_count() or 1) > 1 and os.environ.get("NUMBA_NUM_THREADS") != "1"
    helper = _start_helper() if has_second_core and is_cache_empty() and writable_folder() else None
    try:
        yield
    finally:
        if helper is not None:
            helper.terminate()
            helper.wait()


def _start_helper() -> subprocess.Popen[bytes] | None:
    # It must import what this process does, and nothing from the user's folder.
    command = [sys.executable, "-P", "-m", "geofacility.solver.continuous.search.precompile"]
    environment, silent = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}, subprocess.DEVNULL
    try:
        return subprocess.Popen(command, env=environment, stdin=silent, stdout=silent, stderr=silent)
    except OSError:  # the command then compiles it all itself
        return None
