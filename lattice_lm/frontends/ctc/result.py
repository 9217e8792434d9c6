"""The arcs that the search made, as a lattice."""

import unicodedata
from typing import NamedTuple

import numpy as np

from lattice_lm.arrays import Bytes, Floats, Ints
from lattice_lm.formats.emissions import Emissions
from lattice_lm.frontends.ctc.alphabet import Alphabet
from lattice_lm.frontends.ctc.space import END, Space, kept_arcs
from lattice_lm.jit import hot_kernel, kernel
from lattice_lm.lattice.lattice import END_LABEL, EPSILON_LABEL, RESERVED_WORDS, Lattice, Scales
from lattice_lm.lattice.scores import ACOUSTIC, FIRST_PASS, LENGTH, LETTERS, Kind
from lattice_lm.text.trie import ABSENT, NEWLINE, ROOT

_SCORES = ACOUSTIC, FIRST_PASS, LETTERS, LENGTH
_FIRST_WORD = len(RESERVED_WORDS)


def space_lattice(space: Space, alphabet: Alphabet, emissions: Emissions, scales: Scales, beam: float) -> Lattice:
    """Keep the paths within `beam`. The pause before a word is an epsilon arc, so that its own times are tight."""
    (source, target, label), costs, frames, text = _assembled(space, alphabet, beam)
    # Different units can give the same word once bytes are joined and accents composed.
    numbers = dict(zip(RESERVED_WORDS, (EPSILON_LABEL, EPSILON_LABEL), strict=True))
    words = unicodedata.normalize("NFC", text.tobytes().decode(errors="replace")).split("\n")[:-1]
    labels = [EPSILON_LABEL, END_LABEL, *(numbers.setdefault(word, len(numbers)) for word in words)]
    if len(numbers) < len(labels):
        label = np.array(labels, np.int32)[label]
    scores = {name: row for name, row in zip(_SCORES, costs, strict=True) if name in (ACOUSTIC, *scales.weights)}
    moved = frozenset(scores.keys() - {FIRST_PASS})
    times = frames * emissions.frame_shift
    return Lattice(
        emissions.id, tuple(numbers), source, target, label, scores, scales, moved, times, kind=Kind.EMISSIONS
    )


class _Made(NamedTuple):
    arcs: Ints
    """Rows of sources, targets and labels."""
    costs: Floats
    """A row for each of `_SCORES`."""
    frames: Ints
    """Of each state."""


@kernel
def _assembled(space: Space, alphabet: Alphabet, beam: float) -> tuple[Ints, Floats, Ints, Bytes]:
    """Return the fields of `_Made`, and the word of each label on a line."""
    now = space.progress[0]
    kept = kept_arcs(space, np.full(1, now.histories - 1, np.int32), beam)
    arcs, costs = np.zeros((3, 2 * len(kept)), np.int32), np.zeros((len(_SCORES), 2 * len(kept)))
    made = _Made(arcs, costs, np.zeros(2 * len(kept) + 1, np.int32))
    frame, state = np.full(now.histories, ABSENT, np.int32), np.full(now.histories, ABSENT, np.int32)
    label_of, spellings = np.full(now.spellings, EPSILON_LABEL, np.int32), np.empty(len(kept), np.int32)
    _relink(space, kept, frame)
    arc_count, state_count, word_count = _lay_out(space, frame, state, label_of, spellings, made)
    text = np.empty(_write_words(space, alphabet, spellings[:word_count], np.empty(0, np.uint8)), np.uint8)
    _write_words(space, alphabet, spellings[:word_count], text)
    return arcs[:, :arc_count], costs[:, :arc_count], made.frames[:state_count], text


@hot_kernel
def _relink(space: Space, kept: Ints, frame: Ints) -> None:
    """List under each history its kept arcs, by their starts, and give it a frame no later than those that follow it.

    A join has the times of its best way in, which another way must end by.
    """
    histories, arcs = space.histories, space.arcs
    frame[len(frame) - 1] = histories[len(frame) - 1].frame
    histories[len(frame) - 1].first_arc = ABSENT
    for place in range(len(kept) - 1, -1, -1):
        arc = arcs[kept[place]]
        source = histories[arc.source]
        if frame[arc.source] == ABSENT:
            frame[arc.source], source.first_arc = source.frame, ABSENT
        frame[arc.source] = min(frame[arc.source], frame[arc.target])
        arc.start = min(arc.start, frame[arc.target]) if arc.spelling > ROOT else 0
        before, after = ABSENT, source.first_arc
        while after != ABSENT and arcs[after].start < arc.start:
            before, after = after, arcs[after].next
        arc.next = after
        if before == ABSENT:
            source.first_arc = kept[place]
        else:
            arcs[before].next = kept[place]


@hot_kernel
def _lay_out(
    space: Space, frame: Ints, state: Ints, label_of: Ints, spellings: Ints, made: _Made
) -> tuple[int, int, int]:
    """Give each history a state, followed by one for each later frame at which a word of its own starts."""
    (source, target, label), count, state_count, word_count = (made.arcs[0], made.arcs[1], made.arcs[2]), 0, 0, 0
    for history in range(len(frame)):
        if frame[history] == ABSENT:
            continue
        state[history], made.frames[state_count], index = (
            state_count,
            frame[history],
            space.histories[history].first_arc,
        )
        while index != ABSENT:
            arc = space.arcs[index]
            if arc.start > made.frames[state_count]:
                source[count], target[count], label[count] = state_count, ABSENT, EPSILON_LABEL
                count, state_count = count + 1, state_count + 1
                made.frames[state_count] = arc.start
            if arc.spelling > ROOT and label_of[arc.spelling] == EPSILON_LABEL:
                label_of[arc.spelling], spellings[word_count] = _FIRST_WORD + word_count, arc.spelling
                word_count += 1
            source[count], target[count] = state_count, arc.target
            label[count] = END_LABEL if arc.spelling == END else label_of[max(arc.spelling, ROOT)]
            rise = space.histories[arc.target].potential - space.histories[history].potential
            made.costs[0, count], made.costs[1, count], made.costs[2, count] = (
                arc.acoustic + rise,
                arc.ngram,
                arc.unknown,
            )
            made.costs[3, count] = -space.spellings[max(arc.spelling, ROOT)].length
            count, index = count + 1, arc.next
        state_count += 1
    for index in range(count):
        target[index] = source[index] + 1 if target[index] == ABSENT else state[target[index]]
    return count, state_count, word_count


@hot_kernel
def _write_words(space: Space, alphabet: Alphabet, spellings: Ints, text: Bytes) -> int:
    """Fill `text` from its end, unless it is empty, and return the size that it needs."""
    size = 0
    for index in range(len(spellings) - 1, -1, -1):
        size, spelling = size + 1, spellings[index]
        if len(text):
            text[-size] = NEWLINE
        while spelling != ROOT:
            unit = alphabet.units[space.trie.edges[spelling].symbol]
            for place in range(unit.spoken - 1, unit.written - 1, -1):
                size += 1
                if len(text):
                    text[-size] = alphabet.text[place]
            spelling = space.trie.edges[spelling].parent
    return size
