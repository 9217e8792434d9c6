import json

import numpy as np
import pytest
from brute import all_paths, check_order, lattices, random_lattice, string_costs
from hypothesis import given
from hypothesis import strategies as st

from lattice_lm.errors import LatticeLMError
from lattice_lm.estimate import counts
from lattice_lm.lattice.build import sentence_lattice
from lattice_lm.lattice.fst.paths import best_hypothesis
from lattice_lm.models.mixture import MixtureModel, em_weights
from lattice_lm.models.ngram import compose
from lattice_lm.models.ngram.train import NgramSettings, train_ngram
from lattice_lm.storage.spill import Spill
from lattice_lm.text.vocabulary import Vocabulary


def write_corpus(path, words="aabbbc", seed=0):
    random = np.random.default_rng(seed)
    path.write_text("".join(" ".join(random.choice(list(words), random.integers(1, 6))) + "\n" for _ in range(40)))
    return path


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    return write_corpus(tmp_path_factory.mktemp("ngram") / "text")


@pytest.fixture(scope="module")
def models(corpus):
    return {order: train_ngram([corpus], NgramSettings(order)) for order in (1, 2, 4)}


def next_word_mass(model, history, words):
    costs = [sentence[len(history)] for sentence in model.sentence_costs([history, *([*history, w] for w in words)])]
    return np.exp(-np.array(costs)).sum()


@pytest.mark.parametrize("settings", [NgramSettings(1), NgramSettings(3, True), NgramSettings(5, cutoffs=(0, 1))])
@pytest.mark.parametrize("vocabulary", [None, ["a", "b", "unseen"]])
def test_sums_to_one(corpus, settings, vocabulary):
    model = train_ngram([corpus], settings, vocabulary and Vocabulary(vocabulary))
    for history in ([], ["a"], ["b", "b", "a", "c"], ["never", "b"]):
        assert next_word_mass(model, history, ["<unk>", *model.vocabulary.words[3:]]) == pytest.approx(1)


def test_a_bigram_worked_by_hand(tmp_path):
    (tmp_path / "text").write_text("a b\n\n<s> a </s>\nb\ta  b\n")
    model = train_ngram([tmp_path / "text"], NgramSettings(2, single_discount=True))
    # Bigrams: three seen twice and three once, so D = 1/3. Each word follows two others, so D falls back on 1/2.
    unigram = (2 - 0.5) / 6 + (3 * 0.5 / 6) / 4
    assert np.exp(-next(model.sentence_costs([["a", "b"]]))[1]) == pytest.approx((2 - 1 / 3) / 3 + 2 / 9 * unigram)


@given(lattices, st.sampled_from([1, 2, 4]))
def test_with_no_beam_every_path_gets_its_sentences_cost(models, lattice, order):
    result, costs = models[order].weigh(lattice)
    check_order(result)
    paths = list(all_paths(result))
    assert len(paths) == len(list(all_paths(lattice)))
    expected = models[order].sentence_costs([result.hypothesis(path).words for path in paths])
    assert [costs[path].sum() for path in paths] == pytest.approx([each.sum() for each in expected], abs=1e-4)
    before = string_costs(lattice)
    assert all(scores == pytest.approx(before[words]) for words, scores in string_costs(result).items())


@given(lattices, st.floats(0, 3))
def test_the_kept_beam_is_exact(models, lattice, beam):
    def totals(weighting):
        result, costs = weighting
        return {
            words: scores["total"] for words, scores in string_costs(result.with_score("first-pass", costs)).items()
        }

    bare = lattice.without_scores(["first-pass"])
    exact, kept = totals(models[4].weigh(bare)), totals(models[4].search(bare, 50, beam))
    for words, total in exact.items():
        if total <= min(exact.values()) + beam * lattice.scales.lm:
            assert kept[words] == pytest.approx(total)


@given(lattices)
def test_even_a_beam_of_zero_leaves_a_path(models, lattice):
    check_order(models[4].search(lattice, 0.0).lattice)


def test_a_sentence_keeps_its_lattice(models):
    lattice = sentence_lattice(["a", "z", "b"])
    assert models[4].weigh(lattice).lattice is lattice


def test_too_many_arcs_tighten_the_beam_or_name_the_limit(models, monkeypatch, caplog):
    lattice = random_lattice(0, states=40, extra_arcs=200)
    monkeypatch.setattr(compose, "MAX_EXPANDED_ARCS", 600)
    with pytest.raises(LatticeLMError, match="over 600 arcs"):
        models[4].weigh(lattice)
    assert best_hypothesis(models[4].search(lattice, 80).lattice).words
    assert "beam tightened" in caplog.text


def test_spilling_gives_the_same_file(corpus, tmp_path, monkeypatch):
    train_ngram([corpus], NgramSettings(4)).save(tmp_path / "whole")
    monkeypatch.setattr(counts, "SHARD_ROWS", 20)
    train_ngram([corpus], NgramSettings(4), spill=Spill(0, tmp_path)).save(tmp_path / "spilled")
    assert (tmp_path / "whole").read_bytes() == (tmp_path / "spilled").read_bytes()


def test_a_mixture_of_different_vocabularies_sums_to_one(corpus, tmp_path):
    small = train_ngram([corpus], NgramSettings(2), Vocabulary(["a", "only-here"]))
    large = train_ngram([write_corpus(tmp_path / "other", "abcdef")], NgramSettings(3))
    mixture = MixtureModel([small, large], [0.7, 0.3])
    assert next_word_mass(mixture, ["a"], [*"abcdef", "only-here", "in-neither"]) == pytest.approx(1)
    words = ["d", "a", "only-here", "in-neither"]
    assert mixture.weigh(sentence_lattice(words)).costs == pytest.approx(next(mixture.sentence_costs([words])))


def test_em_finds_the_weights_that_made_the_data():
    parts = np.array([[0.8, 0.1], [0.1, 0.2], [0.1, 0.7]])
    rows = np.repeat(np.arange(3), np.rint(1000 * parts @ [0.3, 0.7]).astype(int))
    assert em_weights(-np.log(parts[rows])) == pytest.approx([0.3, 0.7], abs=1e-4)


def test_perplexity_surprisal_and_a_stored_mixture(cli, corpus, tmp_path):
    cli("train", "ngram", corpus, "--order", 2, "-o", "m/two.lm")
    cli("train", "ngram", corpus, "--order", 1, "-o", "m/one.lm")
    (tmp_path / "test").write_text("a b zebra\n\nc\n")
    result = json.loads(cli("ppl", "test", "--lm", "m/two.lm", "--json", "--surprisal", "bits").out)
    rows = [line.split("\t") for line in (tmp_path / "bits").read_text().splitlines()[1:]]
    assert [row[2] for row in rows] == ["a", "b", "zebra", "</s>", "c", "</s>"]
    assert (result["tokens"], result["oovs"]) == (6, 1)
    assert result["perplexity"] == pytest.approx(2 ** np.mean([float(row[3]) for row in rows]), rel=1e-3)
    cli("train", "mixture", "test", "--lm", "m/two.lm", "--lm", "m/one.lm", "-o", "m/mix.lm")
    (tmp_path / "m").rename(tmp_path / "moved")
    assert (
        json.loads(cli("ppl", "test", "--lm", "moved/mix.lm", "--json").out)["perplexity"]
        <= result["perplexity"] + 1e-3
    )
