"""evalb's rules under COLLINS.prm, one at a time."""

import pytest

from lattice_lm.evaluate.brackets import bracket_scores
from lattice_lm.formats.trees.penn import read_penn

GOLD = "(S (NP (N rain)) (VP (V falls)) (. .))"


def scores(gold, parses):
    return bracket_scores(*(read_penn([(1, text)], "trees") for text in (gold, parses)))


@pytest.mark.parametrize(
    ("parse", "matched", "proposed", "right_tags"),
    [
        ("(S (NP (N rain)) (VP (V falls)))", 3, 3, 2),
        ("(S (NP (`` ``) (N rain)) (VP (V falls) (. !)))", 3, 3, 2),
        ("(S (NP-SBJ=2 (N rain)) (VP (VP (V falls))) (. .))", 3, 4, 2),
        ("(S (NP|VP (N rain)) (VP (V falls)) (. .))", 2, 3, 2),
        ("(S (NP (N-HL rain)) (VP (V falls)) (. .))", 3, 3, 1),
        ("(S (: (NP (N rain))) (VP (V falls)) (X (. .)))", 3, 3, 2),
    ],
)
def test_what_counts(parse, matched, proposed, right_tags):
    found = scores(GOLD, parse)
    assert (found.gold, found.matched, found.proposed, found.right_tags) == (3, matched, proposed, right_tags)


@pytest.mark.parametrize(("gold", "parse"), [(GOLD, "()"), (GOLD, "(())"), ("(X (. .))", "(X (. .))")])
def test_a_parse_without_words_is_skipped(gold, parse):
    found = scores(gold + GOLD, parse + GOLD)
    assert (found.sentences, found.skipped, found.exact) == (1, 1, 1)
