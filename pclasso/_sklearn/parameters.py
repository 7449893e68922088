"""Generate each estimator's `__init__` from parameters that are declared once."""

import inspect
from dataclasses import KW_ONLY, make_dataclass
from typing import Any, TypeVar, dataclass_transform

T = TypeVar("T")


def declared_parameters(cls: type) -> dict[str, Any]:
    """Return the type of each parameter that a class or its bases declare, last base first."""
    parameters = {}
    for base in reversed(cls.__mro__):
        parameters.update(vars(base).get("_own_parameters", {}))
    return parameters


@dataclass_transform(eq_default=False)
def generate_init(cls: type[T]) -> type[T]:
    """Give a class the `__init__` that a dataclass with the same annotated attributes would have.

    The class does not become a dataclass, because Dask copies and hashes a dataclass by its fields
    alone, and so would lose the fitted attributes. The defaults remain class attributes, which
    supply any parameter that an old pickle lacks or that a subclass does not set.
    """
    target: Any = cls
    target._own_parameters = inspect.get_annotations(cls)
    fields = [
        (name, annotation) if annotation is KW_ONLY else (name, annotation, getattr(cls, name))
        for name, annotation in declared_parameters(cls).items()
    ]
    template: Any = make_dataclass(cls.__name__, fields, eq=False, repr=False)
    target.__init__ = template.__init__
    return cls
