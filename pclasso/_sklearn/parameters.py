"""Generate each estimator's `__init__` from parameters that are declared once."""

import inspect
from dataclasses import field, make_dataclass
from typing import Any, TypeVar, dataclass_transform

T = TypeVar("T")


def declared_parameters(cls: type) -> dict[str, Any]:
    """Return the type of each parameter that a class or its bases declare, last base first."""
    parameters = {}
    for base in reversed(cls.__mro__):
        parameters.update(vars(base).get("_own_parameters", {}))
    return parameters


@dataclass_transform(eq_default=False, kw_only_default=True)
def generate_init(cls: type[T]) -> type[T]:
    """Give a class the `__init__` that a dataclass with the same annotated attributes would have.

    The class does not become a dataclass, because Dask copies and hashes a dataclass by its fields
    alone, and so would lose the fitted attributes. The defaults remain class attributes, which
    supply any parameter that an old pickle lacks or that a subclass does not set. All parameters
    but `groups` are keywords.
    """
    target: Any = cls
    target._own_parameters = inspect.get_annotations(cls)
    fields = [
        (name, annotation, field(default=getattr(cls, name), kw_only=name != "groups"))
        for name, annotation in declared_parameters(cls).items()
    ]
    template: Any = make_dataclass(cls.__name__, fields, eq=False, repr=False)
    target.__init__ = template.__init__
    return cls


@dataclass_transform(eq_default=False)
def generate_positional_init(cls: type[T]) -> type[T]:
    """Do `generate_init` for the class that declares `groups`, so that editors show its place."""
    return generate_init(cls)
