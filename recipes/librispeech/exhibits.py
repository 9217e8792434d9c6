"""Lay the recipe's measurements out as parts.tsv, curve.tsv or curve.png, in the folder of its results."""

import argparse
import json
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from lattice_lm.evaluate.edits import Scoring
from lattice_lm.evaluate.significance import compare
from lattice_lm.formats.transcripts.keyed import read_table, read_transcripts
from lattice_lm.storage.tables import write_frame
from lattice_lm.storage.writing import write_binary

PARTS = ("story", "forest", "slm", "topdown", "chart", "mbr")
SYSTEMS = ("all", "best", "fast", "syntax")


def parts_table(folder: Path, ref: Path, utt2spk: Path) -> pd.DataFrame:
    """Give each gain a 95% interval by drawing whole speakers, since new speech comes from other speakers."""
    references, speakers = read_transcripts(ref), read_table(utt2spk)

    def gain(without: str, system: str) -> tuple[str, bool]:
        hypotheses = (read_transcripts(folder / f"{name}.hyp") for name in (system, without))
        result = compare(references, *hypotheses, Scoring(), speakers=speakers)
        low, high = result.interval
        return f"{result.difference:.2f} ({low:.2f} to {high:.2f})", low > 0

    rows = [{"part": system, "gain on the 4-gram": gain("ngram", system)[0]} for system in SYSTEMS]
    for part in PARTS:
        beside, is_shown = gain("no-adaptation" if part == "story" else f"no-{part}", "all")
        row = {
            "part": part,
            "gain on the 4-gram": gain("ngram", f"ngram+{part}")[0],
            "gain on all the others": beside,
            "it adds": "something" if is_shown else "nothing shown",
        }
        if (model := folder / f"{part}.lm").exists():
            row["seconds on test"] = (folder / "sets" / "test" / f"{part}.seconds").read_text().strip()
            row["seconds to train"] = Path(f"{model}.seconds").read_text().strip()
            row["megabytes"] = f"{model.stat().st_size / 1e6:.0f}"
        rows.append(row)
    return pd.DataFrame(rows).fillna("")


def curve_table(folder: Path, results: pd.DataFrame, part_count: int) -> pd.DataFrame:
    texts = (folder / "text" / f"books-{part + 1:02}.txt" for part in range(part_count))
    sizes = [len(text.read_bytes().split()) for text in texts]
    rows = []
    for system in ["ngram", *results.filter(regex=r"^ngram\+topdown(-\d+)?$", axis=0).index]:
        count = 0 if system == "ngram" else int(system.partition("-")[2] or part_count)
        known = json.loads((folder / f"{system}.ppl").read_text())["perplexity_without_oovs"]
        rows.append((system, sum(sizes[:count]), results.perplexity[system], round(known, 2), results.wer[system]))
    columns = ["system", "parsed words", "perplexity", "of known words", "wer"]
    return pd.DataFrame(rows, columns=columns).sort_values("parsed words", kind="stable")


def curve_figure(curve: pd.DataFrame) -> Figure:
    figure, alone, mixed = Figure(figsize=(8, 3.2), layout="constrained"), curve.iloc[0], curve.iloc[1:]
    titles = {"perplexity": "perplexity of the held-out books", "wer": "WER on test in %"}
    for axes, (column, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
        axes.set(xlabel="millions of parsed words, besides the treebanks", ylabel=title)
        axes.axhline(alone[column], linestyle="--", color="grey", label="4-gram")
        axes.plot(mixed["parsed words"] / 1e6, mixed[column], marker="o", label="with the top-down parser")
        axes.legend(fontsize="small", loc="center right")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path)
    parser.add_argument("--ref", type=Path, required=True)
    parser.add_argument("--utt2spk", type=Path, required=True)
    parser.add_argument("--parts", type=int, required=True, help="how many parts of the books were parsed")
    options = parser.parse_args()
    folder = options.output.parent
    if options.output.stem == "curve":
        table = curve_table(folder, pd.read_csv(folder / "results.tsv", sep="\t", index_col="system"), options.parts)
    else:
        table = parts_table(folder, options.ref, options.utt2spk)
    if options.output.suffix == ".png":
        with write_binary(options.output) as picture:
            curve_figure(table).savefig(picture, format="png", dpi=110)
    else:
        write_frame(options.output, table, index=False)


if __name__ == "__main__":
    main()
