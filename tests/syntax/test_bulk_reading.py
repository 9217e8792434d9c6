"""The bulk reader of printed trees and the compiled head finder, against the plain reader and the written rules."""

import brute
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lattice_lm.errors import LatticeLMError
from lattice_lm.formats.trees.penn import read_penn
from lattice_lm.formats.trees.reader import read_brackets, read_trees
from lattice_lm.syntax.brackets import Brackets
from lattice_lm.syntax.heads import read_head_rules
from lattice_lm.syntax.tree import Tree
from lattice_lm.syntax.treebank import flatten

RULES = read_head_rules()
LEAVES = st.builds(Tree, st.sampled_from(["NN", "VB", "IN", "NP"]), st.just(()), st.sampled_from(["a", "é", "NP"]))
PHRASES = st.recursive(
    LEAVES,
    lambda parts: st.builds(
        Tree, st.sampled_from(["NP", "VP", "S", "NEW"]), st.lists(parts, min_size=1, max_size=4).map(tuple), st.just("")
    ),
    max_leaves=8,
)
TREES = st.lists(
    st.builds(Tree, st.just("TOP"), st.lists(PHRASES, max_size=2).map(tuple), st.just("")), min_size=1, max_size=3
)


def content(trees):
    bank = flatten(trees, RULES)
    return [column.tolist() for column in bank.nodes], bank.labels, bank.vocabulary.words


@given(TREES)
def test_printed_trees_are_taken_in_bulk_and_get_the_heads_of_the_rules(trees):
    brackets = Brackets()
    assert brackets.add_printed("".join(f"{tree}\n" for tree in trees))
    (label, word, _, head), labels, words = result = content(brackets)
    assert result == content(trees)
    nodes = [node for tree in trees if tree.children for node in tree.nodes()]
    assert [labels[number] for number in label] == [node.label for node in nodes]
    assert [words[number] if number >= 0 else "" for number in word] == [node.word for node in nodes]
    for at, node in enumerate(nodes):
        if node.children:
            names, is_leaf = [child.label for child in node.children], [bool(child.word) for child in node.children]
            before = node.children[: brute.head_place(RULES, node.label, names, is_leaf)]
            assert head[at] == at + 1 + sum(len([*child.nodes()]) for child in before)


@given(TREES, st.integers(0, 200), st.integers(0, 2), st.sampled_from(["", " ", "(", ")", "x", "\t", "\n", "(TOP "]))
def test_whatever_is_taken_in_bulk_is_what_the_plain_reader_makes_of_it(trees, place, cut, inserted):
    text = "\n".join(map(str, trees))
    place %= len(text)
    text = text[:place] + inserted + text[place + cut :]
    brackets = Brackets()
    if brackets.add_printed(text + "\n"):
        assert content(brackets) == content(read_penn(enumerate(text.split("\n"), 1), "text"))
    else:
        assert content(brackets) == content([])


def test_a_file_may_turn_to_another_layout_and_its_faults_keep_their_line(tmp_path):
    path, printed = tmp_path / "trees", f"(TOP (NP (NN {'a' * 2000})))\n" * 600
    path.write_text(printed + "( (VP\n  (VB b)))\n(TOP (NN c))\n")
    assert content(read_brackets([path, path])) == content(read_trees([path, path]))
    path.write_text(printed + "(TOP (NP (NN a) b))\n")
    with pytest.raises(LatticeLMError, match="trees:601: the word 'b' has no tag"):
        read_brackets([path])
