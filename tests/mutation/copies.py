"""Temporary copies of the tree, which compile again only the kernels that a mutant reaches."""

import ast
import contextlib
import hashlib
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from .table import Mutant

ROOT = Path(__file__).parents[2]
STATE = ROOT / "build" / "mutation"
_KERNEL_FOLDERS = ("_runtime", "_maths", "_solver", "_measures")
_COPIED = ("pclasso", "reference", "proofs_check", "tests", "docs")


def digest(files: Iterable[Path]) -> str:
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(files))).hexdigest()[:12]


def _kernel_sources() -> list[Path]:
    return [file for name in _KERNEL_FOLDERS for file in (ROOT / "pclasso" / name).rglob("*.py")]


def _names(node: ast.AST, context: type = ast.Load) -> set[str]:
    parts = (part for part in ast.walk(node) if isinstance(part, ast.Name | ast.Attribute))
    return {getattr(p, "id", None) or p.attr for p in parts if isinstance(p.ctx, context)}


def _defined(node: ast.stmt) -> set[str]:
    if not isinstance(node, ast.FunctionDef | ast.ClassDef):
        return _names(node, ast.Store)
    # `@f.register(kind)` gives a body of f.
    calls = [call for call in node.decorator_list if isinstance(call, ast.Call)]
    return {node.name}.union(*(_names(call.func) - {"register"} for call in calls))


def _scoped(names: set[str], file: Path) -> set[tuple[str, Path | None]]:
    """A private name belongs to its file, and a public one may be imported anywhere."""
    return {(name, file if name.startswith("_") else None) for name in names}


def reached(mutant: Mutant) -> set[str]:
    """The top-level names that the mutant changes, and all that use them, however indirectly."""
    file = ROOT / "pclasso" / mutant.file
    source = file.read_text()
    before = {ast.dump(node) for node in ast.parse(source).body}
    after = ast.parse(source.replace(mutant.old, mutant.new)).body
    changed = {name for node in after if ast.dump(node) not in before for name in _defined(node)}
    found = _scoped(changed, file)
    # Kernels call no methods, so a change does not spread through a class.
    uses = [
        (_scoped(_defined(node), other), _scoped(_names(node), other))
        for other in _kernel_sources()
        for node in ast.parse(other.read_text()).body
        if not isinstance(node, ast.ClassDef)
    ]
    while more := {name for own, used in uses if used & found for name in own} - found:
        found |= more
    return {name for name, _ in found}


def _replace(file: Path, old: str, new: str) -> None:
    text = file.read_text()
    if text.count(old) != 1:
        raise SystemExit(f"{old!r} occurs {text.count(old)} times in {file.name}, not once.")
    file.write_text(text.replace(old, new))


def _copy_kernels(source: Path, target: Path, but: set[str]) -> None:
    for file in source.rglob("*.nbc"):  # named module.function-sources-build.nbc
        copy = target / file.relative_to(source)
        if file.name.split("-")[0].split(".")[1] not in but and not copy.exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(file, copy)


@contextlib.contextmanager
def planted(mutants: Sequence[Mutant]) -> Iterator[Path]:
    """A copy with these bugs. Kernels that they do not reach are kept from one copy to the next."""
    kernels = STATE / f"kernels-{digest(_kernel_sources())}"
    stale = set().union(*map(reached, mutants))
    with tempfile.TemporaryDirectory(prefix="pclasso-mutant-") as folder:
        tree = Path(folder)
        for name in _COPIED:
            shutil.copytree(ROOT / name, tree / name, ignore=shutil.ignore_patterns("__pycache__"))
        for name in ("pyproject.toml", "README.md"):
            shutil.copy(ROOT / name, tree)
        package = tree / "pclasso"
        _replace(package / "_runtime/cache.py", "_SOURCES = _fingerprint()", '_SOURCES = "pinned"')
        for mutant in mutants:
            _replace(package / mutant.file, mutant.old, mutant.new)
        _copy_kernels(kernels, package, but=stale)
        yield tree
        _copy_kernels(package, kernels, but=stale)
