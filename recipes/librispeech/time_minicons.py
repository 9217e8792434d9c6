"""Time minicons on a sample of N-best lists, and scale that by tokens to all of them."""

import argparse
import time

import pandas as pd
import torch
from minicons.scorer import IncrementalLMScorer

from lattice_lm.lattice.ops.nbest import best_hypotheses
from lattice_lm.lattice.store.sets import LatticeSet
from lattice_lm.models.loading import split_options
from lattice_lm.models.neural.checkpoint import load_checkpoint
from lattice_lm.storage.tables import write_frame

BATCH = 25


def seconds(scorer: IncrementalLMScorer, lists: list[list[str]]) -> float:
    start = time.process_time()
    for texts in lists:
        for first in range(0, len(texts), BATCH):
            scorer.sequence_score(texts[first : first + BATCH], reduction=lambda scores: scores.sum(0).item())
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lists", help="a lattice set")
    parser.add_argument("--lm", required=True)
    parser.add_argument("--counts", type=int, nargs="+", required=True)
    parser.add_argument("--sample", type=int, default=2, help="how many lists are timed, evenly spread by length")
    parser.add_argument("-o", "--output", required=True)
    options = parser.parse_args()
    torch.set_num_threads(1)
    lattices = LatticeSet(options.lists)
    hypotheses = (best_hypotheses(lattices.load(name), max(options.counts)) for name in lattices.ids)
    lists = sorted(
        ([f"{' '.join(words).capitalize()}." for words, _ in one] for one in hypotheses),
        key=lambda texts: len(texts[0]),
    )
    places = [(2 * index + 1) * len(lists) // (2 * options.sample) for index in range(options.sample)]
    rows = []
    for precision in ("float32", "bfloat16"):
        network, tokenizer = load_checkpoint(split_options(options.lm)[0], getattr(torch, precision))
        network.set_attn_implementation("sdpa")
        scorer = IncrementalLMScorer(network, "cpu", tokenizer=tokenizer)
        seconds(scorer, [lists[0][:2]])  # the first call reads the weights from disk
        sizes = [[len(tokenizer.encode(text)) for text in texts] for texts in lists]
        for count in options.counts:
            tokens, timed = (sum(sum(sizes[at][:count]) for at in which) for which in (range(len(lists)), places))
            spent = seconds(scorer, [lists[at][:count] for at in places])
            rows.append((count, precision, tokens, timed, round(spent, 1), round(spent * tokens / timed)))
    columns = ["strings", "precision", "tokens", "timed tokens", "timed seconds", "seconds"]
    write_frame(options.output, pd.DataFrame(rows, columns=columns), index=False)


if __name__ == "__main__":
    main()
