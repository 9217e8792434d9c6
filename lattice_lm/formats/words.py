"""Which of a recogniser's tokens are words, and the symbol tables that number them."""

import functools
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from lattice_lm.arrays import Floats, Ints
from lattice_lm.errors import PathLike, excerpt, file_error
from lattice_lm.formats.entries import parse_index
from lattice_lm.lattice.lattice import END_LABEL, Lattice
from lattice_lm.lattice.notes import is_noise
from lattice_lm.lattice.scores import NOISE_WORDS
from lattice_lm.storage.reading import numbered_lines, read_text, split_fields

SYMBOLS_SUFFIX = ".words.txt"
"""Added to the name of an archive or a model, it names the file that holds its words."""
SENTENCE_STARTS = frozenset({"<s>", "!sent_start", "!enter", "sent-start", "sent_start"})
SENTENCE_ENDS = frozenset({"</s>", "!sent_end", "!exit", "sent-end", "sent_end"})
_MARKS = SENTENCE_STARTS | SENTENCE_ENDS | {"!null", "!sil", "!silence", "!sp", "-pau-"}
_UNKNOWN_WORDS = frozenset({"<unk>", "[unk]", "<oov>", "[oov]", "<unknown>", "[unknown]"})
_NOISE = re.compile(r"<.+>|\[.+\]|\+.+\+|#[0-9]+")
_NOTHING = re.compile(r"<eps(?:ilon)?>|!null|-pau-|#[0-9]+", re.I)
_VARIANT = re.compile(r"(?<=.)\([0-9]++\)$")


def _one_field(token: str) -> str:
    return "_".join(split_fields(token.replace("\n", " ").replace("\r", " ").replace("\0", " ")))


@functools.lru_cache(1 << 16)
def spoken(token: str) -> str:
    """Return the word that a token stands for, or "" for a sentence mark, a silence or a noise."""
    word = _one_field(token)
    folded = word.lower()
    return "" if folded in _MARKS or (_NOISE.fullmatch(word) and folded not in _UNKNOWN_WORDS) else word


def noise(token: str) -> str:
    """Return a token that is no word to us but is one to its recogniser, such as `[noise]` or `!SIL`; else ""."""
    return "" if spoken(token) or _NOTHING.fullmatch(token) or not is_noise(token) else _one_field(token)


def noise_counts(noises: Sequence[str], token_of_arc: Ints) -> dict[str, Floats]:
    """Return the score that charges the word penalty for noises, if any arc has one."""
    if any(noises) and (counts := np.array(list(map(bool, noises)), float)[token_of_arc]).any():
        return {NOISE_WORDS: counts}
    return {}


def is_sentence_mark(token: str) -> bool:
    return token.lower() in SENTENCE_STARTS or token.lower() in SENTENCE_ENDS


def spoken_words(tokens: Iterable[str]) -> tuple[str, ...]:
    return tuple(filter(None, map(spoken, tokens)))


def without_variant(token: str) -> str:
    """Drop Sphinx's number of a pronunciation, as in `read(2)`."""
    return _VARIANT.sub("", token) if token.endswith(")") else token


def read_symbols(path: PathLike) -> Mapping[int, str]:
    """Read the `word id` lines of a symbol table as they are written, once in each process."""
    status = os.stat(path) if os.path.isfile(path) else None
    return _read_symbols(os.fspath(path), status and (status.st_ino, status.st_mtime_ns, status.st_size))


@functools.lru_cache(4)
def _read_symbols(path: str, _version: object) -> dict[int, str]:
    text = read_text(path, as_written=True)
    fields = text.replace("\t", " ").replace("\n", " \n ").split(" ")
    names, keys, count = fields[:-1:3], fields[1::3], text.count("\n")
    if len(fields) == 3 * count + 1 and fields[2::3].count("\n") == count and all(names) and all(keys):
        digits = "".join(keys)
        is_plain = digits.isascii() and digits.isdigit() and max(map(len, keys)) <= 9
        if is_plain and len(words := dict(zip(map(int, keys), names, strict=True))) == count:
            return words
    # Going line by line is several times slower, and is what finds a fault.
    words = {}
    for number, line in numbered_lines(iter([(1, text)])):
        if len(fields := split_fields(line)) != 2:
            raise file_error(path, f"expected a word and its id, not {excerpt(line)}", number)
        key = parse_index(fields[1], "the id", path, number)
        if words.setdefault(key, fields[0]) != fields[0]:
            raise file_error(path, f"id {key} is both {excerpt(words[key])} and {excerpt(fields[0])}", number)
    if not words:
        raise file_error(path, "the symbol table is empty")
    return words


def with_noise_words(lattice: Lattice, sentence_marks: bool = False) -> Lattice:
    """Return the lattice as its recogniser would write it: with its noises as words, charged as words are."""
    if (noises := lattice.noises) is None:
        return lattice
    tokens, index = noises
    labels = {word: label for label, word in enumerate(lattice.words) if label > END_LABEL}
    words, label = list(lattice.words), lattice.label.copy()
    for at in np.unique(index[index >= 0]).tolist():
        if sentence_marks or not is_sentence_mark(tokens[at]):
            if labels.setdefault(tokens[at], len(words)) == len(words):
                words.append(tokens[at])
            label[index == at] = labels[tokens[at]]
    assert lattice.notes is not None
    return replace(
        lattice,
        words=tuple(words),
        label=label,
        scores={name: costs for name, costs in lattice.scores.items() if name != NOISE_WORDS},
        notes=replace(lattice.notes, spelling=None),
    )
