"""Each stage against enumeration."""

import itertools
import math
from collections import defaultdict

import numpy as np
import pytest
from brute import random_lattice, string_costs
from chart_reference import constituents, forest_links, forest_trees, pcfg_parses, tree_cost
from scipy.special import logsumexp

from lattice_lm.lattice.fst.paths import best_hypothesis
from lattice_lm.lattice.ops.determinize import determinize
from lattice_lm.lattice.ops.minimize import minimize
from lattice_lm.models.chart.edges import ChartMemory
from lattice_lm.models.chart.events import treebank_events
from lattice_lm.models.chart.forest import pruned_forest, score_chart
from lattice_lm.models.chart.items import CHILD_TAG, CHILD_WORD
from lattice_lm.models.chart.lexicalized import event_costs, event_features, is_chosen
from lattice_lm.models.chart.merit import outlook
from lattice_lm.models.chart.search import fill_chart
from lattice_lm.models.chart.strings import best_parses
from lattice_lm.models.chart.tokens import lattice_tokens, sentence_tokens
from lattice_lm.models.chart.trees import posteriors
from lattice_lm.models.parser import read_training_trees


def small_lattice(seed):
    return minimize(determinize(random_lattice(seed, 5, 4, ["a", "b", "c", "the"]), math.inf))


@pytest.mark.parametrize("seed", range(6))
def test_the_first_stage_keeps_what_exhaustive_cky_finds_within_a_beam(exhaustive, seed):
    grammar, (tokens, _) = exhaustive.grammar, lattice_tokens(small_lattice(seed), exhaustive.bridge)
    parses = pcfg_parses(grammar, tokens)
    best = min(cost for cost, _ in parses)
    chart = fill_chart(grammar, tokens, exhaustive.settings, ChartMemory(20_000))
    scored = score_chart(grammar, tokens, chart)
    assert scored.best == pytest.approx(best, abs=1e-4)
    for beam in (0.0, 3.0, math.inf):
        wanted = set().union(*(links for cost, links in parses if cost <= best + beam + 1e-5))
        assert forest_links(pruned_forest(grammar, chart, scored, beam)) == wanted


def test_bitag_slack_is_that_of_the_best_tagged_path_through_each_arc(model):
    grammar, (tokens, _) = model.grammar, lattice_tokens(small_lattice(1), model.bridge)
    edge, through = grammar.lexicon.shape[1], np.full(len(tokens.token), np.inf)

    def walk(state, tag, cost, path):
        through[path] = np.minimum(through[path], cost + grammar.bitag[tag, edge] + tokens.end_cost[state])
        for arc in np.flatnonzero(tokens.source == state):
            for new in np.flatnonzero(grammar.lexicon[tokens.token[arc]] < np.inf):
                step = grammar.bitag[tag, new] + grammar.lexicon[tokens.token[arc], new] + tokens.cost[arc]
                walk(tokens.target[arc], new, cost + step, [*path, arc])

    walk(0, edge, 0.0, [])
    assert outlook(grammar, tokens).slack == pytest.approx(through - through.min(), abs=1e-4)


@pytest.mark.parametrize("text", ["a", "b a", "a b a c a", "the big big a c b", "a 's b a c b"])
def test_inside_scores_and_posteriors_equal_enumeration(exhaustive, text):
    tokens = sentence_tokens(exhaustive.vocabulary.ids(text.split()))
    decoder = exhaustive.configured({"beam": 9.0}).decoder
    analysis = decoder.analyse(tokens)
    trees = forest_trees(analysis.forest, decoder.root)
    costs = np.array([tree_cost(exhaustive, analysis.forest, tokens, tree) for tree in trees])
    assert len(trees) > 1
    assert analysis.inside() == pytest.approx(-logsumexp(-costs))
    shares = np.zeros(len(analysis.forest.label))
    for tree, cost in zip(trees, costs, strict=True):
        shares[constituents(tree)] += math.exp(analysis.inside() - cost)
    assert posteriors(analysis) == pytest.approx(shares)


@pytest.mark.parametrize("seed", range(4))
def test_the_best_distinct_strings_equal_enumeration(exhaustive, seed):
    decoder = exhaustive.configured({"beam": 6.0}).decoder
    tokens, _ = lattice_tokens(small_lattice(seed), exhaustive.bridge)
    forest, graph, costs, _ = decoder.analyse(tokens)
    by_path = defaultdict(list)
    for tree in forest_trees(forest, decoder.root):
        parts = sorted(constituents(tree))
        cost = tree_cost(exhaustive, forest, tokens, tree) + costs.constituent[parts].sum()
        by_path[frozenset(forest.arc[parts].tolist())].append((cost, parts))
    wanted = sorted(map(min, by_path.values()))
    for count, beam in ((1, 0.0), (3, math.inf), (100, 2.5), (100, math.inf)):
        found = [sorted(parse) for parse in best_parses(forest, graph, costs, count, beam)]
        assert found == [parts for cost, parts in wanted if cost <= wanted[0][0] + beam][:count]


@pytest.mark.parametrize("seed", range(4))
def test_without_pruning_a_string_costs_the_same_in_a_lattice_as_alone(exhaustive, seed):
    lattice = random_lattice(seed, 5, 4, ["", "a", "b", "a's", "c", "zebra"])
    found = exhaustive.rescored(lattice).costs
    parsed = [
        words for words in string_costs(lattice) if words and exhaustive.decoder.analyse(_tokens(exhaustive, words))
    ]
    wanted = {*parsed, best_hypothesis(lattice).words}
    assert found == pytest.approx({words: next(exhaustive.sentence_costs([words])).sum() for words in wanted})


def _tokens(model, words):
    return sentence_tokens(np.array([token for word in words for token in model.bridge.ids(word)]))


def test_every_choice_sums_to_one(model, treebank):
    features = event_features({name: mixture.choice for name, mixture in model.mixtures.items()})
    trees = read_training_trees(treebank[:1], treebank[1]).heldout
    events = next(treebank_events(trees, model.priority, features))
    sizes = {CHILD_TAG: trees.tag_count, CHILD_WORD: len(model.vocabulary)}
    for name, mixture in model.mixtures.items():
        outcomes = sizes.get(mixture.choice.outcome, len(model.labels) + 1)
        for event in events[is_chosen(mixture.choice, events, trees.tag_count)][:20]:
            rows = np.tile(event, (outcomes, 1))
            rows[:, mixture.choice.outcome] = np.arange(outcomes)
            assert np.exp(-event_costs({name: mixture}, rows, trees.tag_count)[:-1]).sum() == pytest.approx(1, abs=1e-5)


def test_the_grammar_sums_to_one(model):
    grammar = model.grammar
    of_parent = np.bincount(grammar.parent, np.exp(-grammar.cost))[grammar.lexicon.shape[1] :]
    for sums in (of_parent, np.exp(-grammar.lexicon).sum(axis=0), np.exp(-grammar.bitag).sum(axis=1)):
        assert sums == pytest.approx(1, abs=1e-4)


def test_short_sentences_get_about_their_share_of_the_treebank(exhaustive, treebank):
    """Probability that was counted twice would show here as too much."""
    trees = read_training_trees(treebank[:1]).train
    lengths = np.diff(np.flatnonzero(np.append(2, trees.tokens()) == 2)) - 1
    words = ["a", "b", "c", "the", "big", "'s"]
    for length in (1, 2, 3):
        sentences = list(itertools.product(words, repeat=length))
        mass = sum(math.exp(-costs.sum()) for costs in exhaustive.sentence_costs(sentences))
        assert mass == pytest.approx(np.mean(lengths == length), rel=0.15)


def test_pruning_never_flatters(model, exhaustive):
    sentences = [text.split() for text in ("a b c a c b", "the a b the big big a c a", "b a a c a 's")]
    narrow = model.configured({"beam": 1.0, "posterior": 0.1})
    bounds, exact = ([costs.sum() for costs in one.sentence_costs(sentences)] for one in (narrow, exhaustive))
    assert (np.array(bounds) >= np.array(exact) - 1e-9).all()
    assert sum(bounds) > sum(exact) + 0.01
