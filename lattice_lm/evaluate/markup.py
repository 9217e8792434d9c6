"""sclite's markup, which either side may have: `{ a / b c / @ }` alternatives, `(optional)` words and fragments."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from lattice_lm.evaluate.edits import NO_WORD, Scoring

_ALTERNATIVES = r"\{[^{}]*/[^{}]*\}"


class Node(NamedTuple):
    word: str
    """Empty for the start and for `@`."""
    after: list[int]
    """The nodes that may come just before."""
    optional: bool = False


class Readings(NamedTuple):
    """A transcript's readings. The nodes are in topological order, and the first is the start."""

    nodes: list[Node]
    ends: list[int]


def _tokens(words: Sequence[str], scoring: Scoring) -> tuple[Sequence[str], bool]:
    """Return the words with braces set apart, and whether they mark alternatives. Stray ones are just text."""
    text = " ".join(words)
    depths = [0, *itertools.accumulate(1 if c == "{" else -1 for c in text if c in "{}")]
    if depths[-1] != 0 or min(depths) < 0 or not (scoring.sclite_costs or re.search(_ALTERNATIVES, text)):
        return words, False
    tokens, depth = [], 0
    for piece in re.split(r"([{}])", text):
        depth += (piece == "{") - (piece == "}")
        tokens += [token for token in (piece.replace("/", " / ") if depth else piece).split(" ") if token]
    return tokens, True


def _untagged(word: str) -> str:
    """sclite ends a word at a `;` that no backslash guards, and drops backslashes and a last `*`."""
    bare = re.split(r"(?<!\\);", word)[0].replace("\\", "")
    return (bare.removesuffix("*") or bare) or word


def network(words: Sequence[str], scoring: Scoring) -> Readings:
    """Return the readings of a transcript, as tokens. A normaliser sees each stretch between two pieces of markup."""
    tokens, has_alternatives = _tokens(words, scoring)
    nodes, ends = [Node("", [])], [0]
    open_groups: list[tuple[list[int], list[int]]] = []  # what leads into each, and its finished alternatives' ends
    stretch: list[str] = []

    def add(units: Sequence[str], optional: bool = False) -> None:
        nonlocal ends
        for unit in units:
            nodes.append(Node(unit, ends, optional))
            ends = [len(nodes) - 1]

    for token in tokens:
        word = _untagged(token) if scoring.sclite_costs else token
        is_bracket = (has_alternatives and token == "{") or (bool(open_groups) and token in ("/", "}"))
        is_nothing = word == NO_WORD and bool(open_groups or scoring.sclite_costs or scoring.optional_words)
        is_optional = scoring.optional_words and len(word) > 2 and word[0] + word[-1] == "()"
        if not (is_bracket or is_nothing or is_optional):
            stretch.append(word)
            continue
        add(scoring(stretch))
        stretch = []
        if is_optional:
            add(scoring([word[1:-1]]), optional=True)
        elif is_nothing:
            add([""])
        elif token == "{":
            open_groups.append((ends, []))
        elif token == "/":
            open_groups[-1][1].extend(ends)
            ends = open_groups[-1][0]
        else:
            ends = list(dict.fromkeys(open_groups.pop()[1] + ends))
    add(scoring(stretch))
    return Readings(nodes, ends)


def _as_fragment(node: Node) -> bool:
    """sclite does not see a leading hyphen inside parentheses."""
    return node.word.endswith("-") or (node.word.startswith("-") and not node.optional)


def fits_fragment(said: Node, heard: Node) -> bool:
    """Whether two words match when `wor-` stands for any word that starts so, and `-ord` for any that ends so.

    Where both are fragments, the reference's decides.
    """
    if _as_fragment(said) or _as_fragment(heard):
        for piece, other in ((said.word, heard.word), (heard.word, said.word)):
            if len(piece) > 1 and piece.startswith("-"):
                return other.endswith(piece[1:])
            if len(piece) > 1 and piece.endswith("-"):
                return other.startswith(piece[:-1])
    return said.word == heard.word
