"""A long recording is aligned in a band and decoded in stretches, with the results of the whole."""

import numpy as np
import pytest

from lattice_lm.decoding import consensus
from lattice_lm.lattice.build import make_lattice
from lattice_lm.lattice.fst import closest
from lattice_lm.lattice.fst.paths import best_hypothesis


@pytest.fixture(scope="module")
def recording():
    """600 places, at each of which paths part over one or two words and meet again."""
    random, begin = np.random.default_rng(0), 2 * np.arange(600)
    source = np.concatenate([begin, begin, begin, begin + 1])
    target = np.concatenate([begin + 2, begin + 2, begin + 1, begin + 2])
    words, costs = [f"w{number}" for number in range(5000)], {"acoustic": random.uniform(0, 3, len(source))}
    return make_lattice("u", words, source, target, random.permutation(5000)[: len(source)], costs, 0, np.array([1200]))


@pytest.mark.parametrize(
    "edit", [lambda words: words, lambda words: ["x", *words[5:200], *"y" * 40, *words[230:], *"z" * 200]]
)
def test_the_band_finds_the_closest_path(recording, monkeypatch, edit):
    words = edit(best_hypothesis(recording).words)
    whole = closest.closest_path(recording, words)
    monkeypatch.setattr(closest, "LARGE", 0)
    monkeypatch.setattr(closest, "MAX_CELLS", recording.state_count * 256)
    banded = closest.closest_path(recording, words)
    assert (banded.errors, banded.path.tolist()) == (whole.errors, whole.path.tolist())
    assert banded.arc_of_word[:150].tolist() == whole.arc_of_word[:150].tolist()


def test_stretches_give_the_words_and_posteriors_of_the_whole(recording, monkeypatch):
    best = best_hypothesis(recording).words
    wholes = [consensus.consensus(recording, 0.7, words) for words in (None, best)]
    monkeypatch.setattr(consensus, "LARGE", 100_000)
    monkeypatch.setattr(consensus, "_STRETCH_STATES", 200)
    for whole, words in zip(wholes, (None, best), strict=True):
        result = consensus.consensus(recording, 0.7, words)
        assert (len(result.stretches), result.words) == (7, whole.words)
        assert result.posteriors == pytest.approx(whole.posteriors, abs=1e-3)
        assert result.expected_errors == pytest.approx(whole.expected_errors, rel=1e-3)
        slots = consensus.confusion_network(recording, result)
        assert [sum(posterior for _, posterior in slot) for slot in slots] == pytest.approx([1] * len(slots), abs=1e-3)
