import itertools
import random

import numpy as np
import pytest

from lattice_lm.decoding import oracle
from lattice_lm.decoding.oracle import oracle_words
from lattice_lm.evaluate.edits import Scoring
from lattice_lm.lattice.build import respell
from lattice_lm.lattice.lattice import END_LABEL, RESERVED_WORDS, Lattice
from lattice_lm.lattice.scores import ACOUSTIC

WORDS = ["Ship,", "ship", "sea-ship", "sea", "—", "帆船", "船", "帆"]


def sausage(slots):
    """In each slot a word costs its place."""
    words = (*RESERVED_WORDS, *dict.fromkeys(itertools.chain(*slots)))
    arcs = [(at, words.index(word), cost) for at, slot in enumerate(slots) for cost, word in enumerate(slot)]
    source, label, cost = np.array([*arcs, (len(slots), END_LABEL, 0)], np.int32).T.copy()
    return Lattice("u", words, source, source + 1, label, {ACOUSTIC: cost.astype(float)})


@pytest.mark.parametrize(
    "settings", [{}, {"characters": True}, {"mixed": True}, {"normalize": "basic"}, {"normalize": "english"}]
)
@pytest.mark.parametrize("seed", range(8))
def test_the_oracle_is_the_cheapest_of_the_closest_strings(settings, seed):
    chance, scoring = random.Random(seed), Scoring(**settings)
    slots, reference = [chance.sample(WORDS, 3) for _ in range(4)], chance.choices(WORDS, k=4)

    def badness(words):
        return scoring.errors(reference, words), sum(map(list.index, slots, words))

    found = oracle_words(sausage(slots), reference, scoring)
    assert found.is_exact and badness(found.words) == min(map(badness, itertools.product(*slots)))


@pytest.mark.parametrize(
    ("reference", "words", "is_exact"),
    [
        ("Twenty-one ships", "twenty one ships", True),
        ("21 ships", "twenty one ships", True),
        ("20 won ships sank", "twenty won ships", False),
        ("{ plenty / 30 } one ships", "plenty one ships", True),
    ],
)
def test_a_large_lattice_says_when_there_may_be_a_closer_string(monkeypatch, reference, words, is_exact):
    monkeypatch.setattr(oracle, "MAX_PATHS", 0)
    monkeypatch.setattr(oracle, "BEST_TRIED", 1)
    lattice = sausage([["plenty", "a", "twenty"], ["won", "b", "one"], ["sheep", "c", "ships"]])
    assert oracle_words(lattice, reference.split(), Scoring(normalize="english")) == (tuple(words.split()), is_exact)


def test_the_written_form_is_what_counts():
    spoken = respell(
        sausage([["No,", "Know"], ["2", "to"]]), {"No,": "no", "Know": "know", "2": "two", "to": "to"}.get, True
    )
    assert oracle_words(spoken, ["no,", "2"], Scoring()).words == ("No,", "2")
