"""The ids that exported words are written with."""

from functools import cached_property

import numpy as np

from lattice_lm.arrays import Floats, Ints
from lattice_lm.errors import PathLike, excerpt, file_error
from lattice_lm.formats.openfst.machine import lattice_machine
from lattice_lm.formats.openfst.text import machine_text
from lattice_lm.formats.words import read_symbols
from lattice_lm.lattice.lattice import END_LABEL, EPSILON, Lattice
from lattice_lm.storage.reading import nfc


class Numbering:
    """The ids of the user's table, or else new ones in the order that words come."""

    def __init__(self, symbols: PathLike | None) -> None:
        self.symbols = symbols
        self.ids = {EPSILON: 0} if symbols is None else {word: key for key, word in read_symbols(symbols).items()}

    @cached_property
    def _composed_ids(self) -> dict[str, int]:
        return {nfc(word): key for word, key in self.ids.items()}

    def labels(self, lattice: Lattice) -> Ints:
        labels = np.zeros(len(lattice.words), np.int32)
        for label in (np.bincount(lattice.label)[END_LABEL + 1 :].nonzero()[0] + END_LABEL + 1).tolist():
            word = lattice.words[label]
            if self.symbols is None:
                labels[label] = self.ids.setdefault(word, len(self.ids))
            elif key := self.ids.get(word) or self._composed_ids.get(nfc(word)):
                labels[label] = key
            else:
                raise file_error(self.symbols, f"the word {excerpt(word)} of {lattice.id} has no id here")
        return labels

    def words(self) -> dict[int, str]:
        """Return the whole table, in the order of its file."""
        return {key: word for word, key in self.ids.items()}

    def text(self) -> str:
        return "".join(f"{word} {key}\n" for word, key in self.ids.items())

    def lattice_text(self, lattice: Lattice, costs: list[Floats], frame_shift: float | None = None) -> str:
        """Return a lattice's lines, with the user's ids or else with words."""
        labels = self.labels(lattice)
        if self.symbols is not None:
            return machine_text(lattice_machine(lattice, costs, labels, frame_shift), None)
        return machine_text(lattice_machine(lattice, costs, np.arange(len(labels)), frame_shift), lattice.words)
