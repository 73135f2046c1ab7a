"""How kernels are compiled, cached and spread over threads."""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from os import getpid
from threading import current_thread
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import DTypeLike, NDArray

from geofacility.arrays import Ints
from geofacility.solver.compiler.cache import CachedDispatcher
from geofacility.solver.compiler.pipeline import HelperCompiler, KernelCompiler, ScalarHelperCompiler

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")

# Kernels widen what they read from 32-bit arrays, so that each helper is compiled once.
as_int = cast("Callable[[Any], int]", np.int64)

_THREAD_NAME = "geofacility-solver"

# Sums may be reordered so that loops vectorise. Infinities and NaN keep their meaning.
_OPTIONS = {
    "nopython": True,
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
    "_nrt": False,  # without reference counting, kernels compile and run markedly faster
}
_HELPER_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python may call. It cannot allocate: pass it its work arrays.

    Each combination of argument types is compiled apart, less the branches that a None argument rules out.
    """
    return cast("Function", CachedDispatcher(function, _OPTIONS, KernelCompiler))


def inner(function: Function) -> Function:
    """Compile a function that only kernels call. Calling it from Python crashes."""
    return cast("Function", CachedDispatcher(function, _HELPER_OPTIONS, HelperCompiler))


def scalar(function: Function) -> Function:
    """As `inner`, where loops are too short or too scattered to gain from vectorising, such as over axes."""
    return cast("Function", CachedDispatcher(function, _HELPER_OPTIONS, ScalarHelperCompiler))


@inner
def copy_into(target: NDArray[Any], source: NDArray[Any]) -> None:
    """target[:] = source[: len(target)], without the allocation that numba's own assignment needs."""
    for a in range(len(target)):
        target[a] = source[a]


@inner
def uniform(state: Ints) -> float:
    """Draw from [0, 1) by SplitMix64. The caller owns the one-element state, so threads cannot mix draws."""
    z = np.uint64(state[0]) + np.uint64(0x9E3779B97F4A7C15)
    state[0] = np.int64(z)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((z ^ (z >> np.uint64(31))) >> np.uint64(11)) / 9007199254740992.0


def padded_zeros(shape: int | tuple[int, ...], dtype: DTypeLike = float) -> Any:
    """Zeros that share no cache line with another array, which another thread might be writing."""
    size, margin = math.prod(shape) if isinstance(shape, tuple) else shape, 128 // np.dtype(dtype).itemsize
    return np.zeros(size + 2 * margin, dtype)[margin : margin + size].reshape(shape)


def random_state(rng: np.random.Generator) -> Ints:
    """A fresh state for `uniform`."""
    state: Ints = padded_zeros(1, np.int64)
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
