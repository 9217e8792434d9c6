"""Read tokenized text, one sentence a line, as words or as a stream of word ids."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from lattice_lm.arrays import Ints
from lattice_lm.errors import PathLike, excerpt, file_error
from lattice_lm.messages import log
from lattice_lm.storage.reading import numbered_lines, read_blocks, read_lines, split_fields
from lattice_lm.text.vocabulary import END, END_ID, START, START_ID, UNKNOWN_ID, Vocabulary

_HEAD_SIZE = 1 << 14
_FEWEST_IDS = 5
_DIGIT = re.compile("[0-9]")
_OTHER_KINDS = {
    "an ARPA model": re.compile(r"^\\data\\\s+ngram\s+1\s*=", re.MULTILINE),
    "a lattice": re.compile(r"^(?:N|NODES)=[0-9]+\s+(?:L|LINKS)=[0-9]+", re.MULTILINE),
}
_TREE = re.compile(r"\s*\([A-Z0-9]*\s*\([^\s()]+\s+\([^\s()]+\s")


def begin_with_ids(lines: list[list[str]]) -> bool:
    """Ids are all different and have digits, which few of the words after them do."""
    ids = {fields[0] for fields in lines}
    words = [word for fields in lines for word in fields[1:]]
    like_ids = len(ids) == len(lines) >= _FEWEST_IDS and all(map(_DIGIT.search, ids))
    return like_ids and 2 * sum(bool(_DIGIT.search(word)) for word in words) < len(words)


def _check_head(head: str, path: PathLike, with_ids: bool) -> None:
    """Any file can be counted as words, so the wrong one would give a model or a perplexity all the same."""
    for kind, pattern in _OTHER_KINDS.items():
        if found := pattern.search(head):
            line = head.count("\n", 0, found.start()) + 1
            raise file_error(path, f"this is {kind}, not text with one sentence a line", line)
    lines = list(filter(None, map(split_fields, head.split("\n")[:-1])))
    if _TREE.match(head):
        cause = "these look like trees, whose brackets count as words here; `lattice-lm trees --text` gives their text"
        log.warning("%s", file_error(path, cause))
    elif not with_ids and begin_with_ids(lines):
        cause = f"lines begin with ids such as {excerpt(lines[0][0])}, which count as words here"
        log.warning("%s", file_error(path, f"{cause}; cut them off, or give --ids where the command takes it"))


def _text_blocks(path: PathLike, with_ids: bool = False, as_written: bool = False) -> Iterator[tuple[int, str]]:
    for line, block in read_blocks(path, as_written):
        if line == 1:
            _check_head(block[:_HEAD_SIZE], path, with_ids)
        yield line, block


def read_sentences(
    path: PathLike, keep_blank: bool = False, with_ids: bool = False, as_written: bool = False
) -> Iterator[list[str]]:
    """Yield each line's words. Sentence marks are implied, so written ones are dropped.

    `with_ids` says that the caller takes each first field for an id, so that ids need no warning. `as_written` keeps
    the code points, which a model needs composed.
    """
    for _, line in numbered_lines(_text_blocks(path, with_ids, as_written), keep_blank):
        if (words := [word for word in split_fields(line) if word not in (START, END)]) or keep_blank:
            yield words


def read_vocabulary(path: PathLike) -> Vocabulary:
    """Read the first word of each line, so that a Kaldi `words.txt` or a list with counts serves too."""
    words = [split_fields(line)[0] for _, line in read_lines(path)]
    if not words:
        raise file_error(path, "the vocabulary is empty")
    return Vocabulary(word for word in words if word not in ("<eps>", "#0"))


def token_blocks(path: PathLike, vocabulary: Vocabulary, grow: bool, with_ids: bool = False) -> Iterator[Ints]:
    """Yield runs of whole sentences as ids, each sentence followed by `</s>`. Empty lines are skipped.

    A word that `vocabulary` lacks is added to it with `grow`, and is `<unk>` without.
    """
    new_id = itertools.count(len(vocabulary)).__next__ if grow else lambda: UNKNOWN_ID
    # Two marks that no word can be: what lies between two spaces, and the end of a line.
    ids = defaultdict(new_id, zip(vocabulary, itertools.count()), **{"": START_ID, END: START_ID, "\n": END_ID})
    for _, block in _text_blocks(path, with_ids):
        known, block = len(ids), re.sub(r"(?m)^[ \t]*[^ \t\n]+", "", block) if with_ids else block
        words = block.replace("\t", " ").replace("\n", " \n ").split(" ")
        tokens = np.fromiter(map(ids.__getitem__, words), np.int32, len(words))
        if grow:
            for word in reversed(list(itertools.islice(reversed(ids), len(ids) - known))):
                vocabulary.add(word)
        tokens = tokens[tokens != START_ID]
        ends_nothing = (tokens == END_ID) & (np.append(END_ID, tokens[:-1]) == END_ID)
        yield tokens[~ends_nothing]
