"""Write and read a `FoundGroups`."""

from .._inputs.values import read_number
from .._results.found_groups import FoundGroups
from .archive import ArchiveContents, ArchiveReader
from .stability import read_stability, write_stability


def write_found_groups(found: FoundGroups, contents: ArchiveContents) -> None:
    """Add the sets that `find_groups` examined, and any stability votes, to `contents`."""
    if found.stability is not None:
        write_stability(found.stability, contents)
    contents.manifest |= {
        "max_false": found.max_false,
        "level": found.level,
        "notes": found._notes,
        "set_names": found._names,
        "directions": found._directions,
        "top_features": found._top_features,
    }
    contents.arrays |= {"sizes": found._sizes, "p_values": found._p_values}
    contents.add_ragged("neighbours", found._neighbours, int)


def read_found_groups(archive: ArchiveReader) -> FoundGroups:
    """Return a saved result of `find_groups`."""
    if not (count := len(names := archive.names("set_names"))):
        raise ValueError("it has no sets")
    archive.indices("neighbours", count)
    return FoundGroups(
        stability=read_stability(archive) if "votes" in archive else None,
        max_false=read_number(archive.manifest["max_false"], "max_false", "(0, inf)"),
        level=read_number(archive.manifest["level"], "level", "(0, 1)"),
        _names=names,
        _sizes=archive.array("sizes", "i", count),
        _p_values=archive.array("p_values", "f", count),
        _directions=tuple(map(str, archive.names("directions", count))),
        _top_features=tuple(map(str, archive.names("top_features", count))),
        _neighbours=archive.ragged("neighbours", "i", count),
        _notes=tuple(map(str, archive.names("notes"))),
    )
