"""Penn Treebank brackets, as distributed: a tree on one line or many, under `(TOP`, `(ROOT`, `(` or no root at all."""

import re
from collections.abc import Iterable, Iterator

from lattice_lm.errors import PathLike, excerpt, file_error
from lattice_lm.syntax.tree import FILLER_LABEL, MAX_DEPTH, ROOT_LABEL, ROOT_SPELLINGS, Tree

# A whole leaf is one token, since most brackets are leaves.
_TOKEN = re.compile(r"\(([^ \t()]+) ([^ \t()]+)\)|([()]|[^\s()][^ \t()]*)")
COMMENT_MARKS = ("*x*", "#", "%%", ";;", "<")
"""What lines between trees start with: the Penn Treebank's copyright banner, comments and SGML."""


def read_penn(lines: Iterable[tuple[int, str]], path: PathLike) -> Iterator[Tree]:
    """Yield the trees of numbered lines, each under one `ROOT_LABEL`. Labels and words stay as they are."""
    open_brackets: list[list[Tree | str]] = []
    began = 0
    for number, line in lines:
        if not open_brackets and line.startswith(COMMENT_MARKS):
            continue
        for tag, word, token in _TOKEN.findall(line):
            if token == "(":
                began = began if open_brackets else number
                open_brackets.append([])
                if len(open_brackets) > MAX_DEPTH:
                    raise file_error(path, f"the tree is deeper than the limit of {MAX_DEPTH}; is a ) missing?", began)
            elif token and not open_brackets:
                raise file_error(path, f"{excerpt(token)} stands outside any tree", number)
            elif token and token != ")":
                open_brackets[-1].append(token)
            else:
                node = _closed(open_brackets.pop(), path, number) if token else Tree(tag, (), word)
                if not open_brackets:
                    yield _rooted(node)
                elif node.word:
                    open_brackets[-1].append(node)
                elif node.label in ROOT_SPELLINGS:
                    open_brackets[-1] += node.children
                elif node.children:
                    open_brackets[-1].append(node)
    if open_brackets:
        raise file_error(path, "the tree that begins here is never closed: a ) is missing", began)


def _closed(items: list[Tree | str], path: PathLike, line: int) -> Tree:
    label = items[0] if items and isinstance(items[0], str) else ""
    content = items[bool(label) :]
    children = tuple(item for item in content if not isinstance(item, str))
    if len(children) == len(content):
        return Tree(label, children)
    words = [item for item in content if isinstance(item, str)]
    if children or len(words) > 2:
        raise file_error(path, f"the word {excerpt(words[0])} has no tag of its own", line)
    # Two words are a leaf that has lost its brackets, as in MASC's (NP-SBJ -NONE- *-1).
    return Tree(label, (), words[0]) if len(words) == 1 else Tree(label, (Tree(words[0], (), words[1]),))


def _rooted(node: Tree) -> Tree:
    if node.label not in ROOT_SPELLINGS:
        return Tree(ROOT_LABEL, (node,) if node.word or node.children else ())
    return Tree(ROOT_LABEL, (Tree(FILLER_LABEL, (), node.word),) if node.word else node.children)
