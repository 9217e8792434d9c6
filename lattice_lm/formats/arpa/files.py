"""Read and write ARPA n-gram files, as SRILM, KenLM, IRSTLM and the CMU tools have them."""

import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lattice_lm.arrays import Floats
from lattice_lm.errors import LatticeLMError, PathLike, excerpt, file_error
from lattice_lm.formats.arpa.lines import MAX_LOG, Ngrams, parse_lines, print_lines, spellings, word_slots
from lattice_lm.messages import log
from lattice_lm.storage.reading import open_binary, split_fields, text_blocks
from lattice_lm.storage.writing import write_binary
from lattice_lm.text.vocabulary import END, END_ID, START, START_ID, UNKNOWN, UNKNOWN_ID, Vocabulary

MAX_ORDER = 64
MAX_PREAMBLE_LINES = 10_000
NEVER = -99.0
ABSENT_WORD = -100.0
"""KenLM's log10 probability for `<unk>` in a model that has none."""

_BLOCK_ROWS = 1 << 16
_OTHER_FILES = {
    b"mmap lm http": "a KenLM binary model, which must be a regular file and not a pipe",
    b"SRILM_BINARY": "an SRILM binary model; make ARPA of it with `ngram -order N -lm MODEL -write-lm OUT.arpa`",
    b"Trie Language Model": "a Sphinx binary model; make ARPA of it with `sphinx_lm_convert -i MODEL -o OUT.arpa`",
    b"Darpa Trigram LM": "a Sphinx binary model; make ARPA of it with `sphinx_lm_convert -i MODEL -o OUT.arpa`",
    b"blmt": "an IRSTLM binary model; make ARPA of it with `compile-lm --text yes MODEL OUT.arpa`",
    b"<ConstArpaLm>": "Kaldi's G.carpa; give the ARPA file that it was built from",
    b"\xd6\xfd\xb2\x7e": "an FST or a lattice archive, not a language model; for a G.fst, give its ARPA file",
    b"lattice-lm model": "a lattice-lm model, which must be a regular file and not a pipe",
}


class Arpa(NamedTuple):
    counts: list[int]
    """How many n-grams of each order the header promises, which may be wrong."""
    vocabulary: Vocabulary
    unigrams: Ngrams
    """A row for each word of the vocabulary, in its order."""
    longer: Iterator[Ngrams]
    """The other n-grams in blocks, by rising order. The file is checked to its end as they are read."""


class _Lines:
    """A text file that Python and compiled code read by turns."""

    def __init__(self, path: PathLike) -> None:
        self.path, self._blocks = path, _blocks(path)
        self.data, self.at, self.number = b"", 0, 0

    def has_more(self) -> bool:
        if self.at == len(self.data):
            self.data, self.at = next(self._blocks, "").encode(), 0
        return self.at < len(self.data)

    def next(self) -> str | None:
        """Return the next line, trimmed; `number` is then its number."""
        if not self.has_more():
            return None
        begin, self.at, self.number = self.at, self.data.index(b"\n", self.at) + 1, self.number + 1
        return self.data[begin : self.at].decode().strip(" \t\n")

    def required(self, where: str) -> str:
        """Return the next line that is not blank."""
        while (line := self.next()) == "":
            pass
        if line is None:
            raise self.error(f"the file stops {where}, without \\end\\: it is truncated")
        return line

    def error(self, cause: str) -> LatticeLMError:
        return file_error(self.path, cause, self.number)


def _blocks(path: PathLike) -> Iterator[str]:
    if os.path.isdir(path):
        raise file_error(path, "this is a folder, not a language model")
    with open_binary(path) as stream:
        head = stream.peek()[:200]
        for mark, cause in _OTHER_FILES.items():
            if head.startswith(mark) or (mark in head and b"\0" in head):
                raise file_error(path, f"this is {cause}")
        yield from (block for _, block in text_blocks(stream, path))


def read_arpa(path: PathLike) -> Arpa:
    lines = _Lines(path)
    counts = _read_counts(lines)
    rows = []
    while not (line := lines.required("inside the 1-grams")).startswith("\\"):
        rows.append(_parse_line(lines, line, 1))
    _check_count(lines, 1, len(rows), counts)
    ids, vocabulary, unigrams = _unigrams(rows, path)
    return Arpa(counts, vocabulary, unigrams, _longer_ngrams(lines, line, counts, ids))


def _read_counts(lines: _Lines) -> list[int]:
    """Read up to the line that opens the unigrams, and return the promised size of each order."""
    while (line := lines.next()) != "\\data\\":
        if line in ("iARPA", "qARPA") or (line or "").startswith(("iARPA ", "qARPA ")):
            raise lines.error(f"{line} is IRSTLM's own form; make ARPA of it with `compile-lm --text yes IN OUT.arpa`")
        if line is None or lines.number > MAX_PREAMBLE_LINES:
            cause = "not a language model: it is neither ours nor ARPA, which has a \\data\\ line"
            hint = "; to make one from text, use `lattice-lm train ngram`"
            raise file_error(lines.path, cause + hint if lines.number else "the file is empty")
    counts: list[int] = []
    while (line := lines.required("inside the header")) != "\\1-grams:" or not counts:
        if not (match := re.fullmatch(rf"ngram[ \t]+{len(counts) + 1}[ \t]*=[ \t]*([0-9]{{1,18}})", line)):
            raise lines.error(f"expected `ngram {len(counts) + 1}=COUNT` or \\1-grams:, not {excerpt(line)}")
        if len(counts) == MAX_ORDER:
            raise lines.error(f"the order is over the limit of {MAX_ORDER}")
        counts.append(int(match[1]))
    return counts


def _parse_line(lines: _Lines, line: str, order: int) -> tuple[float, list[str], float]:
    fields = split_fields(line)
    if len(fields) not in (order + 1, order + 2):
        hint = "" if lines.has_more() else ": the file is truncated"
        raise lines.error(f"expected a log probability and a {order}-gram, not {excerpt(line)}{hint}")
    numbers = []
    for text in (fields[0], *fields[order + 1 :], "0"):
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not number <= MAX_LOG:
            raise lines.error(f"{excerpt(text)} is no log probability, in the {order}-gram {excerpt(line)}")
        numbers.append(number if number >= -MAX_LOG else NEVER)
    return numbers[0], fields[1 : order + 1], numbers[1]


def _check_count(lines: _Lines, order: int, found: int, counts: list[int]) -> None:
    if found == 0 and order == 1:
        raise lines.error("the model has no words")
    if found != counts[order - 1]:
        log.warning(
            "%s: the header promises %d %d-grams, but there are %d", lines.path, counts[order - 1], order, found
        )


def _unigrams(rows: list[tuple[float, list[str], float]], path: PathLike) -> tuple[dict[str, int], Vocabulary, Ngrams]:
    """Return the id of each spelling, the vocabulary, and its words' numbers."""
    words = [word for _, (word,), _ in rows]
    alias = UNKNOWN if UNKNOWN in words else "<UNK>"
    vocabulary = Vocabulary(word for word in words if word != alias)
    ids = {**{word: number for number, word in enumerate(vocabulary)}, alias: UNKNOWN_ID}
    if repeats := len(words) - len(set(words)):
        log.warning("%s: %d words are listed twice; the likelier entry of each is kept", path, repeats)
    probability, backoff = np.full(len(vocabulary), -np.inf), np.zeros(len(vocabulary))
    for value, (word,), weight in sorted(rows) if repeats else rows:
        probability[ids[word]], backoff[ids[word]] = value, weight
    return ids, vocabulary, complete_unigrams(probability, backoff, path)


def complete_unigrams(probability: Floats, backoff: Floats, path: PathLike) -> Ngrams:
    """Give numbers to the reserved words that a file lacks, whose probabilities are -inf here."""
    if probability[START_ID] == -np.inf:
        log.warning(
            "%s: the model has no %s, so a sentence's first word is scored with no history; "
            "train it with sentence marks, or name its own start mark %s",
            *(path, START, START),
        )
    if probability[END_ID] == -np.inf:
        log.warning("%s: the model has no %s; the end of a sentence gets log10 probability -100", path, END)
    probability[probability == -np.inf] = ABSENT_WORD
    probability[START_ID] = NEVER
    return Ngrams(np.arange(len(probability), dtype=np.int32)[:, None], probability, backoff)


def _longer_ngrams(lines: _Lines, line: str, counts: list[int], ids: Mapping[str, int]) -> Iterator[Ngrams]:
    slots = word_slots(ids)
    for order in range(2, len(counts) + 1):
        if line != f"\\{order}-grams:":
            if counts[order - 1] == 0:
                continue
            raise lines.error(f"expected \\{order}-grams:, not {excerpt(line)}")
        found, line = 0, ""
        while not line.startswith("\\"):
            block = Ngrams(np.empty((_BLOCK_ROWS, order), np.int32), np.empty(_BLOCK_ROWS), np.empty(_BLOCK_ROWS))
            size, line = _fill_block(lines, block, slots, ids)
            found += size
            yield block.rows(0, size)
        _check_count(lines, order, found, counts)
    if line != "\\end\\":
        raise lines.error(f"expected \\end\\, not {excerpt(line)}")
    while lines.has_more():  # a compressed file's checksum comes last
        lines.at = len(lines.data)


def _fill_block(lines: _Lines, block: Ngrams, slots: np.ndarray, ids: Mapping[str, int]) -> tuple[int, str]:
    """Read until `block` is full or its section ends. Return the rows filled, and the line that ended the section."""
    row, order = 0, block.words.shape[1]
    while row < _BLOCK_ROWS:
        if lines.has_more():
            lines.at, new_row = parse_lines(np.frombuffer(lines.data, np.uint8), lines.at, slots, block, row)
            lines.number, row = lines.number + new_row - row, new_row
            if lines.at == len(lines.data) or row == _BLOCK_ROWS:
                continue
        if (line := lines.required(f"inside the {order}-grams")).startswith("\\"):
            return row, line
        block.probability[row], words, block.backoff[row] = _parse_line(lines, line, order)
        if unknown := [word for word in words if word not in ids]:
            hint = "" if lines.has_more() else ": the file is truncated"
            raise lines.error(f"the word {excerpt(unknown[0])} is not among the 1-grams{hint}")
        block.words[row] = [ids[word] for word in words]
        row += 1
    return row, ""


def write_arpa(path: PathLike, words: Sequence[str], orders: Sequence[Ngrams]) -> None:
    """Write the n-grams of each order, from unigrams up."""
    letters = spellings(words)
    with write_binary(path) as stream:
        counts = "".join(f"ngram {order}={len(ngrams.words)}\n" for order, ngrams in enumerate(orders, 1))
        stream.write(f"\\data\\\n{counts}".encode())
        for order, ngrams in enumerate(orders, 1):
            stream.write(f"\n\\{order}-grams:\n".encode())
            for begin in range(0, len(ngrams.words), _BLOCK_ROWS):
                stream.write(print_lines(ngrams.rows(begin, begin + _BLOCK_ROWS), letters))
        stream.write(b"\n\\end\\\n")
