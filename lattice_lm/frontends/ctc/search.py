"""CTC prefix search: the emissions composed lazily with the CTC topology, a lexicon, an n-gram and the hotwords.

A prefix sums over all the alignments of its text. Prefixes that have the same future but different histories are
joined, which is what makes a lattice and keeps the beam for real alternatives. A join fixes the state of the search at
its frame, so a string whose alignments are in several states there has a path for each. Its paths sum to its CTC
probability, and choosing the best path takes the maximum over them. Joins are therefore made at frames where one token
is all but certain, and one path holds nearly all of the sum.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lattice_lm.arrays import Floats, Ints
from lattice_lm.formats.emissions import Emissions
from lattice_lm.frontends.ctc.alphabet import BOUNDARY, FOLLOWER, STARTER
from lattice_lm.frontends.ctc.space import BLANK, END, JOIN, PREFIX, Space, collected, empty_space
from lattice_lm.frontends.ctc.words import Model, add_arc, add_unit, copy_history, end_cost, end_word, look_ahead, start
from lattice_lm.jit import hot_kernel, inline_kernel
from lattice_lm.lattice.ops.hotwords import BETWEEN_WORDS
from lattice_lm.text.trie import ABSENT, ROOT

SURE = 7.0
"""A frame is sure if no other token comes within so many nats of its best."""
SHORTEST_GAP, LONGEST_GAP = 2, 12
"""Frames between joins: at sure frames, and when none comes."""
FIRST_ROOM = 1 << 14
_OUT_OF_ROOM = -1
_TIE = 1e-9
_BINS = 64


class CtcBeams(NamedTuple):
    """In nats."""

    search: float
    lattice: float
    token: float
    """A frame's tokens are tried if they are within this of its best."""
    prefixes: int
    tokens: int
    """At most so many of each in a frame."""


class Beam(NamedTuple):
    prefixes: NDArray[Any]
    """The best comes first."""
    following: NDArray[Any]
    slots: Ints
    """A hash table of either."""
    stack: NDArray[Any]
    tokens: Ints
    costs: Floats
    """The frame's tokens, best first, and what they cost beyond the best."""
    bins: Ints


def search(emissions: Emissions, model: Model, history: int, beams: CtcBeams) -> Space:
    """Return the arcs that were made. The last history is the end of the utterance."""
    longest, room = int(np.diff(model.alphabet.first_unit).max()), 4 * beams.prefixes
    beam = Beam(
        np.empty(room, PREFIX),
        np.empty(room, PREFIX),
        np.full(2 << room.bit_length(), ABSENT, np.int32),
        np.empty(longest + 2, PREFIX),
        np.empty(beams.tokens + 1, np.int32),
        np.empty(beams.tokens + 1),
        np.empty(_BINS, np.int32),
    )
    space = empty_space(FIRST_ROOM, history)
    _begin(model, space, beam)
    for block in _with_end(emissions):
        done = 0
        while (reached := _advance(model, space, beam, beams, block, done)) < len(block):
            # A frame that does not fit in a space just collected needs a larger one.
            margin = len(space.arcs) if reached == done else 0
            space = collected(space, beam.prefixes[: space.progress["prefixes"][0]], beams.lattice, margin)
            done = reached
    return space


def _with_end(emissions: Emissions) -> Iterator[Floats]:
    """A frame of no tokens stands for the end."""
    yield from emissions.log_probabilities()
    yield np.zeros((1, 0), np.float32)


@hot_kernel
def _begin(model: Model, space: Space, beam: Beam) -> None:
    start(model, space)
    first, space.progress[0].prefixes = beam.prefixes[0], 1
    first.history, first.spelling, first.last, first.hotword = 0, ROOT, BLANK, BETWEEN_WORDS
    first.start, first.end = 0, 0
    first.acoustic, first.language, first.total, first.hope = 0.0, 0.0, 0.0, 0.0


@hot_kernel
def _advance(model: Model, space: Space, beam: Beam, beams: CtcBeams, block: Floats, first_row: int) -> int:
    """Search the rows of `block`. Return the row at which the space ran out, which is then to be done again."""
    now, is_end = space.progress[0], block.shape[1] == 0
    reach = beams.token - beams.search if beams.token > beams.search else 0.0
    for row in range(first_row, len(block)):
        if is_end:
            beam.tokens[0], beam.costs[0], tokens, best = len(model.alphabet.first_unit) - 2, 0.0, 1, 0.0
        else:
            tokens, best = _choose_tokens(block[row], beam, beams.token, beams.tokens)
        count = _expand(model, space, beam, tokens, np.inf if is_end else beams.search, reach)
        if count == _OUT_OF_ROOM or not _has_room(space, count + 1):
            return row
        now.offset -= best
        if is_end:
            _end(model, space, beam.following, count)
            continue
        now.frame += 1
        now.prefixes = _prune(beam, count, beams.search, beams.prefixes)
        is_sure = tokens == 1 or beam.costs[1] > SURE
        if now.frame - now.cut >= (SHORTEST_GAP if is_sure else LONGEST_GAP):
            now.cut, now.prefixes = now.frame, _join(space, beam, now.prefixes, beams.lattice)
    return len(block)


@inline_kernel
def _has_room(space: Space, needed: int) -> bool:
    now = space.progress[0]
    return max(now.spellings, now.histories, now.arcs) + needed <= len(space.arcs)


@hot_kernel
def _choose_tokens(row: Floats, beam: Beam, width: float, most: int) -> tuple[int, float]:
    best, count = row[0], 0
    for value in row:
        best = max(best, value)
    for token in range(len(row)):
        cost = np.float64(best) - row[token]
        if cost <= width and cost < np.inf:
            place = count
            while place and beam.costs[place - 1] > cost:
                beam.tokens[place], beam.costs[place] = beam.tokens[place - 1], beam.costs[place - 1]
                place -= 1
            beam.tokens[place], beam.costs[place], count = token, cost, min(count + 1, most)
            if count == most:
                width = beam.costs[most - 1]
    return count, best


@hot_kernel
def _expand(model: Model, space: Space, beam: Beam, tokens: int, width: float, reach: float) -> int:
    """Fill `beam.following` with what each prefix becomes by each token, and return how many there are.

    A token is tried up to `reach` outside the beam, in case it earns a hotword's promise.
    """
    alphabet, stack, frame = model.alphabet, beam.stack, space.progress[0].frame
    count, bound, fits = 0, np.inf, True
    for rank in range(tokens):
        token, cost = beam.tokens[rank], beam.costs[rank]
        first, end = alphabet.first_unit[token], alphabet.first_unit[token + 1]
        for index in range(space.progress[0].prefixes):
            if beam.prefixes[index].total + beam.prefixes[index].hope + cost > bound + reach:
                continue
            stack[0], height = beam.prefixes[index], 1
            new, repeats = stack[0], token == stack[0].last
            new.unit, new.last = end if repeats else first, BLANK if first == end else token
            new.acoustic += cost
            if repeats and new.spelling != ROOT:
                new.end = frame + 1
            while height and fits:
                prefix = stack[height - 1]
                if prefix.unit < end:
                    fits = _has_room(space, 2)
                    height = _write_unit(model, space, stack, height) if fits else 0
                    continue
                height -= 1
                prefix.hope = model.prices.hotwords * model.hotwords.states[prefix.hotword].promise
                prefix.total = prefix.acoustic + prefix.language + look_ahead(model, space, prefix)
                if prefix.total + prefix.hope <= bound:
                    bound, count = min(bound, prefix.total + width), _add(beam, count, prefix)
    for index in range(count):
        beam.slots[beam.following[index].slot] = ABSENT
    return count if fits else _OUT_OF_ROOM


@inline_kernel
def _write_unit(model: Model, space: Space, stack: NDArray[Any], height: int) -> int:
    """Write the next unit of the top prefix, and return the new height: without spaces, a word may also end here."""
    prefix = stack[height - 1]
    unit = model.alphabet.token_units[prefix.unit]
    kind, in_word = model.alphabet.units[unit].kind, prefix.spelling != ROOT
    prefix.unit += 1
    may_end = kind == STARTER or (kind != FOLLOWER and space.spellings[prefix.spelling].starter)
    if in_word and may_end and kind != BOUNDARY:
        stack[height] = prefix
        longer, depth = stack[height], model.hotwords.states[prefix.hotword].depth
        add_unit(model, space, longer, unit)
        # Any run of such characters could pass for one unknown word, so only a known or a listed word may go on.
        is_listed = model.hotwords.states[longer.hotword].depth > depth > 1
        height += is_listed or space.spellings[longer.spelling].node != ABSENT
    if in_word and (may_end or kind == BOUNDARY):
        end_word(model, space, prefix)
    if kind != BOUNDARY:
        add_unit(model, space, prefix, unit)
    return height


@inline_kernel
def _first_slot(slots: Ints, first: int, second: int, third: int) -> int:
    mixed = first * 0x3C6EF372FE94F82B + second * 0x1B873593CC9E2D51 + third * 0x2545F4914F6CDD1D
    return (mixed >> 32) & (len(slots) - 1)


@inline_kernel
def _add(beam: Beam, count: int, prefix: Any) -> int:
    """Put a prefix among the following ones, or add its probability to its equal there. Return the new count."""
    slot = _first_slot(beam.slots, prefix.history, prefix.spelling, prefix.last)
    while beam.slots[slot] != ABSENT:
        same = beam.following[beam.slots[slot]]
        if same.history == prefix.history and same.spelling == prefix.spelling and same.last == prefix.last:
            if prefix.acoustic < same.peak:
                same.peak, same.start, same.end = prefix.acoustic, prefix.start, prefix.end
            summed = min(same.acoustic, prefix.acoustic) - np.log1p(np.exp(-abs(same.acoustic - prefix.acoustic)))
            same.total, same.acoustic = same.total + summed - same.acoustic, summed
            return count
        slot = (slot + 1) & (len(beam.slots) - 1)
    if count == len(beam.following):  # tokens come best first, so it is the unlikely ones that find no room
        return count
    prefix.slot, prefix.peak = slot, prefix.acoustic
    beam.slots[slot], beam.following[count] = count, prefix
    return count + 1


@hot_kernel
def _prune(beam: Beam, count: int, width: float, most: int) -> int:
    """Make the best of the following prefixes the current ones."""
    following, best, worst = beam.following, 0, -np.inf
    for index in range(count):
        best = index if following[index].total < following[best].total else best
        worst = max(worst, following[index].total)
    least = following[best].total
    width = min(width, worst - least) + _TIE
    if count > most:
        beam.bins[:] = 0
        for index in range(count):
            behind = max(following[index].total + following[index].hope - least, 0.0)
            beam.bins[int(min(behind / width, 1.0) * (_BINS - 1))] += 1
        within, bins = beam.bins[0], 1
        while bins < _BINS and within + beam.bins[bins] <= most:
            within, bins = within + beam.bins[bins], bins + 1
        width *= bins / (_BINS - 1)
    beam.prefixes[0], kept = following[best], 1
    for index in range(count):
        if index != best and following[index].total + following[index].hope - least <= width:
            beam.prefixes[kept], kept = following[index], kept + 1
    return kept


@hot_kernel
def _join(space: Space, beam: Beam, count: int, lattice_beam: float) -> int:
    """Keep the best of the prefixes that have the same future, with a history that the others lead to as well."""
    prefixes, slots, histories = beam.prefixes, beam.slots, space.histories
    for index in range(count):
        prefix = prefixes[index]
        state = histories[prefix.history].state
        slot = _first_slot(slots, state, prefix.spelling, prefix.last)
        while slots[slot] != ABSENT:
            best = prefixes[slots[slot]]
            same_text = best.spelling == prefix.spelling and best.last == prefix.last and best.hotword == prefix.hotword
            if same_text and histories[best.history].state == state:
                break
            slot = (slot + 1) & (len(slots) - 1)
        if slots[slot] == ABSENT or prefix.total < prefixes[slots[slot]].total:
            slots[slot] = index
        prefix.slot = slot
    first_new = space.progress[0].histories
    for index in range(count):
        prefix, best = prefixes[index], prefixes[slots[prefixes[index].slot]]
        if slots[prefix.slot] != index and prefix.total - best.total <= lattice_beam:
            if best.history < first_new:
                joined = copy_history(space, best.history)
                add_arc(space, best.history, joined, JOIN)
                histories[joined].frame = space.progress[0].frame if best.spelling == ROOT else best.start
                best.history = joined
            arc = add_arc(space, prefix.history, best.history, JOIN)
            arc.acoustic, arc.slack = prefix.acoustic - best.acoustic, prefix.total - best.total + _TIE
    kept = 0
    for index in range(count):
        if slots[prefixes[index].slot] == index:
            slots[prefixes[index].slot], prefixes[kept], kept = ABSENT, prefixes[index], kept + 1
    return kept


@hot_kernel
def _end(model: Model, space: Space, prefixes: NDArray[Any], count: int) -> None:
    """Lead each prefix, all of which are now between words, to one last history."""
    now, first_arc, best = space.progress[0], space.progress[0].arcs, 0
    end = copy_history(space, 0)
    space.histories[end].potential, space.histories[end].frame = now.offset, now.frame
    for index in range(count):
        prefix = prefixes[index]
        arc = add_arc(space, prefix.history, end, END)
        arc.ngram, arc.acoustic = end_cost(model, space, prefix.history), prefix.acoustic
        prefix.total = prefix.acoustic + prefix.language + model.prices.ngram * arc.ngram
        best = index if prefix.total < prefixes[best].total else best
    for index in range(count):
        space.arcs[first_arc + index].slack = prefixes[index].total - prefixes[best].total + _TIE * (index != best)
