"""CoNLL-U, the format of Universal Dependencies, read as headed trees."""

import itertools
import re
from collections.abc import Iterable, Iterator

from lattice_lm.errors import LatticeLMError, PathLike, excerpt, file_error
from lattice_lm.storage.reading import split_fields
from lattice_lm.syntax.clitics import split_clitics
from lattice_lm.syntax.dependencies import Dependent, dependency_tree
from lattice_lm.syntax.tree import Tree

_COLUMNS = 10
_ID = re.compile(r"([0-9]{1,9})(?:([-.])([0-9]{1,9}))?")

_Token = tuple[int, int, str]
"""A multiword token: its first and last word, and how it is written."""


def read_conllu(lines: Iterable[tuple[int, str]], path: PathLike, surface: bool = False) -> Iterator[Tree]:
    """Yield a tree for each sentence, with UPOS as tags. Empty nodes and relation subtypes are dropped.

    With `surface`, a multiword token such as French `du` is one leaf, as a recogniser has it, unless it is a word
    with English clitics, which the parsers bridge.
    """
    words: list[Dependent] = []
    tokens: list[_Token] = []
    began = 0
    for number, line in itertools.chain(lines, [(0, "")]):
        if line.startswith("#"):
            continue
        if words and (not line or line.startswith(("1\t", "1-", "1 "))):
            yield _sentence_tree(words, tokens if surface else [], path, began)
            words, tokens = [], []
        if not line:
            continue
        fields = [field.strip(" ") for field in line.split("\t") if field] if "\t" in line else split_fields(line)
        if len(fields) < _COLUMNS or not (match := _ID.fullmatch(fields[0])):
            raise file_error(path, f"expected a word's number and {_COLUMNS - 1} more columns: {excerpt(line)}", number)
        form, _, universal_tag, own_tag, _, head, relation = (field.replace(" ", "_") or "_" for field in fields[1:8])
        if match[2] == "-":
            tokens.append((int(match[1]), int(match[3]), form))
        elif not match[2]:
            if int(match[1]) != len(words) + 1:
                raise file_error(path, f"word {match[1]} stands where word {len(words) + 1} should", number)
            if not re.fullmatch("[0-9]{1,9}", head):
                raise file_error(path, f"the head {excerpt(head)} is not a word's number", number)
            began = began if words else number
            tag = own_tag if universal_tag == "_" else universal_tag
            words.append(Dependent(form, tag, int(head), relation.partition(":")[0].lower() or "dep"))


def _sentence_tree(words: list[Dependent], tokens: list[_Token], path: PathLike, line: int) -> Tree:
    if (last := max([word.head for word in words] + [last for _, last, _ in tokens])) > len(words):
        raise file_error(path, f"this sentence refers to word {last}, but has only {len(words)}", line)
    try:
        tree = dependency_tree(words)
    except LatticeLMError as error:
        raise file_error(path, str(error), line) from None
    forms = [word.word for word in words]
    for first, last, form in tokens:
        if 0 < first <= last and len(split_clitics(form.replace("’", "'"))) != last - first + 1:
            # The word whose head is outside the token stands for all of it.
            places = range(first, last + 1)
            kept = next(place for place in places if words[place - 1].head not in places)
            forms[first - 1 : last] = [form if place == kept else "" for place in places]
    return tree.with_words(forms) if tokens else tree
