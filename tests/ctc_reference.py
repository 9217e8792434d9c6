"""Made-up CTC emissions, and the slow, obvious way to decode them."""

import itertools
import math
from collections import defaultdict

import numpy as np
from brute import all_paths
from scipy.special import log_softmax

from lattice_lm.formats.emissions import make_emissions
from lattice_lm.formats.token_set import Tokens

LETTERS = ["<blank>", "|", *"abcdefghijklmnopqrstuvwxyz'"]
SENTENCES = [
    "the ship sails at dawn",
    "the ship came into the harbour",
    "a sheep came into the barn",
    "the sheep sleeps in the barn",
    "the ship sails into the night",
    "we see the sea at dawn",
] * 3


def random_matrix(seed, frames, width, sharpness=1.5):
    return log_softmax(sharpness * np.random.default_rng(seed).normal(size=(frames, width)), axis=1)


def spoken(tokens, names=LETTERS, floor=-16.0, hold=1):
    """Return log probabilities that say `tokens`, each held and then followed by a blank.

    A string is said letter by letter. In a list, a mapping gives the probabilities of rival tokens.
    """
    rows = []
    for token in tokens:
        for frame in [token] * hold + [names[0]]:
            rows.append(np.full(len(names), floor))
            for name, probability in (frame if isinstance(frame, dict) else {frame: 1.0}).items():
                rows[-1][names.index(name if name in names else name.replace(" ", "|"))] = math.log(probability)
    return log_softmax(np.array(rows).reshape(-1, len(names)), axis=1).astype(np.float32)


def emissions(matrix, names=LETTERS, **options):
    return make_emissions("utt", matrix, Tokens(tuple(names), **options))


def summed_over_alignments(given):
    """Return the CTC cost of each word string."""
    matrix, texts = np.concatenate(list(given.log_probabilities())).astype(float), given.tokens.texts
    probability = defaultdict(float)
    for alignment in itertools.product(range(matrix.shape[1]), repeat=len(matrix)):
        text = b"".join(texts[token] for token, _ in itertools.groupby(alignment)).decode(errors="replace")
        probability[tuple(text.split())] += math.exp(matrix[range(len(matrix)), alignment].sum())
    return {words: -math.log(value) for words, value in probability.items()}


def summed_over_paths(lattice):
    probability = defaultdict(float)
    for path in all_paths(lattice):
        words, scores = lattice.hypothesis(path)
        probability[words] += math.exp(-scores["acoustic"])
    return {words: -math.log(value) for words, value in probability.items()}
