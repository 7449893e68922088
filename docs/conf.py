"""The site: ``python -m sphinx -W docs SITE``. Neither building nor reading it needs a network."""

import dataclasses
from typing import Any

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

import pclasso

project = html_title = "pclasso"
release = pclasso.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "py:obj"

autodoc_default_options = {"members": True, "member-order": "groupwise"}
autodoc_typehints = "none"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_math_renderer = "mathml"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_show_copyright = False


def _as_mathml(writer: Any, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, whereas MathJax comes from another host."""
    block = isinstance(node, nodes.math_block)
    formula = tex2mathml(node.astext(), as_block=block)
    writer.body.append(f'<div class="formula">{formula}</div>' if block else formula)
    raise nodes.SkipNode


def _signature(app: Any, kind: str, name: str, value: Any, *others: Any) -> tuple[str, None] | None:
    """Results come from functions, and their constructors are private."""
    return ("", None) if kind == "class" and dataclasses.is_dataclass(value) else None


def _skip(app: Any, kind: str, name: str, *others: Any) -> bool | None:
    """scikit-learn's routing methods link to its own manual."""
    return True if name.endswith(("_request", "_routing", "_params")) else None


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (_as_mathml, None), (_as_mathml, None))
    app.connect("autodoc-process-signature", _signature)
    app.connect("autodoc-skip-member", _skip)
