"""Optimising machine code once: helpers stay LLVM code until they are linked into the kernel that calls them.

numba would optimise each helper three times and emit its machine code, and do so again at every level of
calls above it. That takes most of the time of a first run, and gives no quicker code.
"""

from typing import Any

from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary


class KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Skips the passes that prepare for pruning reference counts, of which kernels have none."""

    attributes: tuple[str, ...] = ()

    def add_ir_module(self, module: Any) -> None:
        features = self._codegen.magic_tuple()[2]
        for function in module.functions:
            if function.is_declaration:
                continue
            function.attributes.update(self.attributes)
            if function.name.startswith("_ZN7cpython"):  # it only unpacks the arguments, but is long
                function.attributes.update(["noinline", "optnone"])
            if "+avx2" in features:  # Intel's microcode has made gathers slower than single loads
                function.attributes.update([f'"target-features"="{features},+prefer-no-gather"'])
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout  # noqa: SLF001

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()  # noqa: SLF001
        passes.run(self._final_module, builder)


class HelperLibrary(KernelLibrary):
    """Sets its code aside for callers to link, and emits none itself."""

    def _optimize_final_module(self) -> None:
        module = self._final_module
        self._run("sroa", "dead_code_elimination", "simplify_cfg")  # less for every caller to copy
        self._shared_module = module.clone()
        for function in module.functions:
            if not function.is_declaration:
                if function.linkage.name == "external":
                    self._shared_module.get_function(function.name).linkage = "linkonce_odr"
                function.linkage = "internal"
        self._run("global_dead_code_eliminate")

    def _run(self, *names: str) -> None:
        passes = llvm.create_new_module_pass_manager()
        for name in names:
            getattr(passes, f"add_{name}_pass")()
        passes.run(self._final_module, self._codegen._pass_builder())  # noqa: SLF001


class ScalarHelperLibrary(HelperLibrary):
    """Asks for small code, which is how LLVM is told not to vectorise and unroll loops."""

    attributes = ("optsize",)
