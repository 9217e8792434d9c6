"""A lattice's scores as the FSTs of a set. They differ in their weights alone, so all else is made and read once."""

import functools
import struct

import numpy as np

from lattice_lm.arrays import Floats, Ints
from lattice_lm.lattice.graph import Graph, fst_header
from lattice_lm.lattice.lattice import END_LABEL, Lattice

_SYMBOLS_MAGIC = 2125658996
_BOTH_TABLES = 3
_STATE_WORDS, _ARC_WORDS = 3, 4
"""In 32-bit words, a state is a weight and two for its number of arcs; an arc is two labels, a weight and a target."""


@functools.lru_cache(1 << 16)
def _spelt(word: str) -> bytes:
    data = word.encode()
    return struct.pack("<i", len(data)) + data


@functools.lru_cache(1 << 16)
def _key(label: int) -> bytes:
    return struct.pack("<q", label)


def _places(source: Ints, state_count: int) -> tuple[Ints, Ints, Ints]:
    """Return where in an FST's body each state and each arc begins, and each state's number of arcs."""
    counts = np.bincount(source, minlength=state_count)
    states = _STATE_WORDS * np.arange(state_count) + _ARC_WORDS * (counts.cumsum() - counts)
    return states, _STATE_WORDS * (source + 1) + _ARC_WORDS * np.arange(len(source)), counts


def score_fsts(lattice: Lattice) -> dict[str, bytes]:
    """Return for each score what `lattice.fst` would, as OpenFst writes it."""
    lattice = lattice.without_unused_words()
    words = lattice.words
    table = [b""] * (2 * len(words))
    table[::2], table[1::2] = map(_spelt, words), map(_key, range(len(words)))
    symbols = b"".join([struct.pack("<i", _SYMBOLS_MAGIC), _spelt("words"), _key(len(words)) * 2, *table])
    is_arc, state_count = lattice.label != END_LABEL, lattice.state_count - 1
    states, arcs, counts = _places(lattice.source[is_arc], state_count)
    body = np.zeros(_STATE_WORDS * state_count + _ARC_WORDS * len(arcs), "<i4")
    body[states + 1], body[arcs + 3] = counts, lattice.target[is_arc]
    body[arcs] = body[arcs + 1] = lattice.label[is_arc]
    weights, place = body.view("<f4"), states[lattice.source]
    weights[states], place[is_arc] = np.inf, arcs + 2
    head, fsts = fst_header("standard", _BOTH_TABLES, 0, 0, state_count, len(arcs)) + 2 * symbols, {}
    for name, costs in lattice.scores.items():
        weights[place] = costs
        fsts[name] = head + body.tobytes()
    return fsts


class SameShape:
    """Reads the weights of FSTs that are, but for those, byte for byte like one that was parsed."""

    def __init__(self, data: bytes, graph: Graph) -> None:
        states, arcs, _ = _places(graph.source, len(graph.final))
        self._data, self._body = data, len(data) - 4 * (_STATE_WORDS * len(states) + _ARC_WORDS * len(arcs))
        self._places = np.concatenate([arcs + 2, states[graph.final != np.inf]])

    def weights(self, data: bytes) -> Floats | None:
        """Return those of the arcs and then of the final states, or None if anything else differs."""
        if len(data) != len(self._data) or data[: self._body] != self._data[: self._body]:
            return None
        given, known = (np.frombuffer(one, "<i4", offset=self._body) for one in (data, self._data))
        differs = given != known
        differs[self._places] = False
        with np.errstate(invalid="ignore"):
            weights = given[self._places].view("<f4").astype(np.float64)
        return weights if not differs.any() and np.isfinite(weights).all() else None
