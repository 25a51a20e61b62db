"""Turning kernels into machine code with numba, through some of its private options.

A kernel is compiled in two forms. Python calls its *entry point*, which is kept on disk. Other kernels call
a *callee*, which needs no wrapper for Python's objects, and ends up inside their own code.
numba would optimize each callee with all that it calls, and make machine code of that, at every level of a
deep kernel. Here only the entry point is.
"""

from types import SimpleNamespace
from typing import Any

from numba import extending, njit, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import cpu_target

from tamp_graph.runtime import reference_type  # noqa: F401  (it registers itself with numba)
from tamp_graph.runtime.kernel_cache import KernelCache
from tamp_graph.runtime.search_monitor import loading


def entry_point(kernel: Any) -> Any:
    """Make the dispatcher through which Python calls a kernel. It compiles and loads off the clock."""
    dispatcher = njit(nogil=True, no_cfunc_wrapper=True, **kernel.targetoptions)(kernel.py_func)
    dispatcher._cache = KernelCache(dispatcher)
    compile_for_arguments = dispatcher._compile_for_args

    def off_the_clock(*arguments: Any, **keywords: Any) -> Any:
        with loading():
            return compile_for_arguments(*arguments, **keywords)

    dispatcher._compile_for_args = off_the_clock
    return dispatcher


def callee_type(kernel: Any) -> Any:
    """Make numba's type for a kernel that other kernels call."""
    if kernel.targetoptions.get("intrinsic"):
        kernel.callee = extending.intrinsic(kernel.py_func)
        cpu_target.typing_context.refresh()
        return cpu_target.typing_context.resolve_value_type(kernel.callee)
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **kernel.targetoptions}
    # The type holds the dispatcher only weakly.
    kernel.callee = dispatcher = njit(pipeline_class=_CalleeCompiler, **options)(kernel.py_func)
    template_for = dispatcher.get_call_template
    dispatcher.get_call_template = lambda arguments, keywords: template_for(
        tuple(map(_widened, arguments)), keywords
    )
    return types.Dispatcher(dispatcher)


class _CalleeLibrary(JITCodeLibrary):
    """Holds a callee's LLVM code just for linking."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)  # no callee uses Python's objects

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _CalleeCompiler(Compiler):
    """Compiles a function into a `_CalleeLibrary`."""

    def define_pipelines(self) -> Any:
        self.state.library = _CalleeLibrary(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()


def _widened(kind: Any) -> Any:
    """Give constants and short integers one type, as a callee is otherwise compiled again for each."""
    kind = types.unliteral(kind)
    return types.int64 if isinstance(kind, types.Integer) and kind.bitwidth < 64 else kind
