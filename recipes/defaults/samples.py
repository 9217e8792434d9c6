"""Tune on small random samples of dev, and give the WER on test."""

import argparse
import logging

import numpy as np
import pandas as pd

import lattice_lm
from lattice_lm.formats.transcripts.keyed import read_transcripts
from lattice_lm.lattice.fst.paths import best_hypothesis
from lattice_lm.lattice.source.written import written_words
from lattice_lm.storage.tables import write_frame


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("name", "dev", "dev_ref", "test", "test_ref", "--lm", "--subtract-lm", "--word-map", "--tokens"):
        parser.add_argument(name)
    parser.add_argument("--normalize")
    parser.add_argument("--count", type=int, required=True)
    parser.add_argument("--size", type=int, required=True)
    parser.add_argument("-o", "--output", required=True)
    options = parser.parse_args()
    logging.getLogger("lattice_lm").setLevel(logging.ERROR)
    reading = {"word_map": options.word_map, "tokens": options.tokens}
    dev, test = (list(lattice_lm.read_lattices(path, **reading)) for path in (options.dev, options.test))
    dev_ref, test_ref = map(read_transcripts, (options.dev_ref, options.test_ref))
    model, draw, rates = lattice_lm.load_model(options.lm), np.random.default_rng(0), []
    for _ in range(options.count):
        sample = [dev[at] for at in sorted(draw.choice(len(dev), options.size, replace=False))]
        tuning = lattice_lm.tune(sample, dev_ref, model, normalize=options.normalize, subtract_lm=options.subtract_lm)
        rescored = lattice_lm.rescore(test, weights=tuning)
        words = {one.id: written_words(one, best_hypothesis(one).words) for one in rescored}
        rates.append(lattice_lm.word_error_rate(test_ref, words, normalize=options.normalize))
    row = {"system": options.name, "wer": np.mean(rates), "lowest": min(rates), "highest": max(rates)}
    write_frame(options.output, pd.DataFrame([row]), index=False, float_format="%.2f")


if __name__ == "__main__":
    main()
