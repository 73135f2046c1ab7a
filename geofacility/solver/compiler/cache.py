"""Compiled kernels on disk, a file for each, and the dispatcher that looks there before it compiles."""

import logging
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import serialize, sigutils, types
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from geofacility.solver.compiler.fingerprints import fingerprint
from geofacility.solver.compiler.folders import NO_FOLDER, SUFFIX, cache_folders, draft_in, writable_folder
from geofacility.solver.control import clock

log = logging.getLogger(__name__)

# Seconds. No kernel takes so long, but the process that compiles it may have been suspended.
_LONGEST_WAIT = 120

# Why this process could not save a kernel, each time that it could not.
save_failures: list[str] = []


class _KernelCache(NullCache):  # type: ignore[misc]
    """Unlike numba's own, it loads a kernel without importing the whole compiler, which takes a second."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def file_name(self, signature: Any) -> str:
        arguments = tuple(sigutils.normalize_signature(signature)[0])
        return f"{self._dispatcher.__name__}-{fingerprint(self._dispatcher, arguments)}{SUFFIX}"

    def find(self, signature: Any) -> Path | None:
        name = self.file_name(signature)
        for folder in cache_folders():
            with suppress(OSError):
                if (folder / name).is_file():
                    return folder / name
        return None

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (path := self.find(signature)) is None:
            return None
        try:
            saved = pickle.loads(path.read_bytes())
        except Exception:  # a damaged pickle can raise anything, and is compiled again
            return None
        return CompileResult._rebuild(context, *saved)  # noqa: SLF001

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if (folder := writable_folder()) is None:
            _note_failure(NO_FOLDER)
            return
        draft = draft_in(folder)  # renamed when whole, so that no other process reads a part
        try:
            draft.write_bytes(serialize.dumps(compiled._reduce()))  # noqa: SLF001
            draft.replace(folder / self.file_name(signature))
        except OSError as error:
            with suppress(OSError):
                draft.unlink()
            _note_failure(
                f"The compiled solver cannot be kept in {folder}: {error.strerror}. "
                "Make room there, or set NUMBA_CACHE_DIR to another folder."
            )


class CachedDispatcher(CPUDispatcher):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], options: dict[str, Any], pipeline: type) -> None:
        super().__init__(function, {}, options, pipeline)
        self._cache, self.pipeline_name = _KernelCache(self), pipeline.__name__

    def get_call_template(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        """A constant argument counts as any number of its type, or each would compile the callee again."""
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)

    def compile(self, signature: Any) -> Any:
        with clock.paused(), global_compiler_lock:
            if self._cache.find(signature) is not None:
                return super().compile(signature)
            _explain_the_wait()
            with _alone_on(self._cache.file_name(signature)):
                return super().compile(signature)


@cache
def _explain_the_wait() -> None:
    # Someone at a prompt or in a notebook sees only warnings, unless they have set up logging.
    is_watched = hasattr(sys, "ps1") or "ipykernel" in sys.modules
    level = logging.WARNING if is_watched and not log.isEnabledFor(logging.INFO) else logging.INFO
    log.log(level, "Compiling the solver for this machine, which takes some seconds. Later runs skip this.")


def _note_failure(message: str) -> None:
    """It costs the next run its time, but not this one its plan."""
    if not save_failures:
        log.warning(message)
    save_failures.append(message)


@contextmanager
def _alone_on(name: str) -> Iterator[None]:
    """Wait for any other process that is compiling this kernel, whose work can then be loaded."""
    from filelock import FileLock

    lock = None
    if (folder := writable_folder()) is not None:
        with suppress(OSError, NotImplementedError):  # it timed out, or the drive has no locks
            lock = FileLock(folder / f"{name}.lock").acquire(_LONGEST_WAIT).lock
    try:
        yield
    finally:
        if lock is not None:
            lock.release()
