"""Lattice scores against plain forward passes."""

import math
import pickle
import threading
from dataclasses import replace

import numpy as np
import pytest
from brute import check_order, random_lattice, string_costs

from lattice_lm.lattice.build import make_lattice, sentence_lattice
from lattice_lm.lattice.fst.paths import best_hypothesis
from lattice_lm.lattice.lattice import Scales, ScoredWords
from lattice_lm.lattice.source.lists import hypotheses_lattice
from lattice_lm.models.loading import load_model
from lattice_lm.models.neural.histories import TokenHistories
from lattice_lm.models.neural.readings import ReadLattice
from lattice_lm.models.neural.settings import NEUTRAL_PROMPT
from lattice_lm.models.neural.speller import Reading
from lattice_lm.models.neural.tokens import TokenTree

TREES, STRINGS = ["llama", "gpt2", "gpt_neox", "mistral", "gemma2"], ["bloom", "mamba"]
LIST = ["the cat sat on the mat", "the cat sat", "the cats sat on a mat", "a zebra ran to london", "", "the cat ran"]
WORDS = ["", "the", "cat", "cats", "zebra"]


def listed(texts, name="utt"):
    return hypotheses_lattice([ScoredWords(tuple(text.split()), {"acoustic": 1.0}) for text in texts], name)


def costs_of(weighting):
    check_order(weighting.lattice)
    scored = string_costs(weighting.lattice.with_score("new", weighting.costs))
    return {" ".join(words): scores["new"] for words, scores in scored.items()}


def check_plain(tiny, folder, costs):
    assert costs == pytest.approx({text: tiny.plain_cost(folder, NEUTRAL_PROMPT, text) for text in costs}, abs=1e-3)


def sausage(margins):
    """Each slot offers `cat`, and `dog` at a further cost."""
    source = np.repeat(np.arange(len(margins)), 2)
    scores = {"acoustic": np.column_stack([np.zeros(len(margins)), margins]).ravel()}
    words = np.tile([0, 1], len(margins))
    return make_lattice("utt", ["cat", "dog"], source, source + 1, words, scores, 0, np.array([len(margins)]))


def tokens_spent(scorer, *lattices):
    """Those of the prompt are left out."""
    scorer.weigh(listed([""]))
    before = scorer.runtime.engine.tokens
    scorer.weigh_many(lattices)
    return scorer.runtime.engine.tokens - before


@pytest.mark.parametrize("architecture", TREES + STRINGS)
def test_a_tree_has_the_scores_of_each_string_alone(tiny, folder, model, architecture):
    scorer = model(architecture, spelling="plain")
    assert type(scorer.runtime.engine).__name__ == ("TreeEngine" if architecture in TREES else "StringEngine")
    lattices = [listed(LIST), listed(LIST[2:4], "other")]
    for lattice, weighting in zip(lattices, scorer.weigh_many(lattices), strict=True):
        assert weighting.lattice is lattice
        check_plain(tiny, folder(architecture), costs_of(weighting))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("architecture", ["llama", "gpt2", "bloom"])
def test_a_wide_search_of_a_lattice_is_exact(tiny, folder, model, architecture, seed):
    lattice = random_lattice(seed, states=6, extra_arcs=8, words=WORDS)
    costs = costs_of(model(architecture, spelling="plain", beam=math.inf, budget=1e6).weigh(lattice))
    assert costs.keys() == {" ".join(words) for words in string_costs(lattice)}
    check_plain(tiny, folder(architecture), costs)


@pytest.mark.parametrize("settings", [{"beam": 0}, {"beam": 2, "rounds": 1}, {"budget": 1}, {}])
def test_a_narrow_search_keeps_whole_paths_with_their_scores(model, settings):
    lattices = [random_lattice(seed, states=8, extra_arcs=12, words=WORDS) for seed in range(12)]
    for lattice, (kept, costs) in zip(lattices, model(**settings).weigh_many(lattices), strict=True):
        check_order(kept)
        assert np.isfinite(costs).all()
        before = string_costs(lattice)
        assert all(scores["total"] >= before[words]["total"] - 1e-9 for words, scores in string_costs(kept).items())


def test_restored_words_score_alike_in_a_tree_and_alone(model):
    alone = [costs.sum() for costs in model().sentence_costs([text.split() for text in LIST])]
    assert costs_of(model().weigh(listed(LIST))) == pytest.approx(dict(zip(LIST, alone, strict=True)), abs=1e-3)
    shouted = costs_of(model().weigh(listed([text.upper() for text in LIST])))
    assert [shouted[text.upper()] for text in LIST] == pytest.approx(alone, abs=1e-3)


@pytest.mark.parametrize("is_restored", [False, True])
def test_the_end_and_every_next_token_sum_to_one(tiny, model, is_restored):
    runtime = model().runtime
    tokens = [token for token in range(len(tiny.tokenizer())) if token not in runtime.speller.marks]
    lattice = listed(["", *map(str, tokens)])
    readings = [Reading(((int(lattice.words[label]),) if label > 1 else (),)) for label in lattice.label]
    histories = TokenHistories(ReadLattice(lattice, readings, is_restored), TokenTree((5, 6)), runtime.speller.marks)
    runtime.engine.answer([histories.tree])
    histories.price()
    assert np.exp(-np.array([*histories.at[0][0].costs.values()])).sum() == pytest.approx(1, abs=1e-5)


def test_shared_tokens_run_once(model):
    lattice = listed(["the cat sat on the mat", "the cat sat on a mat", "the cat"])
    assert tokens_spent(model(spelling="plain"), lattice) == 1 + 6 + 2


def test_tokens_go_where_there_is_doubt_and_keep_to_the_budget(model):
    assert tokens_spent(model(spelling="plain"), sausage([50.0] * 12)) == 1 + 12
    assert tokens_spent(model(spelling="plain"), sausage([0.0] * 12)) > 4 * 13
    assert 13 < tokens_spent(model(spelling="plain", budget=3), sausage([0.0] * 12)) <= 3 * 13


def test_later_rounds_find_the_string_that_the_model_prefers(tiny, folder, model):
    lattice = replace(sausage([1.0] * 7), scales=Scales(lm=3.0))
    totals = {
        words: scores["total"] + 3 * tiny.plain_cost(folder(), NEUTRAL_PROMPT, " ".join(words))
        for words, scores in string_costs(lattice).items()
    }
    kept, costs = model(spelling="plain", beam=7, rounds=5).weigh(lattice)
    best = best_hypothesis(kept.with_score("new", costs).with_weights({"new": 1.0}))
    assert best.words == min(totals, key=totals.get) != ("cat",) * 7


@pytest.mark.parametrize("architecture", ["llama", "gpt2", "bloom"])
def test_the_story_so_far_is_the_context(tiny, folder, model, architecture):
    first_pass = {"a": ["the", "cat"], "b": ["a", "dog", "ran"], "c": ["it", "sat"], "x": ["so"], "d": ["yes"]}
    utt2story = {"b": "s", "x": "t", "a": "s", "c": "s", "d": "s"}
    scorer = model(architecture, spelling="plain", prompt="Pets.").adapted(first_pass, utt2story)
    contexts = {"b": "Pets.", "x": "Pets.", "a": "Pets. a dog ran.", "c": "Pets. a dog ran. the cat.", "new": "Pets."}
    scorer = pickle.loads(pickle.dumps(scorer))
    weightings = scorer.weigh_many([sentence_lattice(["the", "mat"], name) for name in contexts])
    expected = [tiny.plain_cost(folder(architecture), context, "the mat") for context in contexts.values()]
    assert [costs.sum() for _, costs in weightings] == pytest.approx(expected, abs=1e-3)


def test_a_long_story_keeps_its_latest_tokens_and_runs_them_few_times(tiny, model):
    first_pass = {f"u{at}": ["the", "cat", "sat"] if at % 3 else ["a", "dog"] for at in range(30)}
    scorer = model(spelling="plain", prompt="Yes", context=20).adapted(first_pass, dict.fromkeys(first_pass, "s"))
    said, opening = [], tiny.tokenizer().encode("Yes")
    for name, words in first_pass.items():
        story, length = scorer.context(name)
        kept = list(story[len(opening) : length])
        assert list(story[: len(opening)]) == opening and min(10, len(said)) <= len(kept) <= 20
        assert kept == said[len(said) - len(kept) :]
        said += tiny.tokenizer().encode(f" {' '.join(words)}.")
    assert tokens_spent(scorer, *(sentence_lattice([], name) for name in first_pass)) < 30 + 2.5 * len(said)


def test_an_utterance_may_be_longer_than_the_model_can_see(tiny, folder):
    short = folder("gpt2", n_positions=32)
    words = ["the", "cat", "sat", "on", "a", "mat"] * 20
    scorer = load_model(short, {"spelling": "plain", "prompt": "Yes"})
    costs = scorer.weigh(sentence_lattice(words)).costs
    opening = tiny.tokenizer().encode("Yes")
    depth = 32 - len(opening)
    tokens = tiny.tokenizer().encode(" " + " ".join(words))
    again = tiny.log_probabilities(short, opening + tokens[depth - depth // 4 : depth + 1])
    assert costs[depth + 1] == pytest.approx(-float(again[-1, tokens[depth + 1]]), abs=1e-4)
    kept, costs = scorer.weigh(sausage([1.0] * 150))
    assert len(best_hypothesis(kept).words) == 150 and np.isfinite(costs).all()


def test_a_tree_too_large_to_remember_has_the_same_scores(model, monkeypatch):
    from lattice_lm.models.neural import engine

    scorer, lattice = model(beam=5), sausage([0.5] * 8)
    whole, sizes, block = scorer.weigh(lattice), [], engine._Memory.block
    monkeypatch.setattr(engine, "TREE_TOKENS", 12)
    monkeypatch.setattr(engine, "PASS_TOKENS", 5)
    monkeypatch.setattr(engine._Memory, "block", lambda self, *rest: sizes.append(len(self.slot)) or block(self, *rest))
    assert scorer.weigh(lattice).costs == pytest.approx(whole.costs, abs=1e-4)
    assert whole.lattice.state_count > 30 > max(sizes)


@pytest.mark.parametrize("architecture", ["llama", "gpt2"])
@pytest.mark.parametrize(
    ("precision", "error"), [("float32", 1e-4), ("float16", 0.05), ("bfloat16", 0.2), ("int8", 0.3)]
)
def test_each_precision_is_near_the_plain_model(model, architecture, precision, error):
    exact = model(architecture).weigh(listed(LIST)).costs
    assert model(architecture, precision=precision).weigh(listed(LIST)).costs == pytest.approx(exact, abs=error)


def test_int8_products_bear_an_outlying_input(tiny):
    import torch

    from lattice_lm.models.neural.products import Int8Linear

    torch.manual_seed(0)
    weight, bias, inputs = torch.randn(40, 576), torch.randn(40), torch.randn(1, 9, 576)
    weight[:, 7], inputs[..., 7], inputs[0, 3] = 0, 100, 0
    exact = inputs @ weight.T + bias
    assert (Int8Linear(weight, bias, threading.local())(inputs) - exact).norm() < 0.06 * exact.norm()


def test_a_short_list_is_exact_at_any_beam_if_it_fits_the_budget(tiny, folder, model):
    costs = costs_of(model(spelling="plain", beam=0, budget=8).weigh(sausage([9.0] * 4)))
    assert len(costs) == 16
    check_plain(tiny, folder(), costs)


@pytest.mark.parametrize("missing", ["_int_mm", "ops"])
def test_a_torch_without_its_private_products_gets_other_layers(tiny, monkeypatch, missing):
    import torch

    from lattice_lm.models.neural import products

    network, inputs = torch.nn.Sequential(torch.nn.Linear(8, 8)), torch.rand(3, 8)
    wanted = network(inputs)
    with monkeypatch.context() as patch, torch.no_grad():
        patch.setattr(products, "_works", products._works.__wrapped__)
        patch.setattr(torch, missing, None)
        products.replace_products(network, "int8" if missing == "_int_mm" else "float32")
        assert torch.allclose(network(inputs), wanted, atol=1e-5)
