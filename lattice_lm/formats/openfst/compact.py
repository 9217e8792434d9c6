"""The body of Kaldi's `CompactLattice`, read and written in compiled code.

In 32-bit words, a state is two costs, a length, that many transition ids and two words for its number of arcs. An arc
is two labels, two costs, a length, the ids and a target.
"""

from typing import Any

import numpy as np

from lattice_lm.arrays import Floats, Ints
from lattice_lm.formats.openfst.machine import ArcWeights, Machine
from lattice_lm.jit import kernel

_STATE_WORDS, _ARC_WORDS = 5, 6


def compact_machine(body: bytes | memoryview, start: int, state_count: int) -> Machine | None:
    """Return None if the body is not just that of so many states, for the plain reader to say what is wrong."""
    if len(body) % 4 or not (0 <= start < state_count <= len(body) // (4 * _STATE_WORDS)):
        return None
    words = np.frombuffer(bytearray(body), np.int32)
    is_whole, arcs, finals, costs, final_costs, ids, final_ids = _parse(words, words.view(np.float32), state_count)
    if not is_whole:
        return None
    source, target, label, frames = arcs
    weights, final_weights = ArcWeights(costs, frames, ids), ArcWeights(final_costs, finals[1], final_ids)
    return Machine(start, source, target, label, weights, finals[0], final_weights, None)


@kernel
def _parse(words: Ints, numbers: Floats, state_count: int) -> tuple[bool, Ints, Ints, Floats, Floats, Ints, Ints]:
    room = (len(words) - _STATE_WORDS * state_count) // _ARC_WORDS
    arcs, finals = np.empty((4, room), np.int32), np.empty((2, state_count), np.int32)
    costs, final_costs = np.empty((room, 2)), np.empty((state_count, 2))
    ids, final_ids = np.empty(len(words), np.int32), np.empty(len(words), np.int32)
    at = arc = final = id_count = final_id_count = 0
    is_whole = True
    for state in range(state_count):
        frames = words[at + 2] if at + _STATE_WORDS <= len(words) else -1
        is_whole = 0 <= frames <= len(words) - at - _STATE_WORDS and words[at + frames + 4] == 0
        if not is_whole:
            break
        if numbers[at] != np.inf and numbers[at + 1] != np.inf:
            finals[0, final], finals[1, final] = state, frames
            final_costs[final, 0], final_costs[final, 1], final = numbers[at], numbers[at + 1], final + 1
            for frame in range(frames):
                final_ids[final_id_count], final_id_count = words[at + 3 + frame], final_id_count + 1
        at += _STATE_WORDS + frames
        is_whole = 0 <= words[at - 2] <= room - arc
        for _ in range(words[at - 2] if is_whole else 0):
            frames = words[at + 4] if at + _ARC_WORDS <= len(words) else -1
            is_whole = 0 <= frames <= len(words) - at - _ARC_WORDS and 0 <= words[at + 5 + frames] < state_count
            if not is_whole:
                break
            arcs[0, arc], arcs[1, arc], arcs[2, arc], arcs[3, arc] = (
                state,
                words[at + 5 + frames],
                words[at + 1],
                frames,
            )
            costs[arc, 0], costs[arc, 1], arc = numbers[at + 2], numbers[at + 3], arc + 1
            for frame in range(frames):
                ids[id_count], id_count = words[at + 5 + frame], id_count + 1
            at += _ARC_WORDS + frames
        if not is_whole:
            break
    is_whole = is_whole and at == len(words)
    own_ids, end_ids = ids[:id_count].copy(), final_ids[:final_id_count].copy()
    return is_whole, arcs[:, :arc], finals[:, :final], costs[:arc], final_costs[:final], own_ids, end_ids


def compact_body(source: Ints, target: Ints, labels: Ints, weights: ArcWeights) -> bytes:
    """Return a lattice whose arcs into its last state are the final weights, in the order that `Lattice` has."""
    columns = source, target, labels, weights.frames, weights.ids
    source, target, labels, frames, ids = (np.ascontiguousarray(column, np.int32) for column in columns)
    return _body(source, target, labels, frames, ids, weights.costs.astype("<f4").view("<i4")).tobytes()


_NOT_FINAL = int(np.float32(np.inf).view(np.int32))


@kernel
def _body(source: Ints, target: Ints, label: Ints, frames: Ints, ids: Ints, costs: Any) -> Ints:
    end = source[-1] + 1
    words = np.empty(_STATE_WORDS * end + _ARC_WORDS * len(source) + len(ids), np.int32)
    at = first = first_id = 0
    for state in range(end):
        last, last_id, length, has_end = first, first_id, 0, False
        words[at] = words[at + 1] = _NOT_FINAL
        while last < len(source) and source[last] == state:
            if target[last] == end:
                words[at], words[at + 1], length, has_end = costs[last, 0], costs[last, 1], frames[last], True
                for frame in range(length):
                    words[at + 3 + frame] = ids[last_id + frame]
            last, last_id = last + 1, last_id + frames[last]
        words[at + 2], words[at + 3 + length], words[at + 4 + length] = length, last - first - has_end, 0
        at += _STATE_WORDS + length
        for arc in range(first, last):
            if target[arc] != end:
                words[at] = words[at + 1] = label[arc]
                words[at + 2], words[at + 3], words[at + 4] = costs[arc, 0], costs[arc, 1], frames[arc]
                for frame in range(frames[arc]):
                    words[at + 5 + frame] = ids[first_id + frame]
                words[at + 5 + frames[arc]] = target[arc]
                at += _ARC_WORDS + frames[arc]
            first_id += frames[arc]
        first = last
    return words[:at]
