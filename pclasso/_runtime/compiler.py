"""Extensions of numba's compiler that shorten the first fit: subroutines, and pointers to tuples.

This module uses numba's private names. If one of them is missing, importing it fails, and `jit`
falls back on the public interface, which gives the same results and compiles for longer.
"""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import compiler, typed_passes, untyped_passes
from numba.core.base import BaseContext
from numba.core.codegen import CPUCodegen
from numba.core.compiler_machinery import PassManager
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

# Look the private names up now, so that a missing one is found before anything is compiled.
_compile, _parse_options = compiler.compile_extra, cpu_target.options.parse_as_flags
_CONTEXTS = type(cpu_target).typing_context, type(cpu_target).target_context
_SETTINGS = compiler.Flags.no_compile, cpu_target.options._nrt, cpu_target.options.forceinline
_METHODS = BaseContext.add_linking_libs, BaseContext.call_internal, CPUCodegen.create_library
_LIBRARY_STEPS = ("_optimize_final_module", "_finalize_final_module", "_finalized")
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
_INT = ir.IntType(32)


class _SharedFlags(compiler.Flags):
    """Options that compare by identity. numba compares them for each operator that it types."""

    def copy(self) -> "_SharedFlags":
        return self

    __hash__, __eq__ = object.__hash__, object.__eq__  # type: ignore[assignment]


class _ShortPipeline(compiler.CompilerBase):
    """Only the passes that subroutines need. They have no closures, and delete no variables."""

    def define_pipelines(self) -> list[PassManager]:
        manager = PassManager("subroutine")
        for step in _PASSES:
            manager.add_pass(step)
        manager.finalize()
        self.state.type_annotation = None
        return [manager]


@functools.cache
def _flags(**options: Any) -> Any:
    """Return the compiler flags of a subroutine, as one shared object for each set of options."""
    options |= {"fastmath": set(options["fastmath"]), "nopython": True, "_nrt": False}
    flags = _parse_options(_SharedFlags(), options)
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    return flags


def _unoptimised_library(name: str) -> Any:
    """Return a library that is never turned into machine code, and can only be linked to others."""
    library = cpu_target.target_context.codegen().create_library(name)
    if all(hasattr(library, step) for step in _LIBRARY_STEPS):
        library._optimize_final_module = lambda: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
    return library


def register_subroutine(
    function: Callable[..., Any], implementation: Callable[[Any], Any], options: Mapping[str, Any]
) -> None:
    """Let kernels call `function`, and optimise it only once, as a part of each kernel.

    numba would optimise and assemble it by itself, and again in every caller up the chain.
    `implementation` maps the arguments' types to the Python function that is compiled.
    """

    @functools.cache
    def compiled(arguments: tuple[types.Type, ...]) -> Any:
        flags = _flags(**{**options, "fastmath": frozenset(options["fastmath"])})
        contexts = cpu_target.typing_context, cpu_target.target_context
        library = _unoptimised_library(function.__name__)
        return _compile(
            *contexts,
            implementation(arguments),
            arguments,
            None,
            flags,
            {},
            library,
            _ShortPipeline,
        )

    def result_type(*arguments: types.Type) -> types.Type:
        return compiled(tuple(map(types.unliteral, arguments))).signature.return_type

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = compiled(tuple(map(types.unliteral, signature.args)))
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, result.signature, arguments)

    result_type.pysig = inspect.signature(function)  # type: ignore[attr-defined]
    type_callable(function)(lambda context: result_type)
    lower_builtin(function, types.VarArg(types.Any))(call)


class _Pointer(types.Type):
    """The address of a named tuple. Its fields are read as the tuple's are."""

    def __init__(self, target: Any) -> None:
        self.target, self.instance_class = target, target.instance_class
        super().__init__(f"pointer to {target.name}")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        """A short name for symbols. numba makes each compiled function's name unique anyway."""
        return self.instance_class.__name__, ()

    def field(self, name: str) -> tuple[int, Any]:
        """Return a field's position and type. A nested named tuple is read as another pointer."""
        index = self.target.fields.index(name)
        kind = self.target[index]
        return index, _Pointer(kind) if isinstance(kind, types.BaseNamedTuple) else kind


@register_model(_Pointer)
class _PointerModel(models.PrimitiveModel):
    """The machine representation of a `_Pointer`, which is an untyped address."""

    def __init__(self, manager: Any, kind: _Pointer) -> None:
        super().__init__(manager, kind, ir.IntType(8).as_pointer())


@infer_getattr
class _FieldTypes(AttributeTemplate):
    """numba's rule for the type of an attribute of a `_Pointer`."""

    key = _Pointer

    def generic_resolve(self, kind: _Pointer, name: str) -> Any:
        return kind.field(name)[1] if name in kind.target.fields else None


@lower_getattr_generic(_Pointer)
def _read_field(context: Any, builder: Any, kind: _Pointer, value: Any, name: str) -> Any:
    """Emit the code that reads one field through a `_Pointer`."""
    index, field = kind.field(name)
    whole = builder.bitcast(value, context.get_value_type(kind.target).as_pointer())
    address = builder.gep(whole, [_INT(0), _INT(index)], inbounds=True)
    if isinstance(field, _Pointer):
        return builder.bitcast(address, value.type)
    return builder.load(address)


@intrinsic
def by_pointer(_: Any, arrays: Any) -> Any:
    """Return a pointer to a kernel's named tuple. numba would pass each of its hundreds of words.

    Only subroutines may read arrays through the pointer, since they count no references.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with builder.goto_entry_block():
            address = builder.alloca(arguments[0].type)
        builder.store(arguments[0], address)
        return builder.bitcast(address, ir.IntType(8).as_pointer())

    return _Pointer(arrays)(arrays), generate
