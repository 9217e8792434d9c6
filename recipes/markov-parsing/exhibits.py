"""Lay the recipe's measurements out as the paper does: exhibits.py FOLDER MAX_ARCS"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lattice_lm.lattice.lattice import END_LABEL
from lattice_lm.lattice.store.sets import LatticeSet
from lattice_lm.storage.tables import write_frame
from lattice_lm.storage.writing import write_binary

NO_ASSUMPTION = "tree"
NEAR_THE_CAP = 0.9
"""Splitting stops just short of the cap, so a lattice of this share of it counts as capped."""
SOURCES = {"nbest": "N-best lists", "lattice": "whole lattices"}
AXES = {
    "figure-5": ("order", "Markov order"),
    "figure-6": ("arcs", "arcs that the parser traverses"),
    "figure-7": ("seconds", "the parser's CPU seconds"),
}


def separate_path_arcs(trees: Path) -> int:
    """Count the arcs of the lists as the paper's Figure 1 draws them. Like the paper, we do not parse that form."""
    lattices, total = LatticeSet(trees), 0
    for tree in map(lattices.load, lattices.ids):
        depth = [0] * tree.state_count
        for source, target in zip(tree.source.tolist(), tree.target.tolist(), strict=True):
            depth[target] = depth[source] + 1
        total += sum(depth[state] for state in tree.source[tree.label == END_LABEL].tolist())
    return total


def measurements(folder: Path, max_arcs: int) -> pd.DataFrame:
    results = pd.read_csv(folder / "results.tsv", sep="\t")
    rows = results["system"].str.extract(r"^(?P<source>nbest|lattice)-(?P<order>\w+)-mix-(?P<mix>.+)$")
    rows = rows.assign(accuracy=100 - results["wer"]).dropna()
    shapes = rows["source"] + "-" + rows["order"]
    sizes = [json.loads((folder / f"{shape}.size").read_text()) for shape in shapes]
    rows["arcs"] = [size["arcs"] for size in sizes]
    rows["capped"] = [sum(one["arcs"] > NEAR_THE_CAP * max_arcs for one in size["lattices"].values()) for size in sizes]
    rows["seconds"] = [float((folder / "sets" / f"{shape}+parser.seconds").read_text()) for shape in shapes]
    return rows


def table(rows: pd.DataFrame) -> pd.DataFrame:
    accuracy = rows.pivot(index="order", columns="mix", values="accuracy").add_prefix("λ=")
    costs = rows.groupby("order", sort=False)[["arcs", "capped", "seconds"]].first()
    return costs.join(accuracy).rename(index={NO_ASSUMPTION: "none"})


def accuracy_figure(rows: pd.DataFrame, column: str, title: str, separate_arcs: int) -> Figure:
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axes = figure.add_subplot(xlabel=title, ylabel="word accuracy in %")
    for (source, mix), points in rows.groupby(["source", "mix"]):
        is_tree = points["order"] == NO_ASSUMPTION
        markov = points[~is_tree].astype({"order": int})
        (line,) = axes.plot(markov[column], markov["accuracy"], marker="o", label=f"{SOURCES[source]}, λ={mix}")
        for _, tree in points[is_tree].iterrows():
            style = {"color": line.get_color(), "label": f"no Markov assumption, λ={mix}"}
            if column == "order":
                axes.axhline(tree["accuracy"], linestyle="--", **style)
            else:
                axes.plot(tree[column], tree["accuracy"], "*", markersize=12, **style)
            if column == "arcs":
                axes.plot(separate_arcs, tree["accuracy"], "s", **style | {"label": f"separate paths, λ={mix}"})
                axes.set_xscale("log")
    axes.legend(fontsize="small")
    return figure


def curve_figure(points: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(7, 3.5), layout="constrained")
    for axes, column, title in zip(figure.subplots(1, 2), ("perplexity", "f1"), ("perplexity", "F1"), strict=True):
        axes.set(xlabel="words a second", ylabel=title)
        axes.plot(points["words a second"], points[column], marker="o")
        for _, point in points.iterrows():
            axes.annotate(f" beam {point['beam']:g}", (point["words a second"], point[column]), fontsize="small")
    return figure


def main(folder: Path, max_arcs: int) -> None:
    rows, separate = measurements(folder, max_arcs), separate_path_arcs(folder / "sets" / "nbest-tree")
    lists, lattices = (table(rows[rows["source"] == source]) for source in SOURCES)
    paths = lists.loc[["none"]].assign(arcs=separate, seconds=np.nan).rename(index={"none": "separate paths"})
    write_frame(folder / "table-1.tsv", pd.concat([paths, lists]).drop(columns="capped"), float_format="%.2f")
    write_frame(folder / "table-2.tsv", lattices, float_format="%.2f")
    figures = {name: accuracy_figure(rows, *axis, separate) for name, axis in AXES.items()}
    figures["curve"] = curve_figure(pd.read_csv(folder / "curve.tsv", sep="\t"))
    for name, figure in figures.items():
        with write_binary(folder / f"{name}.png") as picture:
            figure.savefig(picture, format="png", dpi=120)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
