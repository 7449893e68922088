"""Draw docs/figures/speed.png from the benchmark's JSON lines, in the file that is named."""

import json
import pathlib
import sys

from matplotlib.figure import Figure

TARGET = pathlib.Path(__file__).parents[2] / "docs" / "figures" / "speed.png"
_GO, _KEGG = (f"HSMM pseudotime, {sets}" for sets in ("GO", "KEGG"))
_GROUPS = "group_sparsity 1, ratio 1"
# For each peer: the label of a bar, and how the work of its row begins and ends.
PANELS = {
    "glmnet": [
        ("HSMM, Gene Ontology", _GO, "0.9"),
        ("HSMM, KEGG", _KEGG, "0.9"),
        ("HSMM, KEGG, four classes", "HSMM hours", ""),
        ("p53", "p53", "0.5"),
        ("BlogFeedback", "Blog", ""),
        ("100 x 500", "100 x 500, rho 0.3", "0.9"),
        ("1000 x 5000", "1000 x 5000, rho 0.3", "0.9"),
        ("2000 x 10000, uncorrelated, ratio 0.5", "2000 x 10000, rho 0,", "0.5"),
        ("sparse 20,000 x 200,000", "Sparse", ""),
        ("stratified start-stop Cox", "Stratified", ""),
    ],
    "cv.glmnet": [
        ("HSMM, Gene Ontology", f"cross_validate, {_GO}", ""),
        ("HSMM, KEGG", f"cross_validate, {_KEGG}", ""),
        ("BlogFeedback", "cross_validate, Blog", ""),
        ("100 x 500", "cross_validate, 100 x", ""),
        ("1000 x 5000", "cross_validate, 1000", ""),
    ],
    "adelie's group lasso": [
        ("HSMM, Gene Ontology", _GO, _GROUPS),
        ("HSMM, KEGG", _KEGG, _GROUPS),
        ("p53", "p53", _GROUPS),
        ("1000 x 5000, groups of 10", "1000 x 5000, rho 0.3, groups of 10,", _GROUPS),
    ],
}
TITLES = {
    "glmnet": "One pcLasso path, against glmnet's lasso",
    "cv.glmnet": "cross_validate's six ratios, against one cv.glmnet",
    "adelie's group lasso": "One group lasso path, against adelie's",
}


def find(rows, peer, start, end):
    """Of the runs of such a row, that with the median ratio."""
    same_peer = (row for row in rows if row["peer"].removesuffix(", expanded") == peer)
    runs = [r for r in same_peer if r["work"].startswith(start) and r["work"].endswith(end)]
    return sorted(runs, key=lambda row: row["ratio"])[len(runs) // 2]


def main():
    rows = [json.loads(line) for line in pathlib.Path(sys.argv[1]).read_text().splitlines()]
    figure = Figure((8, 6.5), layout="constrained")
    heights = [len(bars) for bars in PANELS.values()]
    axes = figure.subplots(len(PANELS), sharex=True, height_ratios=heights)
    for ax, (peer, bars) in zip(axes, PANELS.items(), strict=True):
        for i, (_, start, end) in enumerate(bars):
            row = find(rows, peer, start, end)
            ratio, colour = row["ratio"], "#c23b3b" if row["real"] else "#909090"
            ax.plot([1, ratio], [i, i], "o-", color=colour, markevery=[1])
            text = f"{row['seconds']:.2g} s against {row['peer_seconds']:.2g} s"
            ax.annotate(text, (max(ratio, 1), i), (8, 0), textcoords="offset points", va="center")
        ax.axvline(1, color="black", linewidth=0.8)
        ax.set_yticks(range(len(bars)), [label for label, *_ in bars])
        ax.set(xscale="log", xlim=(0.008, 150), ylim=(len(bars) - 0.4, -0.6))
        ax.set_title(TITLES[peer], loc="left", fontsize=11)
        ax.spines[["top", "right"]].set_visible(False)
    ticks = [0.01, 0.03, 0.1, 0.3, 1, 3, 10]
    axes[-1].set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes[-1].set_xticks([], minor=True)
    axes[-1].set_xlabel("our time / the peer's (red: real data; grey: simulated)")
    figure.savefig(TARGET, dpi=90)


if __name__ == "__main__":
    main()
