"""The shared walk, driven by a toy model whose parse is the last token, so that every cost can be worked out."""

from dataclasses import replace

import numpy as np
import pytest

from lattice_lm.estimate.table import cost
from lattice_lm.formats.trees.penn import read_penn
from lattice_lm.jit import hot_kernel, kernel
from lattice_lm.lattice.build import make_lattice, sentence_lattice
from lattice_lm.models.parser import TrainingTrees
from lattice_lm.models.walk import WalkSettings, add_costs, walk, weigh_by_walk
from lattice_lm.syntax.clitics import Bridge
from lattice_lm.syntax.heads import read_head_rules
from lattice_lm.syntax.treebank import flatten
from lattice_lm.text.vocabulary import END_ID, START_ID

BANK = flatten(read_penn([(1, "(S (A a) (A b) (A do) (A n't) (A c))")], "toy"), read_head_rules())
NGRAM, WORD = TrainingTrees(BANK, None, read_head_rules()).ngram(), BANK.vocabulary.id
BIGRAM = np.random.default_rng(0).dirichlet(np.ones(len(BANK.vocabulary)), len(BANK.vocabulary))
EXACT = WalkSettings(beam=np.inf, fallback=1e-12)


@hot_kernel
def enter(bigram, parses, count):
    return True


@hot_kernel
def price(bigram, parses, count, token):
    total = np.inf
    for index in range(count):
        total = add_costs(total, parses.cost[index] - np.log(bigram[parses.parse[index], token]))
    return total


@hot_kernel
def advance(bigram, parses, count, token, successors):
    successors.parse[0], successors.cost[0] = token, price(bigram, parses, count, token)
    return successors.cost[0], int(successors.cost[0] < np.inf)


@kernel
def run(route, bigram):
    return walk(route, bigram, START_ID, enter, price, advance)


class Tokens(Bridge):
    """With no clitics to rule out, a word costs just its tokens."""

    def clitic_ids(self):
        return np.zeros(0, np.int32)


def weigh(lattice, settings=EXACT, bigram=BIGRAM, whole_words=False):
    bridge = (Bridge if whole_words else Tokens)(BANK.vocabulary)
    return weigh_by_walk(lattice, bridge, NGRAM, settings, lambda route: run(route, bigram))


def lattice_of(*arcs):
    source, target, words, acoustic = map(np.array, zip(*arcs, strict=True))
    scores = {"acoustic": acoustic.astype(float)}
    return make_lattice("u", words.tolist(), source, target, np.arange(len(arcs)), scores, 0, target[-1:])


def probability_of(word, lattice, **options):
    return np.exp(-weigh(lattice, **options)[lattice.label == lattice.words.index(word)][0])


@pytest.mark.parametrize("guide", [0.0, 1.0])
def test_a_merged_state_pools_its_parses_by_equation_7(guide):
    lattice = lattice_of((0, 1, "a", 1), (0, 2, "b", 3), (2, 1, "", 0), (1, 3, "c", 0))
    before = [WORD("a"), WORD("b")]
    weights = np.exp([-1.0, -3.0]) if guide else BIGRAM[START_ID, before]
    expected = weights @ BIGRAM[before, WORD("c")] / weights.sum()
    assert probability_of("c", lattice, settings=replace(EXACT, guide=guide)) == pytest.approx(expected)
    assert weigh(lattice)[lattice.label == 0] == 0


@pytest.mark.parametrize("narrow", [{"beam": 1.0}, {"width": 1}])
def test_parses_of_different_words_compete(narrow):
    lattice = lattice_of((0, 1, "a", 3), (0, 1, "b", 1), (1, 2, "c", 0))
    expected = BIGRAM[WORD("b"), WORD("c")]
    assert probability_of("c", lattice, settings=replace(EXACT, **narrow)) == pytest.approx(expected)


def test_a_bridged_word_costs_its_tokens():
    tokens = weigh(sentence_lattice(["a", "do", "n't", "c"]))
    assert weigh(sentence_lattice(["a", "don't", "c"])) == pytest.approx([tokens[0], tokens[1:3].sum(), *tokens[3:]])
    assert weigh(sentence_lattice(["a", "don't", "c"]), whole_words=True).sum() == pytest.approx(tokens.sum())


def test_whole_words_sum_to_one():
    bigram = BIGRAM.copy()
    bigram[:, START_ID] = bigram[[WORD("n't"), WORD("<unk>")], WORD("n't")] = 0
    bigram /= bigram.sum(axis=1, keepdims=True)
    words = ["<unk>", *(host + clitic for host in ("a", "b", "c", "do") for clitic in ("", "n't"))]
    sentences = [["do"], *(["do", word] for word in words)]
    costs = [weigh(sentence_lattice(words), bigram=bigram, whole_words=True)[1] for words in sentences]
    assert np.exp(-np.array(costs)).sum() == pytest.approx(1)


def test_a_garden_path_falls_back_on_the_ngram_and_recovers():
    bigram = BIGRAM.copy()
    bigram[:, WORD("b")] = 0
    costs = weigh(sentence_lattice(["a", "b", "c"]), bigram=bigram)
    assert costs[1] == pytest.approx(cost(NGRAM, np.array([WORD("a"), START_ID], np.int32), WORD("b")) - np.log(1e-12))
    assert np.exp(-costs[2:]) == pytest.approx([bigram[WORD("a"), WORD("c")], bigram[WORD("c"), END_ID]])
