"""What LLVM does with a function. Numba would optimise each one three times, and make machine code of every helper."""

from typing import Any

import llvmlite.binding as llvm
from numba.core import config
from numba.core.codegen import JITCodeLibrary


class HelperLibrary(JITCodeLibrary):
    """A helper is only simplified. It is vectorised and turned into machine code as a part of its callers."""

    def add_linking_library(self, library: Any) -> None:
        if library.name != "nrt":  # Numba's runtime, which the kernel links anyway
            super().add_linking_library(library)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class KernelLibrary(JITCodeLibrary):
    """A kernel is optimised once, with all its helpers."""

    vectorises = True

    def add_ir_module(self, module: Any) -> None:
        if module.name == "wrapper":  # the entry from Python, which only hands on the arguments
            for function in module.functions:
                if not function.is_declaration:
                    function.attributes.add("noinline")
                    function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout

    def _optimize_final_module(self) -> None:
        self.unoptimised = self._final_module.as_bitcode()  # for templates.py
        tuning = llvm.create_pipeline_tuning_options(speed_level=int(config.OPT))
        tuning.loop_vectorization = tuning.loop_interleaving = tuning.loop_unrolling = self.vectorises
        tuning.slp_vectorization = False
        builder = llvm.create_pass_builder(self.codegen._tm, tuning)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


class ScalarLibrary(KernelLibrary):
    """Its loops are neither vectorised nor unrolled."""

    vectorises = False
