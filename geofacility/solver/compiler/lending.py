"""Passing named tuples between kernels by address.

numba copies a tuple into every call, and ours hold hundreds of words. A lent tuple reads the same, but only a
pointer travels. Each use of a field loads it again, so a hot loop should name its arrays first.

Without this, compiling takes half as long again, and searching a fifth longer.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

Fields = TypeVar("Fields")


class _Lent(types.Type):  # type: ignore[misc]
    def __init__(self, pointee: Any) -> None:
        self.pointee = pointee
        super().__init__(f"lent {pointee}")

    @property
    def key(self) -> Any:
        return self.pointee

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        return "lent", (self.pointee,)


@register_model(_Lent)
class _LentModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lent: _Lent) -> None:
        super().__init__(manager, lent, manager.lookup(lent.pointee).get_value_type().as_pointer())


@infer_getattr
class _LentFields(AttributeTemplate):  # type: ignore[misc]
    key = _Lent

    def generic_resolve(self, lent: _Lent, name: str) -> Any:
        field = lent.pointee[lent.pointee.fields.index(name)]
        return _Lent(field) if isinstance(field, types.BaseNamedTuple) else field


@lower_getattr_generic(_Lent)  # type: ignore[untyped-decorator]
def _read_field(context: Any, builder: Any, lent: _Lent, address: Any, name: str) -> Any:
    position = lent.pointee.fields.index(name)
    field = cgutils.gep_inbounds(builder, address, 0, position)
    return field if isinstance(lent.pointee[position], types.BaseNamedTuple) else builder.load(field)


def _lend(typing_context: Any, fields: Any) -> tuple[Any, Any]:
    def store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.alloca_once_value(builder, args[0])

    return _Lent(fields)(fields), store


# Inside a kernel: a reference to the named tuple, valid until the kernel returns.
lend: Callable[[Fields], Fields] = intrinsic(_lend)
