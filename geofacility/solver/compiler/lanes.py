"""Vector instructions on a block of 32-bit integers, of which a bit mask picks some.

LLVM does not find these itself in so short a loop. It turns them into whatever the processor has.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

LANES = 16

_VECTOR, _FLAGS = ir.VectorType(ir.IntType(32), LANES), ir.VectorType(ir.IntType(1), LANES)
_ARRAY, _MASK = types.int32[::1], types.uint16


def _block_at(context: Any, builder: Any, array: Any, first: Any) -> Any:
    fields = context.make_array(_ARRAY)(context, builder, array)
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, builder.add(first, first.type(LANES - 1)), fields.nitems)
    return builder.bitcast(builder.gep(fields.data, [first]), _VECTOR.as_pointer())


def _in_every_lane(builder: Any, number: Any) -> Any:
    single = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(single, single, _VECTOR(None))


def _add_in_lanes(typing_context: Any, values: Any, first: Any, mask: Any, amount: Any) -> tuple[Any, Any]:
    def add(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        block, flags = _block_at(context, builder, *args[:2]), builder.bitcast(args[2], _FLAGS)
        amounts = builder.select(flags, _in_every_lane(builder, args[3]), _VECTOR(None))
        builder.store(builder.add(builder.load(block, align=4), amounts), block, align=4)

    return types.void(_ARRAY, types.int64, _MASK, types.int32), add


def _sums_above(typing_context: Any, values: Any, others: Any, first: Any, limit: Any) -> tuple[Any, Any]:
    def compare(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        blocks = [builder.load(_block_at(context, builder, each, args[2]), align=4) for each in args[:2]]
        flags = builder.icmp_signed(">", builder.add(*blocks), _in_every_lane(builder, args[3]))
        return builder.bitcast(flags, ir.IntType(LANES))

    return _MASK(_ARRAY, _ARRAY, types.int64, types.int32), compare


# values[first + lane] += amount, in the lanes of the mask.
add_in_lanes: Callable[[Any, int, int, int], None] = intrinsic(_add_in_lanes)
# The mask of the lanes where values[first + lane] + others[first + lane] > limit.
sums_above: Callable[[Any, Any, int, int], int] = intrinsic(_sums_above)
