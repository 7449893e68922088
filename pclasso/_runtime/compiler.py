"""Extensions of numba's compiler that shorten the first fit.

This module, `linking` and `pointers` use numba's private names. If one is missing, importing fails,
and `jit` falls back on the public interface, which gives the same results far more slowly.
"""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

from numba import types
from numba.core import compiler, typed_passes, untyped_passes
from numba.core.base import BaseContext
from numba.core.compiler_machinery import PassManager
from numba.core.registry import cpu_target
from numba.core.types.functions import BaseFunction
from numba.extending import lower_builtin, type_callable

from .linking import KernelLibrary, SubroutineLibrary
from .pointers import by_pointer

__all__ = ["KERNEL_OPTIONS", "by_pointer", "register_subroutine"]

# Look the private names up now, so that a missing one is found before anything is compiled.
_compile, _parse_options = compiler.compile_extra, cpu_target.options.parse_as_flags
_call_type = BaseFunction.get_call_type
_CONTEXTS = type(cpu_target).typing_context, type(cpu_target).target_context
_SETTINGS = compiler.Flags.no_compile, cpu_target.options._nrt, cpu_target.options.forceinline
_METHODS = BaseContext.add_linking_libs, BaseContext.call_internal, BaseContext.active_code_library
_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.GenericRewrites,
    untyped_passes.DeadBranchPrune,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)

_call_types: dict[Any, Any] = {}


def _remembered_call_type(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
    """Return a call's signature. numba would try every rule again, several times for each `+`."""
    key = function, tuple(arguments), tuple(dict(keywords).items())
    if key not in _call_types:
        _call_types[key] = _call_type(function, context, arguments, keywords)
    return _call_types[key]


class _KernelPipeline(compiler.Compiler):
    """numba's own passes, with a `KernelLibrary` and with signatures remembered."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        library = KernelLibrary(self.state.targetctx.codegen(), function.__name__)
        library.enable_object_caching()
        self.state.library, before = library, BaseFunction.get_call_type
        try:  # this thread holds the compiler's lock, so no other code is compiled meanwhile
            BaseFunction.get_call_type = _remembered_call_type  # type: ignore[method-assign,assignment]
            return super().compile_extra(function)
        finally:
            BaseFunction.get_call_type = before  # type: ignore[method-assign]


# Without reference counts, the code that unpacks a kernel's arguments is far shorter.
KERNEL_OPTIONS = {"pipeline_class": _KernelPipeline, "_nrt": False}


class _ShortPipeline(compiler.CompilerBase):
    """Only the passes that subroutines need. They have no closures, and delete no variables."""

    def define_pipelines(self) -> list[PassManager]:
        manager = PassManager("subroutine")
        for step in _PASSES:
            manager.add_pass(step)
        manager.finalize()
        self.state.type_annotation = None
        return [manager]


def _flags(options: Mapping[str, Any]) -> Any:
    """Return the compiler flags of a subroutine."""
    flags = _parse_options(compiler.Flags(), {**options, "nopython": True, "_nrt": False})
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    return flags


def register_subroutine(
    function: Callable[..., Any], implementation: Callable[[Any], Any], options: Mapping[str, Any]
) -> None:
    """Let kernels call `function`, and optimise it only once, as a part of each kernel.

    `implementation` maps the arguments' types to the Python function that is compiled.
    """

    @functools.cache
    def compiled(arguments: tuple[types.Type, ...]) -> Any:
        contexts = cpu_target.typing_context, cpu_target.target_context
        library = SubroutineLibrary(cpu_target.target_context.codegen(), function.__name__)
        return _compile(
            *contexts,
            implementation(arguments),
            arguments,
            None,
            _flags(options),
            {},
            library,
            _ShortPipeline,
        )

    def result_type(*arguments: types.Type) -> types.Type:
        return compiled(tuple(map(types.unliteral, arguments))).signature.return_type

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = compiled(tuple(map(types.unliteral, signature.args)))
        if isinstance(caller := context.active_code_library, SubroutineLibrary):
            caller.callees[result.library] = None
        else:
            context.add_linking_libs(result.library.reached())
        return context.call_internal(builder, result.fndesc, result.signature, arguments)

    result_type.pysig = inspect.signature(function)  # type: ignore[attr-defined]
    type_callable(function)(lambda context: result_type)
    lower_builtin(function, types.VarArg(types.Any))(call)
