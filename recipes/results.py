"""Gather what a recipe's systems left in its folder into results.tsv."""

import argparse
import json
from dataclasses import replace
from pathlib import Path

import pandas as pd

from lattice_lm.evaluate.edits import Scoring
from lattice_lm.evaluate.significance import compare
from lattice_lm.evaluate.units import NORMALIZERS
from lattice_lm.evaluate.wer import word_errors
from lattice_lm.formats.transcripts.keyed import read_transcripts, read_word_map
from lattice_lm.storage.tables import write_frame

COLUMNS = ["system", "perplexity", "wer", "cer", "p_value", "seconds"]


def _transcripts(path: Path, word_map: dict[str, str]) -> dict[str, list[str]]:
    return {
        name: [part for word in words for part in word_map.get(word, word).split()]
        for name, words in read_transcripts(path).items()
    }


def _row(system: str, options: argparse.Namespace) -> dict[str, str]:
    row, stem = {"system": system}, f"{options.folder}/{system}"
    if (path := Path(f"{stem}.ppl")).exists():
        figure = "perplexity_without_oovs" if options.known_words else "perplexity"
        row["perplexity"] = f"{json.loads(path.read_text())[figure]:.2f}"
    if options.ref and (path := Path(f"{stem}.hyp")).exists():
        word_map = read_word_map(options.word_map) if options.word_map else {}
        references, hypotheses = read_transcripts(options.ref), _transcripts(path, word_map)
        scoring = Scoring(normalize=options.normalize, characters=options.cer)
        row["wer"] = f"{word_errors(references, hypotheses, replace(scoring, characters=False)).wer:.2f}"
        if options.cer:
            row["cer"] = f"{word_errors(references, hypotheses, scoring).wer:.2f}"
        if options.baseline not in (None, system):
            baseline = _transcripts(options.folder / f"{options.baseline}.hyp", word_map)
            row["p_value"] = f"{compare(references, baseline, hypotheses, scoring).p_value:.2g}"
    for path in (Path(f"{stem}.ppl.seconds"), Path(f"{stem}.hyp.seconds")):
        if path.exists():
            row["seconds"] = path.read_text().strip()
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("systems", nargs="+")
    parser.add_argument("--folder", type=Path, required=True)
    parser.add_argument("-o", "--output", required=True)
    parser.add_argument("--ref")
    parser.add_argument("--baseline", help="the system that p-values are against")
    parser.add_argument("--cer", action="store_true", help="add CER, and base p-values on it")
    parser.add_argument("--normalize", choices=NORMALIZERS, help="normalise both sides, as wer does")
    parser.add_argument("--word-map", help="respell the hypotheses first")
    parser.add_argument("--known-words", action="store_true", help="leave unknown words out of perplexities")
    options = parser.parse_args()
    table = pd.DataFrame([_row(system, options) for system in options.systems], columns=COLUMNS)
    write_frame(options.output, table.dropna(axis=1, how="all"), index=False)


if __name__ == "__main__":
    main()
