"""Write and read a `Stability`."""

from .._inputs.values import read_count
from .._results.stability import Stability
from .archive import ArchiveContents, ArchiveReader


def write_stability(stability: Stability, contents: ArchiveContents) -> None:
    """Add the votes of stability selection to `contents`."""
    contents.manifest |= {"group_names": stability.group_names, "n_groups": int(stability.n_groups)}
    contents.manifest |= {"n_idle": stability._n_idle, "n_filled": stability._n_filled}
    contents.arrays["votes"] = stability.votes


def read_stability(archive: ArchiveReader) -> Stability:
    """Return a saved result of stability selection."""
    names = archive.names("group_names")
    votes = archive.array("votes", "b", None, len(names))
    if not votes.size:
        raise ValueError("it has no votes")
    if (idle := read_count(archive.manifest.get("n_idle", 0), "n_idle", 0)) >= len(names):
        raise ValueError("no group can be chosen")
    n_groups = read_count(archive.manifest["n_groups"], "n_groups")
    n_filled = read_count(archive.manifest.get("n_filled", 0), "n_filled", 0)
    return Stability(names, votes, n_groups, idle, n_filled)
