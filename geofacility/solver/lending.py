"""Passing named tuples between kernels by address.

numba copies a tuple into every call, and ours hold hundreds of words: that doubled both the running time of
small moves and the time to compile. A lent tuple reads the same, but only a pointer travels. Each use of
a field loads it again, so a hot loop should name its arrays first.
"""

from typing import Any, Protocol, TypeVar, cast

from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

Fields = TypeVar("Fields")


class _Lent(types.Type):  # type: ignore[misc]
    def __init__(self, fields: Any) -> None:
        self.fields = fields
        super().__init__(f"lent {fields}")

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        return "lent", (self.fields,)


@register_model(_Lent)
class _LentModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lent: _Lent) -> None:
        super().__init__(manager, lent, manager.lookup(lent.fields).get_value_type().as_pointer())


@infer_getattr
class _LentFields(AttributeTemplate):  # type: ignore[misc]
    key = _Lent

    def generic_resolve(self, lent: _Lent, name: str) -> Any:
        field = lent.fields[lent.fields.fields.index(name)]
        return _Lent(field) if isinstance(field, types.BaseNamedTuple) else field


@lower_getattr_generic(_Lent)  # type: ignore[untyped-decorator]
def _read_field(context: Any, builder: Any, lent: _Lent, address: Any, name: str) -> Any:
    position = lent.fields.fields.index(name)
    field = cgutils.gep_inbounds(builder, address, 0, position)
    return field if isinstance(lent.fields[position], types.BaseNamedTuple) else builder.load(field)


def _lend(typing_context: Any, fields: Any) -> tuple[Any, Any]:
    return _Lent(fields)(fields), lambda context, builder, signature, args: cgutils.alloca_once_value(
        builder, args[0]
    )


class _Lender(Protocol):
    def __call__(self, fields: Fields) -> Fields:
        """Inside a kernel: a stand-in for the named tuple, valid until the kernel returns."""


lend = cast("_Lender", intrinsic(_lend))
