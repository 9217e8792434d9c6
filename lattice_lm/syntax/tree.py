"""The phrase-structure tree."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

ROOT_LABEL = "TOP"
ROOT_SPELLINGS = ("", ROOT_LABEL, "ROOT", "S1", "VROOT")
TRACE_TAG = "-NONE-"
FILLER_LABEL = "X"
"""The label of what could not be parsed."""
MAX_DEPTH = 200
"""Deeper trees are refused when read, so that code which takes a treebank may recurse."""


def escaped(text: str) -> str:
    return text.replace("(", "-LRB-").replace(")", "-RRB-")


def plain_label(label: str) -> str:
    """Drop function tags and indices: `NP-SBJ-1` is `NP`, while `-NONE-` stays."""
    return label if label.startswith("-") else re.split("(?<=.)[-=|]", label, maxsplit=1)[0]


class Tree(NamedTuple):
    """A phrase with its children, or a leaf: a tag with its word. A sentence's root is labelled `ROOT_LABEL`."""

    label: str
    children: tuple["Tree", ...] = ()
    word: str = ""

    def nodes(self) -> Iterator["Tree"]:
        """Yield each node before its children."""
        waiting = [self]
        while waiting:
            yield (node := waiting.pop())
            waiting += node.children[::-1]

    def leaves(self) -> list["Tree"]:
        return [node for node in self.nodes() if node.word]

    def words(self) -> list[str]:
        return [node.word for node in self.nodes() if node.word]

    def with_words(self, words: Iterable[str]) -> "Tree":
        """Give the leaves new words. A leaf that gets "" is dropped, with any phrase that this empties."""
        remaining = iter(words)
        path: list[tuple[Tree, Iterator[Tree], list[Tree]]] = [(self, iter(self.children), [])]
        while True:
            node, children, built = path[-1]
            if (child := next(children, None)) is None:
                path.pop()
                if not path:
                    return Tree(node.label, tuple(built))
                if built:
                    path[-1][2].append(Tree(node.label, tuple(built)))
            elif not child.word:
                path.append((child, iter(child.children), []))
            elif word := next(remaining):
                built.append(Tree(child.label, (), word))

    def __str__(self) -> str:
        """Return the tree in Penn Treebank brackets, on one line."""
        parts: list[str] = []
        waiting: list[Tree | None] = [self]
        while waiting:
            if (node := waiting.pop()) is None:
                parts.append(")")
            elif node.word:
                parts.append(f" ({escaped(node.label)} {escaped(node.word)})")
            else:
                parts.append(f" ({escaped(node.label)}")
                waiting += (None, *node.children[::-1])
        return "".join(parts)[1:]


def flat_tree(words: Iterable[str]) -> Tree:
    """Return the tree that stands for a sentence with no parse."""
    leaves = tuple(Tree(FILLER_LABEL, (), word) for word in words)
    return Tree(ROOT_LABEL, (Tree(FILLER_LABEL, leaves),) if leaves else ())
