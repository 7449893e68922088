"""Print docs/api.md, from the docstrings: `python docs/make_api.py > docs/api.md`."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import pclasso

SECTIONS = {
    "Fitting": ["fit", "cross_validate", "stability_selection", "decompose"],
    "Results": ["Path", "Model", "CrossValidation", "Stability", "Spectrum", "load"],
    "Groups and data": ["read_gmt", "match_groups", "cluster_groups", "simulate"],
    "scikit-learn": [name for name in pclasso.__all__ if name.startswith("PCLasso")],
}


def call(name: str, function: Any) -> str:
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return f"{name}{inspect.Signature(bare)}"


def markdown(documented: Any) -> Iterator[str]:
    """A numpydoc docstring, without its examples."""
    summary, *rest = re.split(r"\n(\w+)\n-{3,}\n", inspect.cleandoc(documented.__doc__))
    yield summary.replace(" ::\n", ":\n").strip()
    for heading, body in zip(rest[::2], rest[1::2], strict=True):
        if heading == "Returns":
            yield f"**Returns**: {body.strip()}"
        elif heading != "Examples":
            entries = [entry.partition("\n") for entry in re.split(r"\n(?=\S)", body.strip())]
            lines = [f"- `{head}` {' '.join(text.split())}".strip() for head, _, text in entries]
            yield "\n".join([f"**{heading}**\n", *lines])


def members(kind: type) -> Iterator[str]:
    for name in sorted(name for name in dir(kind) if not name.startswith(("_", "set_"))):
        owner = next(base for base in kind.__mro__ if name in vars(base))
        member = getattr(kind, name, None)
        if owner.__module__.startswith("pclasso") and member is not None:
            if callable(member):
                yield f"#### `{call(name, member)}`"
                yield from markdown(member)
            elif isinstance(member, property | cached_property):
                yield f"#### `{name}`"
                yield from markdown(member)


def page() -> Iterator[str]:
    yield "# API reference"
    yield "This page is made from the docstrings. A name that is not on it is private."
    for section, names in SECTIONS.items():
        yield f"## {section}"
        for name in names:
            public = getattr(pclasso, name)
            is_result = inspect.isclass(public) and not name.startswith("PCLasso")
            yield f"### {name}"
            if not is_result:
                signature = textwrap.fill(call(name, public), 96, subsequent_indent="    ")
                yield f"```text\n{signature}\n```"
            yield from markdown(public)
            if inspect.isclass(public) and not name.endswith("CV"):
                yield from members(public)


if __name__ == "__main__":
    print("\n\n".join(page()))
