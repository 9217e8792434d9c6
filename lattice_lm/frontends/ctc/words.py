"""The steps of the search that write: one more unit of a word, and the end of a word."""

from typing import Any, NamedTuple

from lattice_lm.arrays import Ints
from lattice_lm.estimate import table
from lattice_lm.frontends.ctc.alphabet import FOLLOWER, STARTER, Alphabet
from lattice_lm.frontends.ctc.lexicon import FIRST_BYTE, Lexicon, spelling_score
from lattice_lm.frontends.ctc.space import Space
from lattice_lm.jit import hot_kernel, inline_kernel
from lattice_lm.lattice.ops.hotwords import SPACE, Automaton, read_byte, read_bytes
from lattice_lm.models.ngram.histories import advance_history
from lattice_lm.text.trie import ABSENT, ROOT, child, child_or_new
from lattice_lm.text.vocabulary import END_ID, START_ID, UNKNOWN_ID


class Prices(NamedTuple):
    """What things cost against the acoustics."""

    ngram: float
    word: float
    unknown: float
    """Of a word that the n-gram lacks, beside its `<unk>` and its spelling."""
    spelling: float
    hotwords: float
    unit: float
    """Of each character."""


class Model(NamedTuple):
    alphabet: Alphabet
    lexicon: Lexicon
    hotwords: Automaton
    prices: Prices
    context: Ints
    """Room for the letter model's context."""


@hot_kernel
def start(model: Model, space: Space) -> None:
    now, empty, first = space.progress[0], space.spellings[ROOT], space.histories[0]
    now.spellings, now.histories = 1, 1
    empty.node, empty.length, empty.starter, empty.has_letters = ROOT, 0, False, False
    empty.letters, empty.look_ahead = 0.0, 0.0
    first.first_arc, first.frame, first.potential, first.peak = ABSENT, 0, 0.0, 0.0
    _set_state(space, 0, advance_history(model.lexicon.ngram, space.chains[0], 0, START_ID, space.chains[0]))


@inline_kernel
def _set_state(space: Space, history: int, depth: int) -> None:
    space.histories[history].depth = depth
    space.histories[history].state = space.chains[history, depth - 1] if depth else table.ROOT


@inline_kernel
def look_ahead(model: Model, space: Space, prefix: Any) -> float:
    """Estimate what the word that a prefix has begun will cost."""
    ahead = space.spellings[prefix.spelling].look_ahead
    return min(ahead, _unknown_cost(model, model.lexicon.unknown_offset)) if prefix.hope < 0 else ahead


@inline_kernel
def _unknown_cost(model: Model, spelling: float) -> float:
    prices = model.prices
    unigram = model.lexicon.ngram.events[UNKNOWN_ID].cost
    return prices.word + prices.ngram * unigram + prices.unknown + prices.spelling * spelling


@inline_kernel
def add_unit(model: Model, space: Space, prefix: Any, unit: int) -> None:
    now, parent, places = space.progress[0], prefix.spelling, model.alphabet.units[unit]
    if parent == ROOT:
        prefix.start = now.frame
    prefix.spelling, prefix.end = child_or_new(space.trie, parent, unit, now.spellings), now.frame + 1
    if prefix.spelling == now.spellings:
        now.spellings += 1
        _describe_spelling(model, space, prefix.spelling)
    prefix.hotword, cost = read_bytes(model.hotwords, prefix.hotword, model.alphabet.text, places.folded, places.end)
    prefix.language += model.prices.unit + model.prices.hotwords * cost


@hot_kernel
def _describe_spelling(model: Model, space: Space, spelling: int) -> None:
    edge, lexicon, prices, context = space.trie.edges[spelling], model.lexicon, model.prices, model.context
    space.spellings[spelling] = space.spellings[edge.parent]
    new, unit = space.spellings[spelling], model.alphabet.units[edge.symbol]
    new.length += 1
    if unit.kind != FOLLOWER:
        new.starter = unit.kind == STARTER
    _recall_bytes(model.alphabet, space, edge.parent, context)
    for byte in model.alphabet.text[unit.spoken : unit.folded]:
        new.node, new.has_letters = child(lexicon.trie, new.node, byte), True
        new.letters += table.cost(lexicon.letters, context, FIRST_BYTE + byte)
        for back in range(len(context) - 1, -1, -1):
            context[back] = context[back - 1] if back else FIRST_BYTE + byte
    if new.has_letters:
        new.look_ahead = _unknown_cost(model, spelling_score(lexicon, new.letters))
        if new.node != ABSENT:
            new.look_ahead = prices.word + prices.ngram * lexicon.look_ahead[new.node]


@inline_kernel
def _recall_bytes(alphabet: Alphabet, space: Space, spelling: int, context: Ints) -> None:
    """Write the letter model's context after a spelling."""
    count = 0
    while spelling != ROOT and count < len(context):
        unit = alphabet.units[space.trie.edges[spelling].symbol]
        for place in range(unit.folded - 1, max(unit.spoken, unit.folded - len(context) + count) - 1, -1):
            context[count], count = FIRST_BYTE + alphabet.text[place], count + 1
        spelling = space.trie.edges[spelling].parent
    for back in range(count, len(context)):
        context[back] = START_ID if back == count else table.ABSENT


@inline_kernel
def end_word(model: Model, space: Space, prefix: Any) -> None:
    """Move a prefix on to the history after its word. All the frames at which the word may end share that history."""
    prefix.hotword, hotword_cost = read_byte(model.hotwords, prefix.hotword, SPACE)
    index = space.histories[prefix.history].first_arc
    while index != ABSENT and space.arcs[index].spelling != prefix.spelling:
        index = space.arcs[index].next
    if index == ABSENT:
        index = _add_word_arc(model, space, prefix.history, prefix.spelling, model.prices.hotwords * hotword_cost < 0)
    arc = space.arcs[index]
    after = space.histories[arc.target]
    if prefix.acoustic < after.peak:
        after.peak, after.potential = prefix.acoustic, prefix.acoustic + space.progress[0].offset
        arc.start, after.frame = prefix.start, prefix.end
    prefix.history, prefix.spelling = arc.target, ROOT
    prefix.language += arc.language + model.prices.hotwords * hotword_cost


@inline_kernel
def add_arc(space: Space, source: int, target: int, spelling: int) -> Any:
    arc = space.arcs[space.progress[0].arcs]
    space.progress[0].arcs += 1
    arc.source, arc.target, arc.spelling, arc.next, arc.start = source, target, spelling, ABSENT, 0
    arc.ngram, arc.unknown, arc.language, arc.acoustic, arc.slack = 0.0, 0.0, 0.0, 0.0, 0.0
    return arc


@inline_kernel
def copy_history(space: Space, history: int) -> int:
    copy = space.progress[0].histories
    space.progress[0].histories += 1
    space.histories[copy] = space.histories[history]
    space.histories[copy].first_arc = ABSENT
    for level in range(space.chains.shape[1]):
        space.chains[copy, level] = space.chains[history, level]
    return copy


@hot_kernel
def _add_word_arc(model: Model, space: Space, history: int, spelling: int, is_listed: bool) -> int:
    lexicon, prices, before, spelt = model.lexicon, model.prices, space.histories[history], space.spellings[spelling]
    target, index = copy_history(space, history), space.progress[0].arcs
    arc = add_arc(space, history, target, spelling)
    arc.next, before.first_arc, space.histories[target].peak = before.first_arc, index, float("inf")
    if not spelt.has_letters:  # punctuation that stands alone is no word to the n-gram
        return index
    word, chain = UNKNOWN_ID if spelt.node == ABSENT else lexicon.word[spelt.node], space.chains[history]
    arc.ngram = table.chain_cost(lexicon.ngram, chain, before.depth, word)
    _set_state(space, target, advance_history(lexicon.ngram, chain, before.depth, word, space.chains[target]))
    arc.language = prices.word + prices.ngram * arc.ngram
    if word == UNKNOWN_ID:
        _recall_bytes(model.alphabet, space, spelling, model.context)
        letters = spelt.letters + table.cost(lexicon.letters, model.context, END_ID)
        arc.unknown = lexicon.unknown_offset if is_listed else spelling_score(lexicon, letters)
        arc.language += prices.unknown + prices.spelling * arc.unknown
    return index


@inline_kernel
def end_cost(model: Model, space: Space, history: int) -> float:
    return table.chain_cost(model.lexicon.ngram, space.chains[history], space.histories[history].depth, END_ID)
