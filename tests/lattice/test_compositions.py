"""The lazy n-gram search and `boost` against pynini's own composition with the explicit automaton."""

import itertools
import random

import numpy as np
import pynini
import pytest
from brute import random_lattice, string_costs

from lattice_lm.lattice.ops.boost import boost
from lattice_lm.lattice.ops.hotwords import BONUS, Hotwords
from lattice_lm.models.ngram.train import NgramSettings, train_ngram

WORDS = "abc"


def explicit(lattice, history, cost_of):
    """An acceptor with a state for each `history` words. `cost_of(past, word)` prices a word, or with None the end."""
    symbols, fst = lattice.fst().input_symbols(), pynini.Fst()
    words = [word for word in WORDS if symbols.member(word)]
    pasts = (past for length in range(history + 1) for past in itertools.product(words, repeat=length))
    states = {past: fst.add_state() for past in pasts}
    for past, state in states.items():
        fst.set_final(state, cost_of(past, None))
        for word in words:
            label = symbols.find(word)
            fst.add_arc(state, pynini.Arc(label, label, cost_of(past, word), states[(*past, word)[-history:]]))
    return fst.set_start(states[()]).arcsort()


def costs_of(fst, symbols):
    best, paths = {}, fst.paths()
    while not paths.done():
        words = tuple(symbols.find(label) for label in paths.ilabels() if label)
        best[words] = min(best.get(words, np.inf), float(paths.weight()))
        paths.next()
    return best


def totals(lattice):
    return {words: pytest.approx(scores["total"], abs=1e-3) for words, scores in string_costs(lattice).items()}


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize(("weight", "beam"), [(1.0, np.inf), (0.4, np.inf), (1.0, 1.5)])
def test_the_lazy_search_is_a_composition_and_then_pruning(tmp_path, order, weight, beam):
    chance = random.Random(order)
    (tmp_path / "text").write_text(
        "".join(" ".join(chance.choices("aabc", k=chance.randint(1, 5))) + "\n" for _ in range(12))
    )
    model = train_ngram([tmp_path / "text"], NgramSettings(order))
    for lattice in map(random_lattice, range(12)):

        def cost_of(past, word, scale=lattice.scales.lm * weight):
            # A full history gets no sentence start within its reach.
            (costs,) = model.sentence_costs([[*past, word] if word else past])
            return scale * costs[len(past)]

        composed = pynini.compose(lattice.fst().set_output_symbols(None), explicit(lattice, order - 1, cost_of))
        wanted = pynini.prune(composed, weight=beam * lattice.scales.nat) if beam < np.inf else composed
        found, costs = model.search(lattice, np.inf, beam, weight)
        found = found.with_score("new", costs).with_weights({**found.scales.weights, "new": weight})
        assert costs_of(wanted, lattice.fst().input_symbols()) == totals(found)


@pytest.mark.parametrize("phrases", [{"a": 1.0}, {"a b": 1.0, "b": -0.5}, {"a a": 2.0, "a a b": 1.0, "c a b": 0.5}])
def test_boost_is_a_composition(phrases):
    for lattice in map(random_lattice, range(12)):

        def cost_of(past, word, scale=lattice.scales.lm * 0.7):
            ended = [phrase for phrase in phrases if (*past, word)[-len(phrase.split()) :] == tuple(phrase.split())]
            return -scale * BONUS * sum(phrases[phrase] * len(phrase.split()) for phrase in ended)

        composed = pynini.compose(lattice.fst().set_output_symbols(None), explicit(lattice, 2, cost_of))
        assert costs_of(composed, lattice.fst().input_symbols()) == totals(boost(lattice, Hotwords(phrases), 0.7))
