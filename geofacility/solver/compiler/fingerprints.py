"""A digest of all that decides a kernel's machine code, so that a cached one is never stale.

numba goes by the date of the kernel's own file. That misses an edit to a helper or a constant in another
file, and discards good code when an image or an install is copied.
"""

import hashlib
import sys
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
from numba.core import types

_COMPILER_SOURCES = "lanes.py", "lending.py", "linking.py", "pipeline.py"


def fingerprint(dispatcher: Any, arguments: tuple[Any, ...]) -> str:
    """Of a kernel that is compiled for these argument types, on this processor."""
    processor = dispatcher.targetctx.codegen().magic_tuple()
    return _digest(_toolchain(), processor, _of_kernel(dispatcher), [_of_type(each) for each in arguments])


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


@cache
def _toolchain() -> str:
    ours = [source.read_bytes() for source in map(Path(__file__).with_name, _COMPILER_SOURCES)]
    settings = numba.config.BOUNDSCHECK, numba.config.OPT, numba.config.LOOP_VECTORIZE
    return _digest(sys.version, numba.__version__, llvmlite.__version__, settings, ours)


@cache
def _of_kernel(dispatcher: Any) -> str:
    function: FunctionType = dispatcher.py_func
    code, names = function.__code__, function.__code__.co_names
    used = [_of_value(function.__globals__[name], names) for name in names if name in function.__globals__]
    options = {
        name: sorted(value) if isinstance(value, set) else value
        for name, value in dispatcher.targetoptions.items()
    }
    parameters = code.co_varnames[: code.co_argcount], function.__defaults__
    return _digest(
        function.__module__,
        parameters,
        code.co_code,
        code.co_consts,
        names,
        used,
        options,
        dispatcher.pipeline_name,
    )


def _of_value(value: Any, attributes: tuple[str, ...]) -> object:
    """Of a global that a kernel names. Of a module, only the `attributes` that it names too can matter."""
    if isinstance(value, numba.core.dispatcher.Dispatcher):
        return _of_kernel(value)
    if isinstance(value, ModuleType):
        is_ours = value.__name__.partition(".")[0] == "geofacility"
        found = vars(value) if is_ours else {}
        return value.__name__, [_of_value(found[name], attributes) for name in attributes if name in found]
    if callable(value):
        return (
            getattr(value, "__name__", ""),
            getattr(value, "_fields", ()),
            getattr(value, "_field_defaults", ()),
        )
    return value.tolist() if hasattr(value, "tolist") else value


def _of_type(kind: Any) -> object:
    """numba's name for a type leaves out a named tuple's module and field names."""
    if hasattr(kind, "pointee"):
        return "lent", _of_type(kind.pointee)
    if isinstance(kind, types.BaseTuple):
        home = getattr(kind, "instance_class", tuple).__module__
        return str(kind), home, getattr(kind, "fields", ()), [_of_type(each) for each in kind]
    return str(kind)
