"""How large lattices are, for `info`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lattice_lm.lattice.fst.paths import best_path, prefix_counts
from lattice_lm.lattice.lattice import END_LABEL, Lattice


class Size(NamedTuple):
    """States and arcs are counted as in the FST, where a sentence end is a final weight."""

    states: int
    arcs: int
    word_arcs: int
    words: int
    """On the best path."""
    paths: int
    scores: tuple[str, ...]

    @property
    def density(self) -> float:
        return self.word_arcs / max(self.words, 1)


def lattice_size(lattice: Lattice) -> Size:
    return Size(
        lattice.state_count - 1,
        int(np.count_nonzero(lattice.label != END_LABEL)),
        int(lattice.is_word.sum()),
        int(lattice.is_word[best_path(lattice)].sum()),
        prefix_counts(lattice)[-1],
        tuple(lattice.scores),
    )


def total_size(sizes: Sequence[Size]) -> Size:
    states, arcs, word_arcs, words, paths = (sum(size[field] for size in sizes) for field in range(5))  # type: ignore[misc]
    return Size(states, arcs, word_arcs, words, paths, tuple(dict.fromkeys(n for size in sizes for n in size.scores)))
