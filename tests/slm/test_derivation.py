import numpy as np
import pytest

from lattice_lm.formats.trees.penn import read_penn
from lattice_lm.models.slm.derivation import derive, first_labels, parse_tree
from lattice_lm.models.slm.events import constructor_events, predictor_events, seen_moves, tagger_events
from lattice_lm.models.slm.heads import FINISH, PREDICTOR_CONTEXT, empty_heads, feature_numbers, make_head
from lattice_lm.syntax.heads import read_head_rules
from lattice_lm.syntax.tree import Tree
from lattice_lm.syntax.treebank import flatten

SENTENCE = "(TOP (S (NP (DT the) (JJ old) (NN contract)) (VP (VBD ended) (S (VP (RB here))))))"
KINDS = ("null", "unary", "left", "right")


def derived(*trees):
    treebank = flatten(trees, read_head_rules())
    labels = first_labels(treebank)
    return treebank, derive(treebank, labels), labels


@pytest.fixture
def example():
    treebank, steps, labels = derived(*read_penn([(1, SENTENCE)], "example"))
    return steps, treebank.vocabulary.words, ["+".join(names) + "'" * partial for names, partial in labels]


def test_the_predictor_sees_the_two_exposed_heads(example):
    steps, words, labels = example
    contexts, outcomes = predictor_events(steps, feature_numbers((*PREDICTOR_CONTEXT, "w-2")))
    seen = [
        f"{words[outcome]} | {labels[tag]} {words[word]} {labels[older_tag]} {words[older_word]} {words[previous]}"
        for outcome, (tag, word, older_tag, older_word, previous) in zip(outcomes, contexts, strict=True)
    ]
    assert seen == [
        "the | <s> <s> <s> <s> <s>",
        "old | DT the <s> <s> <s>",
        "contract | JJ old DT the the",
        "ended | NP contract <s> <s> old",
        "here | VBD ended NP contract contract",
        "</s> | S ended <s> <s> ended",
    ]


def test_the_tagger_sees_the_word_and_two_tags(example):
    steps, words, labels = example
    (word, tag, older_tag), outcome = (column[4] for column in tagger_events(steps))
    assert (labels[outcome + 1], words[word], labels[tag], labels[older_tag]) == ("RB", "here", "VBD", "NP")


def test_the_constructor_learns_every_move_but_the_forced_nulls(example):
    steps, words, labels = example
    moves = seen_moves([steps], len(labels))
    contexts, outcomes = constructor_events(steps, moves)
    names = [f"{KINDS[moves.kind[move]]} {labels[moves.label[move]]}" if move else "null" for move in outcomes]
    assert names == ["null", "null", "right NP'", "right NP", "null", "unary S+VP", "left VP", "right S"]
    tags, heads = contexts[6, :3], contexts[6, 3:]
    assert [labels[tag] for tag in tags] + [words[word] for word in heads] == ["S+VP", "VBD", "NP", "here", "ended"]


def test_rare_words_also_stand_for_the_unknown_word(example):
    steps, words, _ = example
    rare = np.array([word == "old" for word in words])
    contexts, outcomes = predictor_events(steps, feature_numbers(PREDICTOR_CONTEXT), rare)
    assert (words[outcomes[-1]], contexts[-1].tolist()) == ("<unk>", contexts[1].tolist())
    contexts, tags = tagger_events(steps, rare)
    assert (words[contexts[-1, 0]], tags[-1]) == ("<unk>", tags[1])


def random_node(random, depth):
    if depth == 0 or random.random() < 0.3:
        return Tree(str(random.choice(["NN", "VB", "IN"])), (), str(random.choice(list("abc"))))
    children = tuple(random_node(random, depth - 1) for _ in range(random.choice([1, 1, 2, 3, 5])))
    return Tree(str(random.choice(["NP", "VP", "S", "nsubj"])), children)


def test_every_tree_comes_back_from_its_moves():
    random = np.random.default_rng(0)
    trees = [Tree("TOP", tuple(random_node(random, 4) for _ in range(random.integers(1, 3)))) for _ in range(150)]
    _, steps, labels = derived(*trees)
    heads, top, rebuilt = empty_heads(len(steps.kind)), 0, []
    for kind, label, word in zip(*(column.tolist() for column in steps), strict=True):
        if kind == FINISH:
            rebuilt.append(parse_tree(heads, top, trees[len(rebuilt)].words(), labels))
            top = 0
        else:
            make_head(heads, top + 1, top, kind, label, word)
            top += 1
    assert rebuilt == trees
