"""Functions that only kernels call, compiled to machine code once, as part of each kernel.

numba would optimise and assemble each one by itself, and again in every caller up the chain. With
kernels that are written in short steps, that doubles the time of a first fit.
"""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from numba import types
from numba.core import compiler
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, type_callable

F = TypeVar("F", bound=Callable[..., Any])


def _unassembled_library(name: str) -> Any:
    """It can only be linked into others. If numba renames these steps, they merely run again."""
    library = cpu_target.target_context.codegen().create_library(name)
    library._optimize_final_module = lambda: None
    library._finalize_final_module = lambda: setattr(library, "_finalized", True)
    return library


def subroutine(function: F, options: Mapping[str, Any]) -> F:
    """Let kernels call `function`, with positional arguments. `options` are those of `njit`."""

    @functools.cache
    def compiled(arguments: tuple[types.Type, ...]) -> Any:
        flags = cpu_target.options.parse_as_flags(compiler.Flags(), {**options, "nopython": True})
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        contexts = cpu_target.typing_context, cpu_target.target_context
        library = _unassembled_library(function.__name__)
        return compiler.compile_extra(*contexts, function, arguments, None, flags, {}, library)

    def result_type(*arguments: types.Type) -> types.Type:
        return compiled(arguments).signature.return_type

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = compiled(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, arguments)

    result_type.pysig = inspect.signature(function)  # type: ignore[attr-defined]
    type_callable(function)(lambda context: result_type)
    lower_builtin(function, types.VarArg(types.Any))(call)
    return function
