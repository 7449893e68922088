"""Link and optimise the LLVM code of a kernel once, together with all its subroutines.

numba would optimise and assemble each subroutine by itself, and again in every caller up the chain.
These classes override private methods of numba's; see `compiler`.
"""

from collections.abc import Iterator
from typing import Any

import numba
from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target

# Look the private names up now, so that a missing one is found before anything is compiled.
_CODEGEN = cpu_target.target_context.codegen()
_NAMES = _CODEGEN._tm, _CODEGEN._data_layout, JITCodeLibrary._finalize_final_module
_WRAPPER = "_ZN7cpython"  # the start of the name of a function that unpacks Python's arguments


class _Library(JITCodeLibrary):
    """Code that is not optimised as it is added."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout


class KernelLibrary(_Library):
    """The code of a kernel, with that of every subroutine that it reaches."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith(_WRAPPER):  # it is very long, and runs once in each call
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        if not hasattr(llvm, "PassBuilder"):  # llvmlite before 0.44
            return super()._optimize_final_module()
        tuning = llvm.create_pipeline_tuning_options(speed_level=min(int(numba.config.OPT), 2))
        tuning.loop_unrolling = tuning.slp_vectorization = False  # they only make the code longer
        builder = llvm.create_pass_builder(self.codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class SubroutineLibrary(_Library):
    """The code of one subroutine, which becomes machine code only as a part of kernels."""

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self.callees: dict[SubroutineLibrary, None] = {}

    def reached(self) -> Iterator["SubroutineLibrary"]:
        """Yield this library and those of all the subroutines that it calls, directly or not."""
        yield self
        for callee in self.callees:
            yield from callee.reached()

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
