"""Measure a parser's perplexity, F1 and speed on one core at several beams: curve.py MODEL TREES OUTPUT BEAM…"""

import sys
import time

import numpy as np
import pandas as pd

from lattice_lm.evaluate.brackets import bracket_scores
from lattice_lm.formats.trees.reader import read_trees
from lattice_lm.models.loading import load_model
from lattice_lm.storage.tables import write_frame


def main(model: str, trees: str, output: str, *beams: str) -> None:
    gold = list(read_trees([trees]))
    sentences = [tree.words() for tree in gold]
    rows = []
    for beam in beams:
        parser = load_model(model, {"beam": float(beam)}).for_text(sentences)
        parser.parse(sentences[0])  # loads the compiled kernels
        started = time.process_time()
        parses = [parser.parse(words) for words in sentences]
        speed = sum(map(len, sentences)) / (time.process_time() - started)
        perplexity = np.exp(np.concatenate(list(parser.sentence_costs(sentences))).mean())
        rows.append((beam, perplexity, bracket_scores(gold, parses).summary()["f1"], round(speed)))
    table = pd.DataFrame(rows, columns=["beam", "perplexity", "f1", "words a second"])
    write_frame(output, table, index=False, float_format="%.1f")


if __name__ == "__main__":
    main(*sys.argv[1:])
