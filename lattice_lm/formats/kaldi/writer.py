"""Write Kaldi's archives of compact lattices."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from lattice_lm.arrays import Ints
from lattice_lm.errors import LatticeLMError, PathLike
from lattice_lm.formats.destinations import COMPRESSED, Write, names_a_file, stream_writer
from lattice_lm.formats.entries import MAX_NUMBER, is_index
from lattice_lm.formats.exported import language_costs
from lattice_lm.formats.openfst.binary import compact_lattice_bytes
from lattice_lm.formats.openfst.machine import arc_weights
from lattice_lm.formats.openfst.numbering import Numbering
from lattice_lm.formats.words import SYMBOLS_SUFFIX
from lattice_lm.lattice.lattice import END_LABEL, Lattice
from lattice_lm.lattice.scores import ACOUSTIC
from lattice_lm.messages import log
from lattice_lm.storage.writing import write_text


def _are_ids(lattice: Lattice) -> bool:
    words = lattice.words[END_LABEL + 1 :]
    return all(is_index(word) and word[0] != "0" and int(word) <= MAX_NUMBER for word in words)


@contextmanager
def kaldi_writer(path: PathLike, numbering: Numbering, frame_shift: float, binary: bool) -> Iterator[Write]:
    """With no symbol table, words that are numbers are their own ids; other words get a table beside the archive."""
    table = None if names_a_file(path, ()) and not os.fspath(path).endswith(COMPRESSED) else f"{path}{SYMBOLS_SUFFIX}"
    own_ids = False

    def labels(lattice: Lattice) -> Ints:
        nonlocal own_ids
        if numbering.symbols is None and len(numbering.ids) == 1 and _are_ids(lattice):
            own_ids = own_ids or bool(lattice.is_word.any())
            return np.array([0, 0, *map(int, lattice.words[END_LABEL + 1 :])])
        if numbering.symbols is None and (own_ids or table is None):
            raise LatticeLMError("a binary archive numbers its words: give --symbols words.txt, or write kaldi-text")
        return numbering.labels(lattice)

    def encode(lattice: Lattice) -> bytes:
        language = language_costs(lattice)
        costs = [np.zeros(lattice.arc_count) if language is None else language, lattice.scores[ACOUSTIC]]
        if not binary:
            return f"{lattice.id} \n{numbering.lattice_text(lattice, costs, frame_shift)}\n".encode()
        weights = arc_weights(lattice, costs, frame_shift)
        return f"{lattice.id} ".encode() + compact_lattice_bytes(lattice, weights, labels(lattice))

    with stream_writer(path, encode) as write:
        yield write
        if binary and table is not None and numbering.symbols is None and len(numbering.ids) > 1:
            with write_text(table) as stream:
                stream.write(numbering.text())
            log.info("the archive's words are numbered as in %s", table)
        elif binary and table is not None and os.path.isfile(table) and not _same_file(table, numbering.symbols):
            log.warning("%s is left from an earlier archive, and does not number this one's words; remove it", table)


def _same_file(path: PathLike, other: PathLike | None) -> bool:
    return other is not None and os.path.samefile(path, other)
