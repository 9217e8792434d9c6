"""Collections of documents, and their word counts."""

import itertools
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from lattice_lm.arrays import Floats, Ints
from lattice_lm.errors import LatticeLMError, PathLike, excerpt, file_error
from lattice_lm.formats.transcripts.keyed import unquoted_lines
from lattice_lm.messages import log
from lattice_lm.storage.reading import read_lines
from lattice_lm.text.vocabulary import END, END_ID, START, START_ID, Vocabulary

FIRST_WORD_ID = END_ID + 1
"""Lower ids are `<unk>` and the sentence marks, which say nothing about a document."""

_NAMES_SHOWN = 10


@dataclass(frozen=True, eq=False)
class Documents:
    names: Sequence[str]
    vocabulary: Vocabulary
    tokens: Ints
    """All the sentences, each followed by `</s>`."""
    starts: Ints
    """Document `d` is `tokens[starts[d] : starts[d + 1]]`."""

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def counts(self) -> csr_array:
        """A row of word counts for each document."""
        return count_rows(self.tokens, self.starts, len(self.vocabulary))

    @property
    def frequency(self) -> Floats:
        """Each word's count in all the documents."""
        counts = np.bincount(self.tokens, minlength=len(self.vocabulary)).astype(np.float64)
        counts[:FIRST_WORD_ID] = 0
        return counts

    def subset(self, numbers: Ints) -> "Documents":
        starts = np.append(0, np.cumsum(np.diff(self.starts)[numbers]))
        tokens = np.concatenate([self.tokens[:0], *(self.tokens[self.starts[n] : self.starts[n + 1]] for n in numbers)])
        return Documents([self.names[number] for number in numbers], self.vocabulary, tokens, starts)

    def renumbered(self, vocabulary: Vocabulary) -> "Documents":
        return Documents(self.names, vocabulary, vocabulary.ids(self.vocabulary)[self.tokens], self.starts)

    def passages(self, size: int) -> "Documents":
        """Cut long documents, at sentence ends, into parts of about `size` tokens, named `document#1` and so on."""
        ends = np.flatnonzero(self.tokens == END_ID) + 1
        names, starts = [], [0]
        for name, begin, end in zip(self.names, self.starts, self.starts[1:], strict=False):
            even = np.linspace(begin, end, max(1, round((end - begin) / size)) + 1)[1:].astype(int)
            cuts = np.unique(ends[np.searchsorted(ends, even)])
            names += [name] if len(cuts) == 1 else [f"{name}#{part + 1}" for part in range(len(cuts))]
            starts += cuts.tolist()
        return Documents(names, self.vocabulary, self.tokens, np.array(starts))


def count_rows(tokens: Ints, starts: Ints, width: int) -> csr_array:
    """Count the words of each run of `tokens`."""
    is_word = (tokens >= FIRST_WORD_ID).astype(np.float32)
    starts = starts.astype(np.int32 if len(tokens) < 2**31 else np.int64)
    counts = csr_array((is_word, tokens.copy(), starts), (len(starts) - 1, width))
    counts.sum_duplicates()
    counts.eliminate_zeros()
    return counts


def numbered_documents(texts: Sequence[tuple[str, Sequence[str]]]) -> Documents:
    """Make documents of names and sentences, whose words are separated by spaces."""
    vocabulary = Vocabulary()
    marks = {"": START_ID, START: START_ID, END: START_ID, "\n": END_ID}
    ids = defaultdict(itertools.count(len(vocabulary)).__next__, zip(vocabulary, itertools.count()), **marks)
    known, blocks = len(ids), []
    for _, sentences in texts:
        words = " \n ".join([*sentences, ""]).replace("\t", " ").split(" ")
        tokens = np.fromiter(map(ids.__getitem__, words), np.int32, len(words))
        blocks.append(tokens[tokens != START_ID])
    starts = np.cumsum([0, *map(len, blocks)])
    vocabulary = Vocabulary(itertools.islice(ids, known, None))
    return Documents([name for name, _ in texts], vocabulary, np.concatenate(blocks), starts)


def read_documents(paths: Sequence[PathLike]) -> Documents:
    """Read files of `document<TAB>sentence`, text with an empty line between documents, or folders of documents.

    Documents without names are numbered from 1 in each file; those in a folder are named as their files are, up to
    the first dot.
    """
    texts: list[tuple[str, Sequence[str]]] = []
    for path in paths:
        found = list(_folder_documents(Path(path)) if os.path.isdir(path) else _file_documents(path))
        if not found:
            raise file_error(path, "there are no documents in it")
        log.info("%s: %s document%s", path, f"{len(found):,}", "s" * (len(found) > 1))
        texts += found
    return numbered_documents(texts)


def _folder_documents(folder: Path) -> Iterator[tuple[str, list[str]]]:
    for path in sorted(folder.rglob("*")):
        inside = path.relative_to(folder)
        shown = path.is_file() and not any(part.startswith(".") for part in inside.parts)
        if shown and (sentences := [line for _, line in read_lines(path)]):
            yield inside.with_name(path.name.partition(".")[0]).as_posix(), sentences


def _file_documents(path: PathLike) -> Iterator[tuple[str, list[str]]]:
    rest = itertools.dropwhile(lambda numbered: not numbered[1], read_lines(path, keep_blank=True))
    head = list(itertools.islice(rest, 20))
    lines = itertools.chain(head, rest)
    if 2 * sum("\t" in line for _, line in head) <= sum(bool(line) for _, line in head):
        runs = (run for filled, run in itertools.groupby((line for _, line in lines), bool) if filled)
        yield from ((str(number), list(run)) for number, run in enumerate(runs, 1))
        return
    sentences = defaultdict(list)
    for number, line in unquoted_lines(path) if head[0][1].startswith('"') else lines:
        name, tab, sentence = line.partition("\t")
        if tab:
            sentences[name.rstrip(" ")].append(sentence)
        elif " " in line:
            raise file_error(path, f"expected document<TAB>sentence, as in other lines, not {excerpt(line)}", number)
    yield from sentences.items()


def some_names(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(names[:_NAMES_SHOWN]) + more


def read_document_pairs(spoken_path: PathLike, foreign_path: PathLike) -> tuple[Documents, Documents]:
    """Return the documents that have the same name on both sides, in the same order. The others are named."""
    paths = spoken_path, foreign_path
    sides = [read_documents([path]) for path in paths]
    numbers = [{name: number for number, name in enumerate(side.names)} for side in sides]
    for path, side, number in zip(paths, sides, numbers, strict=True):
        if len(number) < len(side):
            twice = next(name for place, name in enumerate(side.names) if number[name] != place)
            raise file_error(path, f"two documents are called {excerpt(twice)}")
    shared = [name for name in numbers[0] if name in numbers[1]]
    if not shared:
        raise LatticeLMError(f"no document of {spoken_path} has the name of one in {foreign_path}, so none are pairs")
    for path, own, other in zip(paths, numbers, reversed(numbers), strict=True):
        if unpaired := [name for name in own if name not in other]:
            log.warning("%s: unpaired documents are left out: %s", path, some_names(unpaired))
    spoken, foreign = (
        side.subset(np.array([n[name] for name in shared])) for side, n in zip(sides, numbers, strict=True)
    )
    return spoken, foreign
