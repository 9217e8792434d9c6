"""The top-down parser against a slow enumeration of derivations, and on awkward input."""

import itertools
import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from lattice_lm.estimate.batch import batch_costs
from lattice_lm.estimate.estimator import event_costs
from lattice_lm.estimate.forest.train import Growth
from lattice_lm.estimate.table import BackoffTable
from lattice_lm.formats.trees.penn import read_penn
from lattice_lm.lattice.build import make_lattice
from lattice_lm.lattice.lattice import ScoredWords
from lattice_lm.lattice.source.lists import hypotheses_lattice
from lattice_lm.models.loading import load_model
from lattice_lm.models.parser import TrainingTrees
from lattice_lm.models.topdown import model as model_module
from lattice_lm.models.topdown.derivation import derive, derived_tree, move_events, word_events
from lattice_lm.models.topdown.frames import HEAD, LABEL, SIBLING, SIBLING2, is_allowed
from lattice_lm.models.topdown.train import TopDownTraining, train_topdown
from lattice_lm.syntax.heads import read_head_rules
from lattice_lm.syntax.tree import Tree
from lattice_lm.syntax.treebank import flatten

RULES = read_head_rules()
ENGLISH = [
    "(S (NP (DT the) (NN dog)) (VP (VBZ sees) (NP (DT a) (NN cat))))",
    "(S (NP (NP (NP (NN john) (POS 's)) (NN cat)) (PP (IN in) (NP (DT a) (NN hat)))) (VP (VBZ sleeps)))",
    "(S (NP (NN cats)) (VP (VBP do) (RB n't) (VP (VB see) (NP (DT the) (NN dog)))))",
    "(S (NP (DT a) (NN dog)) (VP (VP (VBZ sleeps)) (CC and) (VP (VBZ sees) (NP (NN john)))))",
]
TINY = ["(NP (NN a) (IN b))", "(NP (NP (NN a)) (NN b))", "(NP (IN b))", "(NN a)", "(NP (NN b) (NP (IN a)))"]
UNPRUNED = {"beam": 40.0, "width": 60000, "fallback": 1e-12}


def trees(lines):
    return list(read_penn(enumerate(lines), "test"))


def trained(lines, growth=None, **training):
    bank = flatten(trees(lines), RULES)
    heldout = flatten(trees(lines[:2]), RULES, like=bank) if growth else None
    return train_topdown(TrainingTrees(bank, heldout, RULES), TopDownTraining(**training), growth), bank


@pytest.fixture(scope="module")
def english():
    return trained(ENGLISH * 3)[0]


def probability(model, words):
    return math.exp(-next(model.sentence_costs([words])).sum())


def tables_costs(tables, events_of, outcome=None):
    for number, columns in enumerate(tables.columns):
        table = BackoffTable(tables.nodes[tables.first_node[number] :], tables.events[tables.first_event[number] :])
        contexts, outcomes = events_of(columns[columns >= 0])
        yield batch_costs(table, contexts, outcomes if outcome is None else np.full_like(outcomes, outcome))


def tree_probabilities(model, bank, candidates):
    """Score whole trees from their training events, with none of the search's code."""
    grammar = model.grammar
    derivations = derive(grammar, flatten(candidates, RULES, like=bank).nodes)
    moves, words = (lambda c, of=of: of(grammar, derivations, c) for of in (move_events, word_events))
    states = moves(np.array([LABEL, SIBLING, SIBLING2], np.int32)).contexts.tolist()
    scores = np.array(
        [
            np.exp(-model.moves.weight @ list(tables_costs(model.moves, moves, move)))
            * [is_allowed(grammar, *state, move) for state in states]
            for move in range(grammar.wrap + 1)
        ]
    )
    chances = scores[derivations.moves, np.arange(len(states))] / scores.sum(axis=0)
    parts = list(tables_costs(model.words, words))
    if len(model.forest.columns):
        parts.append(event_costs(model.forest.estimator, *words(model.forest.columns)))
    chances[derivations.moves < grammar.root] *= model.words.weight @ np.exp(-np.array(parts))
    starts = [step for step, state in enumerate(states) if state[:2] == [grammar.root, grammar.close]]
    return np.multiply.reduceat(chances, starts)


def all_rows(words, in_phrase=False):
    """Yield every row of tags and NPs over the words. An NP directly over one NP is the same tree, so is left out."""
    if not words:
        yield ()
    for size in range(1, len(words) + 1):
        firsts = [Tree(tag, (), words[0]) for tag in ("NN", "IN") if size == 1]
        if size < len(words) or not in_phrase:
            firsts += [Tree("NP", row) for row in all_rows(words[:size], in_phrase=True)]
        yield from ((first, *rest) for first in firsts for rest in all_rows(words[size:]))


@pytest.mark.parametrize(
    "training",
    [{}, {"word_contexts": ("tag previous previous2",), "move_contexts": ("label previous_tag sibling sibling3",)}],
)
@pytest.mark.parametrize("growth", [None, Growth(trees=2, jobs=1)])
def test_without_pruning_a_string_has_the_sum_of_its_trees(training, growth):
    model, bank = trained(TINY, growth, **training)
    model = model.configured(UNPRUNED)
    for words in (["a"], ["b", "a"], ["a", "b", "b"], ["a", "new", "b", "a"]):
        candidates = [Tree("TOP", row) for row in all_rows(words)]
        chances = tree_probabilities(model, bank, candidates)
        assert probability(model, words) == pytest.approx(chances.sum(), rel=1e-4)
        assert chances[candidates.index(model.parse(words))] == pytest.approx(chances.max())


@pytest.mark.parametrize(("options", "least"), [({**UNPRUNED, "fallback": 0.2}, 0.9999), ({}, 0.9), ({"beam": 1}, 0.3)])
def test_the_next_word_sums_to_one_at_most(options, least):
    model = trained(TINY)[0].configured(options)
    for prefix in ([], ["a"], ["b", "a", "b"]):
        sentences = [prefix, *([*prefix, word] for word in ("a", "b", "<unk>"))]
        assert least < sum(math.exp(-costs[len(prefix)]) for costs in model.sentence_costs(sentences)) < 1 + 1e-5


def test_derivations_give_back_their_trees_and_heads(english):
    for tree in trees(ENGLISH):
        bank = flatten([tree], RULES, like=flatten(trees(ENGLISH), RULES))
        derivations = derive(english.grammar, bank.nodes)
        assert derived_tree(english.grammar, english.labels, derivations.moves).with_words(tree.words()) == tree
        heads = move_events(english.grammar, derivations, np.array([HEAD], np.int32)).contexts[:, 0]
        expected = []
        for phrase in sorted(np.flatnonzero(bank.nodes.word < 0), key=lambda node: (bank.nodes.end[node], -node)):
            while bank.nodes.word[phrase] < 0:
                phrase = bank.nodes.head[phrase]
            expected.append(bank.nodes.word[phrase])
        assert heads[derivations.moves >= english.grammar.close].tolist() == expected
        assert english.parse(tree.words()) == tree


def test_a_tree_shaped_lattice_scores_each_string_as_if_alone(english):
    strings = [tuple(text.split()) for text in ("cats don't see john's dog", "cats do see a hat", "cats", "a new dog")]
    lattice = hypotheses_lattice([ScoredWords(words, {"acoustic": 1.0}) for words in strings], "u")
    costs, totals = english.weigh(lattice).costs, {0: ((), 0.0)}
    for arc, (source, target, label) in enumerate(zip(lattice.source, lattice.target, lattice.label, strict=True)):
        words, total = totals[source]
        totals[target] = ((*words, lattice.words[label]), total + costs[arc])
        if target == lattice.state_count - 1:
            assert math.exp(-totals[target][1]) == pytest.approx(probability(english, words))


def test_a_bridged_word_is_one_leaf_unless_asked(english):
    words = ["cats", "don't", "see", "the", "dog"]
    assert english.knows("don't") and english.parse(words).words() == words
    assert english.parse(words, split_clitics=True) == trees(ENGLISH)[2]


def test_a_confusion_network_is_walked_within_bounded_memory(english, monkeypatch, caplog):
    words = ["the", "dog", "sees", "john's", "in"]
    source, index = np.divmod(np.arange(150), 5)
    lattice = make_lattice("u", words, source, source + 1, index, {}, 0, np.array([30]))
    costs = english.weigh(lattice).costs
    assert np.isfinite(costs).all() and (costs > 0).all()
    monkeypatch.setattr(model_module, "_FIRST_ROOM", 50)
    assert english.configured({"guide": 1.0}).weigh(lattice).costs == pytest.approx(costs)
    monkeypatch.setattr(model_module, "MAX_FRAMES", 1500)
    assert np.isfinite(english.configured({"guide": 1.0}).weigh(lattice).costs).all()
    assert "width cut" in caplog.text


def test_a_garden_path_keeps_its_words_and_a_finite_cost(english):
    stuck = replace(english, ahead=english.ahead._replace(next_tag=np.zeros_like(english.ahead.next_tag)))
    words = ["the", "dog", "sees"]
    assert np.isfinite(next(stuck.sentence_costs([words]))).all()
    assert str(stuck.parse(words)) == "(TOP (X the) (X dog) (X sees))"


def test_the_commands_go_on_through_awkward_lines(cli):
    Path("train").write_text("\n".join(ENGLISH * 2))
    long = " ".join(itertools.islice(itertools.cycle(["a", "cat", "in"]), 300))
    lines = ["the dog sees a cat", "", "dog", long, "( ) :-) <eps>", "in in 's and n't the", "the dog sees a cat"]
    Path("text").write_text("\n".join(lines) + "\n")
    cli("train", "topdown", "train", "--heldout", "train", "-o", "parser.lm")
    parses = cli("parse", "text", "--lm", "parser.lm", "--jobs", "2").out.splitlines()
    assert parses[0] == parses[-1] == f"(TOP {ENGLISH[0]})"
    assert [len(load_model("parser.lm").parse(line.split()).words()) for line in lines] == [5, 0, 1, 300, 4, 6, 5]
    assert len(parses) == len(lines) and "-LRB-" in parses[4]
    assert math.isfinite(json.loads(cli("ppl", "text", "--lm", "parser.lm", "--json").out)["perplexity"])
    Path("hyp").write_text(f"first {lines[0]}\nsecond\n")
    assert cli("parse", "hyp", "--ids", "--lm", "parser.lm").out == f"first {parses[0]}\nsecond (TOP)\n"
    assert "beam must be" in cli("parse", "text", "--lm", "parser.lm,beam=0", status=1).err
    Path("config").write_text('word_contexts = ["tag uncle"]')
    assert (
        "no feature is called 'uncle'"
        in cli("train", "topdown", "train", "--config", "config", "-o", "x", status=1).err
    )
