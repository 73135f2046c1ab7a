"""The passes that a kernel needs, which are a third of numba's.

Kernels have no closures, context managers, array expressions or reference counts. Leaving out the passes for
those halves the time that it takes to turn Python into LLVM code.
"""

import operator
from collections.abc import Callable
from typing import Any

from numba.core import ir, typed_passes, types, untyped_passes
from numba.core.compiler import CompilerBase
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.core.ir_utils import get_definition, guard
from numba.extending import intrinsic

from geofacility.solver.compiler.linking import HelperLibrary, KernelLibrary, ScalarHelperLibrary


def _selection(beats: Callable[[Any, Any], bool]) -> Any:
    """Of two numbers, the second if it beats the first, as Python's `min` and `max` choose."""

    def of_two(typing_context: Any, first: Any, second: Any) -> tuple[Any, Any]:
        both = types.unliteral(typing_context.unify_types(first, second))

        def select(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            compare = context.get_function(beats, types.boolean(both, both))
            return builder.select(compare(builder, args[::-1]), args[1], args[0])

        return both(both, both), select

    return intrinsic(of_two)


_SELECTIONS = {min: _selection(operator.lt), max: _selection(operator.gt)}


@register_pass(mutates_CFG=False, analysis_only=False)
class _UseInstructions(FunctionPass):  # type: ignore[misc]
    """numba compiles a function for `x ** 2`, `min(x, y)` and `max(x, y)`, where one instruction does."""

    _name = "geofacility_use_instructions"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for power in block.find_exprs("binop"):
                exponent = guard(get_definition, state.func_ir, power.rhs)
                if (
                    power.fn is operator.pow
                    and isinstance(exponent, ir.Const)
                    and repr(exponent.value) == "2"
                ):
                    power.fn, power.rhs = operator.mul, power.lhs
            for call in block.find_exprs("call"):
                callee = guard(get_definition, state.func_ir, call.func)
                if isinstance(callee, ir.Global) and callee.value in _SELECTIONS and len(call.args) == 2:
                    callee.name, callee.value = f"{callee.name}_of_two", _SELECTIONS[callee.value]
        return True


_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.DeadBranchPrune,
    _UseInstructions,
    untyped_passes.GenericRewrites,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)


class KernelCompiler(CompilerBase):  # type: ignore[misc]
    library_class = KernelLibrary

    def define_pipelines(self) -> list[Any]:
        state, passes = self.state, PassManager("geofacility")
        state.library = self.library_class(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        for each in _PASSES:
            passes.add_pass(each)
        passes.finalize()
        return [passes]


class HelperCompiler(KernelCompiler):
    library_class = HelperLibrary


class ScalarHelperCompiler(KernelCompiler):
    library_class = ScalarHelperLibrary
