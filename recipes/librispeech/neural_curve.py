"""Lay out WER against the transformer's CPU seconds, for our search and for minicons."""

import argparse
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from lattice_lm.evaluate.wer import word_errors
from lattice_lm.formats.transcripts.keyed import read_transcripts
from lattice_lm.storage.tables import write_frame
from lattice_lm.storage.writing import write_binary


def curve_table(folder: Path, beams: list[str]) -> pd.DataFrame:
    references = read_transcripts(folder / "test-part.text")

    def wer(system: str) -> float:
        return round(word_errors(references, read_transcripts(folder / f"{system}.hyp")).wer, 2)

    rows = [("4-gram", "", wer("part-ngram"), 0.0)]
    for beam in beams:
        seconds = float((folder / "sets" / "neural" / "test-part" / f"beam-{beam}.seconds").read_text())
        rows.append(("lattice-lm", f"beam={beam}", wer(f"beam-{beam}"), seconds))
    for peer in pd.read_csv(folder / "minicons.tsv", sep="\t").itertuples():
        rows.append((f"minicons, {peer.precision}", f"{peer.strings}-best", wer(f"{peer.strings}-best"), peer.seconds))
    return pd.DataFrame(rows, columns=["system", "search", "wer", "seconds"])


def curve_figure(curve: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.set(xlabel="CPU seconds", ylabel="WER in %", xscale="log")
    axes.axhline(curve.wer[0], linestyle="--", color="grey", label=curve.system[0])
    for system, points in curve[1:].groupby("system"):
        axes.plot(points.seconds, points.wer, marker="o", label=system)
        for point in points.itertuples():
            place = point.seconds, point.wer
            axes.annotate(point.search, place, (3, 5), textcoords="offset points", fontsize="x-small")
    axes.margins(0.1)
    axes.legend(fontsize="small")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--beams", nargs="+", required=True)
    parser.add_argument("--plot", required=True)
    parser.add_argument("-o", "--output", required=True)
    options = parser.parse_args()
    curve = curve_table(options.folder, options.beams)
    with write_binary(options.plot) as stream:
        curve_figure(curve).savefig(stream, format="png", dpi=110)
    write_frame(options.output, curve, index=False)


if __name__ == "__main__":
    main()
