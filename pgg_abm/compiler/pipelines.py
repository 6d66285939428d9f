"""Numba's pipeline of passes, with the libraries of linking.py in place of its own."""

from numba.core import compiler
from numba.core.compiler import CompileResult

from pgg_abm.compiler.linking import Linked, Unlinked, target
from pgg_abm.interpreter import with_roomy_stack


class HelperPipeline(compiler.Compiler):
    """It lowers a function that only compiled code calls."""

    library_class: type[Linked | Unlinked] = Unlinked

    def _compile_core(self) -> CompileResult:
        self.state.library = self.library_class(
            target().codegen(), self.state.func_id.func_qualname
        )
        self.state.library.enable_object_caching()
        return with_roomy_stack(super()._compile_core)


class KernelPipeline(HelperPipeline):
    """It compiles a function that Python calls."""

    library_class = Linked
