"""The beam search that takes one word into a set of parses (Roark 2001), and its place in the walk over a lattice.

Parses are expanded best first by their figure of merit, which is their probability times the look-ahead's, until
that falls a beam below the merit of the best parse that has taken the word in.
"""

from typing import NamedTuple

import numpy as np

from lattice_lm.arrays import Floats
from lattice_lm.jit import hot_kernel, inline_kernel, kernel
from lattice_lm.models.topdown.arena import (
    NO_STEP,
    SCRATCH_FRAMES,
    Arena,
    add_frame,
    drop_first,
    keep_stack,
    push,
)
from lattice_lm.models.topdown.derivation import SKIP
from lattice_lm.models.topdown.frames import (
    ABOVE,
    LABEL,
    SIBLING,
    TAG,
    Grammar,
    end_phrase,
    open_phrase,
    start_frame,
    take_word,
)
from lattice_lm.models.topdown.lookahead import LookAhead, phrase_lookahead, stack_lookahead
from lattice_lm.models.topdown.probabilities import MoveModel, WordModel, move_probabilities, word_probability
from lattice_lm.models.walk import OUT_OF_ROOM, Parses, Route, Walked, walk
from lattice_lm.text.vocabulary import END_ID

_EXPAND = -1
"""In place of a move on the agenda: the frame itself, with all the probability that has come to wait there."""
_FRAMES_PER_PARSE = 30
_CLITIC_BEAM = 4.0
_LEAST_CLITIC_MERIT = 3e-4


class TopDownSearch(NamedTuple):
    grammar: Grammar
    moves: MoveModel
    words: WordModel
    ahead: LookAhead
    arena: Arena
    agenda: np.ndarray
    opening: Floats
    """For each phrase label, the chance that it begins with the word in hand."""
    found: Parses
    beam: float
    width: int


class _Progress(NamedTuple):
    agenda_size: int
    found: int
    best: float
    """The probability of the best parse that has taken the word in."""
    bound: float
    """The least merit that is still worth work."""


@inline_kernel
def _begin(search: TopDownSearch, parses: Parses, count: int, word: int, bound: float) -> tuple[int, float]:
    """Put the parses on the agenda. Return its size, and the word's greatest P(word | tag)."""
    ahead, arena, grammar = search.ahead, search.arena, search.grammar
    ceiling, size = 0.0, 0
    for place in range(ahead.first_candidate[word], ahead.first_candidate[word + 1]):
        ceiling = max(ceiling, ahead.emission[place])
    arena.used[0].scratch = 0
    for index in range(count):
        frame, mass = parses.parse[index], np.exp(-parses.cost[index])
        if ceiling and mass * ceiling < bound:
            break
        merit = mass * stack_lookahead(ahead, arena.frames, frame, arena.frames[frame, SIBLING], word, ceiling)
        if merit > bound:
            arena.notes[frame].mass = mass
            size = push(search.agenda, size, merit, frame, 0.0, _EXPAND, 1.0)
    for label in range(grammar.root, grammar.close if size else 0):
        search.opening[label] = phrase_lookahead(ahead, word, label - grammar.root, grammar.close)
    return size, ceiling


@inline_kernel
def _take(search: TopDownSearch, frame: int, mass: float, tag: int, chance: float, word: int, found: int) -> int:
    """Add the parse that takes the word in, and return how many there are. All complete parses are one."""
    arena = search.arena
    new = arena.used[0].scratch
    if word == END_ID:
        start_frame(search.grammar, arena.frames, new)
    else:
        take_word(search.grammar, arena.frames, frame, tag, word, new)
    search.found.parse[found] = add_frame(arena, frame, mass, tag, chance)
    return found + (arena.used[0].scratch > new)


@inline_kernel
def _expand(
    search: TopDownSearch, frame: int, mass: float, word: int, ceiling: float, ratio: float, progress: _Progress
) -> _Progress:
    """Try every move from a frame. `ratio` is the beam as a probability."""
    grammar, ahead, arena, frames = search.grammar, search.ahead, search.arena, search.arena.frames
    size, found, best, bound = progress
    chances = search.moves.rows.values[move_probabilities(search.moves, grammar, frames[frame])]
    for place in range(ahead.first_candidate[word], ahead.first_candidate[word + 1]):
        tag = ahead.candidate[place]
        merit = mass * chances[tag] * ahead.emission[place]
        if merit > bound:
            frames[frame, TAG] = tag
            chance = np.float64(chances[tag]) * word_probability(search.words, frames[frame], word)
            found = _take(search, frame, mass, tag, chance, word, found)
            if mass * chance > best:
                best, bound = mass * chance, max(bound, merit * ratio)
    for label in range(grammar.root + 1, grammar.close):
        merit = mass * chances[np.uint64(label)] * search.opening[np.uint64(label)]
        if merit > bound:
            size = push(search.agenda, size, merit, frame, mass, label, np.float64(chances[label]))
    label = frames[frame, LABEL]
    if label == grammar.root:
        if word == END_ID:
            found = _take(search, frame, mass, grammar.close, np.float64(chances[grammar.close]), word, found)
            best = max(best, mass * chances[grammar.close])
            bound = max(bound, best * ratio)
        return _Progress(size, found, best, bound)
    for move in range(grammar.close, grammar.wrap + 1):
        if mass * chances[move] * (ceiling or 1.0) <= bound:
            continue
        if move == grammar.close:
            outlook = stack_lookahead(ahead, frames, frames[frame, ABOVE], label, word, ceiling)
        else:
            outlook = phrase_lookahead(ahead, word, label - grammar.root, label)
        if mass * chances[move] * outlook > bound:
            end_phrase(grammar, frames, frame, move, arena.used[0].scratch)
            ended = add_frame(arena, frame, mass, move, np.float64(chances[move]))
            size = push(search.agenda, size, arena.notes[ended].mass * outlook, ended, 0.0, _EXPAND, 1.0)
    return _Progress(size, found, best, bound)


@hot_kernel
def _take_in(
    search: TopDownSearch, parses: Parses, count: int, word: int, beam: float, bound: float
) -> tuple[float, int]:
    """Fill `search.found` with frames and probabilities. Return their sum, equation 7's numerator, and their number."""
    arena, agenda, ratio = search.arena, search.agenda, np.exp(-beam)
    size, ceiling = _begin(search, parses, count, word, bound)
    progress = _Progress(size, 0, 0.0, bound)
    room = SCRATCH_FRAMES - search.grammar.wrap - 3
    while progress.agenda_size and agenda[0].merit > progress.bound and arena.used[0].scratch < room:
        frame, move, mass, chance = agenda[0].frame, agenda[0].move, agenda[0].mass, agenda[0].chance
        progress = _Progress(drop_first(agenda, progress.agenda_size), progress.found, progress.best, progress.bound)
        if move != _EXPAND:
            open_phrase(search.grammar, arena.frames, frame, move, arena.used[0].scratch)
            frame = add_frame(arena, frame, mass, move, chance)
        mass, arena.notes[frame].mass = arena.notes[frame].mass, 0.0
        if mass:
            progress = _expand(search, frame, mass, word, ceiling, ratio, progress)
        if progress.found:
            room = min(room, _FRAMES_PER_PARSE * search.width)
    total = 0.0
    for index in range(progress.found):
        search.found.cost[index] = arena.notes[search.found.parse[index]].mass
        total += search.found.cost[index]
    return total, progress.found


@hot_kernel
def _enter(search: TopDownSearch, parses: Parses, count: int) -> bool:
    return True


@hot_kernel
def _price(search: TopDownSearch, parses: Parses, count: int, clitic: int) -> float:
    """Only 1 − P is used, so a rough search is enough, and most states need none."""
    return -np.log(_take_in(search, parses, count, clitic, min(search.beam, _CLITIC_BEAM), _LEAST_CLITIC_MERIT)[0])


@hot_kernel
def _advance(search: TopDownSearch, parses: Parses, count: int, word: int, successors: Parses) -> tuple[float, int]:
    arena, used, kept = search.arena, search.arena.used[0], 0
    total, found = _take_in(search, parses, count, word, search.beam, 0.0)
    if used.kept + used.scratch > len(arena.notes) or 0 < len(arena.steps) < used.steps + count:
        return np.inf, OUT_OF_ROOM
    least = 0.0
    for index in range(found):
        least = max(least, search.found.cost[index] * np.exp(-search.beam))
    for index in range(found):
        if search.found.cost[index] > least:
            successors.parse[kept] = keep_stack(arena, search.found.parse[index], total)
            successors.cost[kept] = -np.log(search.found.cost[index])
            kept += 1
    if kept == 0 and word != END_ID and len(arena.steps):
        for index in range(count):
            note = arena.notes[parses.parse[index]]
            arena.steps[used.steps, 0], arena.steps[used.steps, 1], note.step = note.step, SKIP, used.steps
            used.steps += 1
    return -np.log(total), kept


@kernel
def walk_route(route: Route, search: TopDownSearch) -> Walked:
    arena = search.arena
    arena.used[0].scratch, arena.used[0].kept, arena.used[0].steps = 0, SCRATCH_FRAMES, 0
    start_frame(search.grammar, arena.frames, 0)
    arena.notes[1].step, arena.notes[1].heaviest = NO_STEP, 1.0  # stands for what comes before the first frame
    start = keep_stack(arena, add_frame(arena, 1, 1.0, search.grammar.close, 1.0), 1.0)
    return walk(route, search, start, _enter, _price, _advance)
