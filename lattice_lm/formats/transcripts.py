"""Transcripts as Kaldi text or sclite trn, and the two-column tables that go with them."""

import re
from collections.abc import Iterable, Iterator
from typing import TypeVar

from lattice_lm.errors import LatticeLMError, PathLike, excerpt, file_error
from lattice_lm.storage.reading import read_lines, split_fields

Value = TypeVar("Value")

# Sphinx puts a score after the id.
_TRN_ID = re.compile(r"\([ \t]*([^() \t]+)(?:[ \t]+-?[0-9.]+)?[ \t]*\)$")
_OTHER_KINDS = {
    "CTM or STM": re.compile(r"\S+\s+\S+(?:\s+\S+)?\s+[0-9]+\.[0-9]+\s+[0-9]+\.[0-9]+(?:\s.*)?"),
    "JSON": re.compile(r'\{\s*".*'),
    "a lattice": re.compile(r"[IJ]=[0-9]+\s.*"),
    "text without ids": re.compile(r"[^\s0-9_]+(?:\s.*)?"),
}


def read_transcripts(path: PathLike) -> dict[str, tuple[str, ...]]:
    """Read `id word word` lines or `word word (id)` lines, in the file's order. Tokens are left as written."""
    lines = [(number, line) for number, line in read_lines(path) if not line.startswith(";;")]
    endings = [_TRN_ID.search(line) for _, line in lines]
    if not _is_trn([line for _, line in lines], [ending[1] for ending in endings if ending]):
        try:
            return _unique(((number, key, tuple(words)) for number, key, words in _keyed(lines)), path, "id")
        except LatticeLMError as error:
            raise LatticeLMError(f"{error}{_wrong_kind([line for _, line in lines])}") from None
    rows = []
    for (number, line), ending in zip(lines, endings, strict=True):
        if ending is None:
            raise file_error(path, "this line of a trn file does not end in its (id)", number)
        rows.append((number, ending[1], tuple(split_fields(line[: ending.start()]))))
    return _unique(rows, path, "id")


def _wrong_kind(lines: list[str]) -> str:
    """Return the end of a message about a repeated id, if most lines are of another kind of file."""
    for kind, pattern in _OTHER_KINDS.items():
        if 2 * sum(bool(pattern.fullmatch(line)) for line in lines) > len(lines):
            return f". This looks like {kind}, but a transcript's line is `id word word` or `word word (id)`"
    return ""


def _is_trn(lines: list[str], bracketed: list[str]) -> bool:
    """Kaldi text too may end in brackets, as in `(laughs)`, but then they repeat where the first fields do not."""
    if 2 * len(bracketed) <= len(lines):
        return False
    first_fields = {split_fields(line)[0] for line in lines}
    like_ids = len(first_fields) == len(lines) and all(re.search(r"[0-9_]", field) for field in first_fields)
    return not like_ids or (len(bracketed) == len(lines) and all(re.search(r"[0-9_]", name) for name in bracketed))


def transcript_line(utterance: str, words: Iterable[str], trn: bool = False) -> str:
    """Return one line of a transcript, without its line end."""
    return " ".join([*words, f"({utterance})"] if trn else [utterance, *words])


def read_table(path: PathLike) -> dict[str, str]:
    """Read `id value` lines, such as utt2spk."""
    rows = []
    for number, key, values in _keyed(read_lines(path)):
        if not values:
            raise file_error(path, f"expected an id and a value, but {excerpt(key)} stands alone", number)
        rows.append((number, key, " ".join(values)))
    return _unique(rows, path, "id")


def read_word_map(path: PathLike) -> dict[str, str]:
    """Read `word replacement` lines. The replacement may be several words, or none. A line may be repeated."""
    numbers = {(word, " ".join(words)): number for number, word, words in _keyed(read_lines(path))}
    if ("<eps>", "0") in numbers:
        raise file_error(
            path, "this is a symbol table, not a word map; lattices take it as --symbols", numbers["<eps>", "0"]
        )
    if numbers and all(not words and re.search(r".[,;].", word) for word, words in numbers):
        raise file_error(path, "a word and its replacement are set apart by a tab or a space, not by , or ;", 1)
    return _unique(((number, word, words) for (word, words), number in numbers.items()), path, "word")


def _keyed(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str, list[str]]]:
    for number, line in lines:
        key, *values = split_fields(line)
        yield number, key, values


def _unique(rows: Iterable[tuple[int, str, Value]], path: PathLike, what: str) -> dict[str, Value]:
    table: dict[str, Value] = {}
    first_line: dict[str, int] = {}
    for number, key, value in rows:
        if key in table:
            raise file_error(path, f"duplicate {what} {excerpt(key)}; it is also on line {first_line[key]}", number)
        table[key], first_line[key] = value, number
    return table
