import functools
import pickle
from dataclasses import replace

import numpy as np
import pytest
from brute import all_paths

from lattice_lm.estimate.estimator import event_costs, with_trees
from lattice_lm.lattice.build import make_lattice
from lattice_lm.lattice.lattice import ScoredWords
from lattice_lm.lattice.source.lists import hypotheses_lattice
from lattice_lm.models.slm import model as slm
from lattice_lm.models.slm.heads import ADJOIN_LEFT, NULL, UNARY, empty_heads
from lattice_lm.text.vocabulary import END_ID, START_ID

NO_PRUNING = {"beam": np.inf, "width": 60_000, "fallback": 1e-12, "whole_words": False}
MODELS = ["kneser-ney", "forest", "previous words"]


def prefix_probabilities(model, words):
    """Sum equation 13 over every parse of every prefix, the last one ending in </s>. Nothing is merged.

    A parse is its stack of (label, word, is a leaf), the top first, over enough copies of <s>.
    """

    @functools.cache
    def distribution(component, count, *context):
        contexts = np.array([context] * count, np.int32)
        return np.exp(-event_costs(getattr(model.components, component), contexts, np.arange(count, dtype=np.int32)))

    @functools.cache
    def moves(is_leaf, *context):
        legal = [kind == NULL or (is_leaf if kind == UNARY else context[-1] != START_ID) for kind in model.moves.kind]
        chances = distribution("constructor", len(legal), *context) * legal
        return list(zip(*(column.tolist() for column in (*model.moves, chances / chances.sum())), strict=True))

    def finished(stack, probability):
        (tag, word, is_leaf), (older_tag, older_word, _), (oldest_tag, _, _) = stack[:3]
        for kind, label, chance in moves(is_leaf, tag, older_tag, oldest_tag, word, older_word):
            if kind == NULL:
                yield stack, probability * chance
            elif chance:
                head = (label, older_word if kind == ADJOIN_LEFT else word, False)
                yield from finished((head, *stack[1 if kind == UNARY else 2 :]), probability * chance)

    def predicted(stack, past, word):
        features = {f"w-{back}": past[-back] for back in (1, 2)}
        for name, (tag, head_word, _) in zip(("h0", "h-1", "h-2"), stack, strict=False):
            features |= {f"{name}.tag": tag, f"{name}.word": head_word}
        return distribution("predictor", len(model.vocabulary), *(features[name] for name in model.context))[word]

    parses, past, totals = [(((0, START_ID, False),) * 3, 1.0)], [START_ID] * 2, []
    for word in [*model.vocabulary.ids(words).tolist(), END_ID]:
        parses = [(stack, probability * predicted(stack, past, word)) for stack, probability in parses]
        totals.append(sum(probability for _, probability in parses))
        past.append(word)
        parses = [
            parse
            for stack, probability in (parses if word != END_ID else [])
            for tag, chance in enumerate(distribution("tagger", model.tag_count, word, stack[0][0], stack[1][0]), 1)
            for parse in finished(((tag, word, True), *stack), probability * chance)
        ]
    return np.array(totals)


def costs_of(model, words):
    return next(model.sentence_costs([words]))


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("sentence", ["", "dog", "saw unheard", "the fish saw"])
def test_with_no_pruning_it_is_the_sum_over_all_parses(slms, name, sentence):
    found = np.exp(-np.cumsum(costs_of(slms[name].configured(NO_PRUNING), sentence.split())))
    assert found == pytest.approx(prefix_probabilities(slms[name], sentence.split()), rel=1e-5)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("settings", [{}, {"beam": 0.01}, {"width": 1}, {"separate": True}])
def test_the_next_word_sums_to_one_however_it_is_pruned(slms, name, settings):
    model, history = slms[name].configured({**settings, "whole_words": False}), ["the", "fish", "unheard", "saw"]
    endings = [[word] for word in model.vocabulary if word not in ("<s>", "</s>")] + [[]]
    assert sum(np.exp(-costs_of(model, history + ending)[4]) for ending in endings) == pytest.approx(1, abs=1e-5)


def test_separate_searches_are_averaged_word_by_word(slms):
    model, words = slms["forest"].configured({"whole_words": False}), ["the", "dog", "saw", "fish"]
    triples = [slm.Components(*(with_trees(part, tree, tree + 1) for part in model.components)) for tree in range(3)]
    mean = np.mean([np.exp(-costs_of(replace(model, components=triple), words)) for triple in triples], axis=0)
    assert np.exp(-costs_of(model.configured({"separate": True}), words)) == pytest.approx(mean)
    assert np.exp(-costs_of(model, words)) != pytest.approx(mean)


@pytest.mark.parametrize("name", MODELS)
def test_results_do_not_depend_on_the_size_or_the_content_of_the_memory(slms, name, monkeypatch):
    random = np.random.default_rng(0)
    sentences = [list(random.choice(["the", "dog", "fish", "saw", "do"], 9)) for _ in range(10)]
    expected = [costs_of(slms[name].configured({}), words) for words in sentences]
    monkeypatch.setattr(slm, "_MEMO_BITS", 2)
    cramped = slms[name].configured({})
    cramped._heads = empty_heads(4)
    assert np.array(list(cramped.sentence_costs(sentences))) == pytest.approx(np.array(expected), rel=1e-12)


@pytest.mark.parametrize("settings", [{}, {"separate": True}])
def test_an_nbest_list_costs_what_its_sentences_do(slms, settings):
    model = slms["forest"].configured(settings)
    strings = ["the dog saw", "the dog don't", "the dog do", "the unheard fish", "fish", ""]
    lattice = hypotheses_lattice([ScoredWords(tuple(words.split()), {"acoustic": 1.0}) for words in strings], "list")
    weighed, costs = model.weigh(lattice)
    assert weighed is lattice
    for path in all_paths(lattice):
        assert costs[path].sum() == pytest.approx(costs_of(model, lattice.hypothesis(path).words).sum())


def test_parses_of_merged_paths_compete_by_their_probability(slms):
    """After `dog|the saw`, the next word's probability is that of equation 10 over the parses of both paths."""
    model = slms["kneser-ney"].configured({**NO_PRUNING, "guide": 0.0})
    source, target = np.array([0, 0, 1]), np.array([1, 1, 2])
    lattice = make_lattice("u", ["dog", "the", "saw"], source, target, np.arange(3), {}, 0, np.array([2]))
    first, second = (prefix_probabilities(model, [word, "saw"]) for word in ("dog", "the"))
    both = first + second
    assert model.weigh(lattice).costs[2:].sum() == pytest.approx(-np.log(both[2] / both[0]), abs=1e-2)


@pytest.mark.parametrize("name", MODELS)
def test_parses_have_the_shape_of_the_treebank(slms, name):
    for tree in (
        "(TOP (S (NP (DT the) (NN fish) (NN dog)) (VP (VB saw) (NP (DT the) (NN dog)) (NP (DT the) (NN saw)))))",
        "(TOP (S (VP (VB do))))",
    ):
        words = [part.rstrip(")") for part in tree.split() if part.endswith(")")]
        assert str(slms[name].parse(words)) == tree


def test_a_model_is_sent_to_workers_without_its_memory(slms):
    model = slms["forest"].configured({"beam": 3.0})
    expected, message = costs_of(model, ["the", "dog"]), pickle.dumps(model)
    assert len(message) < 100_000
    assert costs_of(pickle.loads(message), ["the", "dog"]) == pytest.approx(expected)


def test_a_very_long_line_is_parsed(slms):
    words = ["the"] * 1500 + ["<s>", "dog", "</s>"]
    assert slms["kneser-ney"].configured({"beam": 2.0}).parse(words).words() == words
