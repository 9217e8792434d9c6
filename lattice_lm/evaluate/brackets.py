"""Labelled bracket scores, as evalb gives them with Collins's parameters."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from lattice_lm.errors import LatticeLMError
from lattice_lm.messages import log
from lattice_lm.syntax.tree import TRACE_TAG, Tree

_DELETED_TAGS = frozenset({",", ":", "``", "''", "."})
_EQUAL_LABELS = {"PRT": "ADVP"}

Bracket = tuple[str, int, int]


@dataclass
class BracketScores:
    sentences: int = 0
    skipped: int = 0
    """Sentences whose two trees have different words, or none."""
    gold: int = 0
    proposed: int = 0
    matched: int = 0
    crossing: int = 0
    exact: int = 0
    words: int = 0
    right_tags: int = 0

    def summary(self) -> dict[str, float]:
        """Return the scores in percent, and the crossing brackets per sentence."""
        return {
            "f1": 200 * self.matched / max(self.gold + self.proposed, 1),
            "precision": 100 * self.matched / max(self.proposed, 1),
            "recall": 100 * self.matched / max(self.gold, 1),
            "exact": 100 * self.exact / self.sentences,
            "crossing": self.crossing / self.sentences,
            "tagging": 100 * self.right_tags / max(self.words, 1),
            "sentences": self.sentences,
            "skipped": self.skipped,
        }


def bracket_scores(gold_trees: Iterable[Tree], parses: Iterable[Tree]) -> BracketScores:
    """Compare trees in order. The root, traces, function tags and punctuation do not count, and PRT is ADVP.

    Each tree's own tags tell what is punctuation. Where evalb would then drop the sentence because a mark is
    mistagged, the gold tags decide for both.
    """
    scores = BracketScores()
    for number, (gold, parse) in enumerate(itertools.zip_longest(gold_trees, parses), 1):
        if gold is None or parse is None:
            side, hint = (
                ("gold trees", "") if gold is None else ("parses", "; write a failed parse as (), not as nothing")
            )
            raise LatticeLMError(f"the {side} end first, after {number - 1}{hint}")
        gold_leaves, leaves = ([leaf for leaf in tree.leaves() if leaf.label != TRACE_TAG] for tree in (gold, parse))
        in_gold, in_parse = ([leaf.label not in _DELETED_TAGS for leaf in side] for side in (gold_leaves, leaves))
        if _words(gold_leaves, in_gold) != _words(leaves, in_parse) and _words(gold_leaves) == _words(leaves):
            in_parse = in_gold
        if not any(in_parse) or _words(gold_leaves, in_gold) != _words(leaves, in_parse):
            if not scores.skipped:
                log.warning("tree %d has no words, or other words than its gold tree; such trees are skipped", number)
            scores.skipped += 1
            continue
        wanted, proposed = _brackets(gold, in_gold), _brackets(parse, in_parse)
        scores.sentences += 1
        scores.gold += wanted.total()
        scores.proposed += proposed.total()
        scores.matched += (wanted & proposed).total()
        scores.exact += wanted == proposed
        scores.crossing += sum(any(_cross(bracket, other) for other in wanted) for bracket in proposed.elements())
        scores.words += sum(in_gold)
        tags = zip(itertools.compress(gold_leaves, in_gold), itertools.compress(leaves, in_parse), strict=True)
        scores.right_tags += sum(_equal(right.label) == _equal(leaf.label) for right, leaf in tags)
    if not scores.sentences:
        raise LatticeLMError("no parse has the words of its gold tree")
    return scores


def _words(leaves: list[Tree], counted: list[bool] | None = None) -> list[str]:
    return [leaf.word for leaf in (leaves if counted is None else itertools.compress(leaves, counted))]


def _equal(label: str) -> str:
    return _EQUAL_LABELS.get(label, label)


def _brackets(tree: Tree, counted: list[bool]) -> Counter[Bracket]:
    positions = [0, *itertools.accumulate(counted)]
    found: Counter[Bracket] = Counter()

    def visit(node: Tree, begin: int) -> int:
        end = begin + bool(node.word and node.label != TRACE_TAG)
        for child in node.children:
            end = visit(child, end)
        if node.children and node is not tree and positions[begin] < positions[end]:
            label = re.split("[-=]", node.label)[0]
            if label not in _DELETED_TAGS:
                found[_equal(label), positions[begin], positions[end]] += 1
        return end

    visit(tree, 0)
    return found


def _cross(one: Bracket, other: Bracket) -> bool:
    return one[1] < other[1] < one[2] < other[2] or other[1] < one[1] < other[2] < one[2]
