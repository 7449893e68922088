"""Pass a kernel's named tuple of arrays to its subroutines by address."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

_INT = ir.IntType(32)


class _Pointer(types.Type):
    """The address of a named tuple. Its fields are read as the tuple's are."""

    def __init__(self, target: Any) -> None:
        self.target, self.instance_class = target, target.instance_class
        super().__init__(f"pointer to {target.name}")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        """A short name for symbols. A subroutine's own name has a hash of the whole layout."""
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
