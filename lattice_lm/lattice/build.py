"""Make lattices from arcs in any order and from sentences, and rewrite their words."""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pynini

from lattice_lm.arrays import Bools, Floats, Ints, cheapest_of_each
from lattice_lm.errors import LatticeLMError
from lattice_lm.lattice.graph import Graph, fst_to_graph, graph_to_fst, only_final
from lattice_lm.lattice.lattice import END_LABEL, EPSILON_LABEL, MAX_ARCS, RESERVED_WORDS, Lattice, Scales
from lattice_lm.lattice.notes import AS_SPOKEN, Notes
from lattice_lm.lattice.scores import ACOUSTIC, Kind
from lattice_lm.messages import log
from lattice_lm.storage.reading import nfc
from lattice_lm.storage.twins import compiled_twins

MAX_COST = 1e30
"""Sums of costs must fit OpenFst's float32."""


def _number_words(words: Iterable[str]) -> tuple[tuple[str, ...], Ints]:
    """Return the distinct words and each one's label. A sentence end in mid-lattice is no word, so it is epsilon."""
    words = list(words)
    distinct = dict.fromkeys(itertools.chain(RESERVED_WORDS, filter(None, words)))
    labels = dict(zip(distinct, range(len(distinct)), strict=True))
    labels[""] = labels[RESERVED_WORDS[END_LABEL]] = EPSILON_LABEL
    return tuple(distinct), np.fromiter(map(labels.__getitem__, words), np.int32, len(words))


def make_lattice(
    utterance: str,
    words: Sequence[str],
    source: Ints,
    target: Ints,
    word_index: Ints,
    scores: Mapping[str, Floats],
    start: int,
    finals: Ints,
    final_scores: Mapping[str, Floats] | None = None,
    *,
    times: Floats | None = None,
    scales: Scales | None = None,
    moved: Iterable[str] = (),
    noises: Sequence[str] | None = None,
    alignments: tuple[Ints, Ints] | None = None,
    kind: Kind = Kind.GRAPH,
) -> Lattice:
    """Bring a recogniser's graph into the order that `Lattice` describes.

    Arc `i` has the word `words[word_index[i]]`, where "" is none. States are any numbers; `times` is indexed by them.
    `final_scores` run over `finals` and are 0 if left out. Arcs of infinite cost, dead ends and unreachable states
    are dropped; with no path left, the lattice is that of the empty string, with a warning. A cycle is an error.

    `noises` runs beside `words`, and has the token of each that is "" but is to ride along. `alignments` has the
    transition ids of the arcs and then of `finals`, end to end, and how many each has. Words and the id are brought
    to Unicode form NFC, as models and references are, and the user's own code points ride along.
    """
    if len(source) > MAX_ARCS:
        raise LatticeLMError(f"the lattice has {len(source):,} arcs, over the limit of {MAX_ARCS:,}")
    scales = scales or Scales()
    words, spelling, tokens = _spellings(words, noises)
    distinct_words, labels = _number_words(words)
    notes = None if alignments is None else Notes().with_alignments(*alignments)
    if spelling is not None:
        by_arc = np.append(spelling[np.asarray(word_index, int)], np.full(len(finals), AS_SPOKEN))
        notes = (notes or Notes()).with_spelling(by_arc, tokens)
    no_costs, every_score = np.zeros(len(finals)), {ACOUSTIC: np.zeros(len(source)), **scores}
    parts = [part for name, own in every_score.items() for part in (own, (final_scores or {}).get(name, no_costs))]
    costs = np.concatenate(parts, dtype=np.float64).reshape(len(every_score), -1)
    label = np.full(costs.shape[1], END_LABEL, np.int32)
    label[: len(source)] = labels[np.asarray(word_index, int)]
    by_name, written_id = dict(zip(every_score, costs, strict=True)), None if nfc(utterance) == utterance else utterance
    unsorted = Lattice(
        nfc(utterance),
        distinct_words,
        source,
        target,
        label,
        by_name,
        scales,
        frozenset(moved),
        None,
        None,
        notes,
        written_id,
        kind,
    )
    ordered = _compiled_order(source, target, finals, start, costs) or _any_order(unsorted, start, finals)
    if ordered is None:
        log.warning("%s: the lattice has no complete path; its hypothesis is empty", utterance)
        return sentence_lattice((), nfc(utterance)).changed(
            scores=dict.fromkeys(every_score, np.zeros(1)),
            scales=scales,
            moved=frozenset(every_score),
            written_id=written_id,
            kind=kind,
        )
    arcs, new_source, new_target, old_source = ordered
    lattice = unsorted.copy_arcs(arcs, new_source, new_target)
    if times is None:
        return lattice
    state_times = np.empty(lattice.state_count)
    state_times[lattice.source] = times[old_source]
    state_times[-1] = state_times[:-1].max()
    return lattice.changed(times=state_times)


_Order = tuple[Ints, Ints, Ints, Ints]
"""The arcs on complete paths, their sources and targets in topological order, and their sources as they were given."""


def _compiled_order(source: Ints, target: Ints, finals: Ints, start: int, costs: Floats) -> _Order | None:
    if not compiled_twins.get():
        return None
    from lattice_lm.lattice.fst.ordering import ordered_arcs

    source, target, finals = (np.ascontiguousarray(column, np.int64) for column in (source, target, finals))
    ordered = ordered_arcs(source, target, finals, int(start), costs, MAX_COST)
    return ordered if len(ordered.arcs) else None


def _any_order(given: Lattice, start: int, finals: Ints) -> _Order | None:
    """`given` has labels and scores for its arcs and then for the ends at `finals`, and states for the arcs alone."""
    named = np.concatenate([[start], given.source, finals, given.target]).astype(int)
    old_states, states = np.unique(named, return_inverse=True)
    first, end, count = int(states[0]), len(old_states), given.arc_count
    target = np.concatenate([states[count + 1 :], np.full(len(finals), end)])
    unsorted = replace(given, source=states[1 : count + 1], target=target)
    arcs = _usable_arcs(unsorted)
    ordered = _given_order(unsorted, arcs, first, end) or _trimmed_order(unsorted, arcs, first, end)
    return ordered and (*ordered, old_states[unsorted.source[ordered[0]]])


def _spellings(words: Sequence[str], noises: Sequence[str] | None) -> tuple[Sequence[str], Ints | None, list[str]]:
    """Return the words in form NFC, and if any token is not its word, each one's index among such tokens."""
    text = " ".join(words)
    if not any(noises or ()) and nfc(text) == text:
        return words, None, []
    composed, tokens = list(map(nfc, words)), dict[str, int]()
    written = [word or noise for word, noise in zip(words, noises or words, strict=True)]
    spelling = [
        AS_SPOKEN if token == word else tokens.setdefault(token, len(tokens))
        for token, word in zip(written, composed, strict=True)
    ]
    return composed, np.array(spelling), list(tokens)


def _given_order(lattice: Lattice, arcs: Ints, start: int, end: int) -> tuple[Ints, Ints, Ints] | None:
    """Keep the order of a prefix tree, and reverse that of Sphinx's lattices, if every state is of use.

    Homophones that no model knows tie, and the order of their states decides between them.
    """
    source, target = lattice.source[arcs], lattice.target[arcs]
    if start == end - 1:
        source, target = start - source, np.where(target == end, end, start - target)
    elif start or np.count_nonzero(target != end) != end - 1:
        return None
    leaving, entering = np.bincount(source, minlength=end), np.bincount(target, minlength=end + 1)
    if not ((source < target).all() and leaving.all() and entering[1:].all()):
        return None
    order = np.argsort(source, kind="stable")
    return arcs[order], source[order], target[order]


def _trimmed_order(lattice: Lattice, arcs: Ints, start: int, end: int) -> tuple[Ints, Ints, Ints] | None:
    """Return the arcs on complete paths, with their sources and targets in topological order."""
    weights, final = np.zeros(len(arcs)), only_final(end + 1, end)
    fst = graph_to_fst(Graph(lattice.source[arcs], lattice.target[arcs], arcs, arcs, weights, final, start)).connect()
    if fst.num_states() == 0:
        return None
    if fst.properties(pynini.CYCLIC, True) == pynini.CYCLIC:
        raise LatticeLMError("the lattice is cyclic; a word lattice has no cycles (is this a grammar?)")
    graph = fst_to_graph(fst.topsort())
    return graph.olabel, graph.source, graph.target


def _usable_arcs(lattice: Lattice) -> Ints:
    """Return the arcs of finite cost, sorted by source, with only the cheapest end of each state."""
    usable = np.ones(lattice.arc_count, bool)
    for name, costs in lattice.scores.items():
        usable &= costs != np.inf
        if len(bad := costs[(costs != np.inf) & ~(np.abs(costs) <= MAX_COST)]):
            raise LatticeLMError(f"the {name} score has the cost {bad[0]}, which is not a usable number")
    ends = np.flatnonzero(usable & (lattice.label == END_LABEL))
    usable[ends] = False
    with np.errstate(invalid="ignore"):
        usable[ends[cheapest_of_each(lattice.source[ends], lattice.total()[ends])]] = True
    arcs = np.flatnonzero(usable)
    return arcs[np.argsort(lattice.source[arcs], kind="stable")]


def sentence_lattice(words: Sequence[str], utterance: str = "sentence") -> Lattice:
    """Return the lattice with one path, at no cost. Arc `i` is word `i`."""
    distinct_words, label = _number_words(words)
    states = np.arange(len(words) + 2, dtype=np.int32)
    label = np.append(label, np.int32(END_LABEL))
    return Lattice(utterance, distinct_words, states[:-1], states[1:], label, {ACOUSTIC: np.zeros(len(label))})


def respell(lattice: Lattice, spelling: Callable[[str], str], keep_written: bool = False) -> Lattice:
    """Rewrite each word. "" makes it an epsilon, and a spelling with spaces becomes several words.

    With `keep_written` the old spelling rides along, and is what the user gets back.
    """
    rewritten = list(map(spelling, lattice.words[len(RESERVED_WORDS) :]))
    if lattice.origin is not None:
        lattice = replace(
            lattice, origin=lattice.origin.with_graph(respell(lattice.origin.graph, spelling, keep_written))
        )
    elif keep_written:
        changed = [word != new for word, new in zip(lattice.words, [*RESERVED_WORDS, *rewritten], strict=True)]
        lattice = _noted(lattice, np.array(changed)[lattice.label])
    elif lattice.is_respelled:
        lattice = _with_tokens_rewritten(lattice, spelling)
    words, labels = _number_words((*RESERVED_WORDS, *(" ".join(rewritten).split(" ") if rewritten else ())))
    labels[END_LABEL] = END_LABEL
    if len(labels) == len(lattice.words):
        return lattice.changed(words=words, label=labels[lattice.label])
    spellings = [word.split(" ") for word in rewritten]
    sizes = np.array([1, 1, *map(len, spellings)])
    arcs = np.repeat(np.arange(lattice.arc_count), sizes[lattice.label])
    part = np.arange(len(arcs)) - np.searchsorted(arcs, arcs)
    size = sizes[lattice.label[arcs]]
    # A state inside a word is numbered just after the word's source, which keeps the order topological.
    shift = np.concatenate([[0], np.cumsum(np.bincount(lattice.source[arcs], part > 0, lattice.state_count))])
    renumbered = np.arange(lattice.state_count) + shift[:-1].astype(int)
    source = np.where(part > 0, lattice.source[arcs] + np.cumsum(part > 0), renumbered[lattice.source[arcs]])
    target = np.where(part + 1 < size, np.roll(source, -1), renumbered[lattice.target[arcs]])
    times = None
    if lattice.times is not None:
        begin, end = lattice.times[lattice.source[arcs]], lattice.times[lattice.target[arcs]]
        times = np.full(target.max() + 1, lattice.times[-1])
        times[source] = begin + (end - begin) * part / size
    order = np.argsort(source, kind="stable")
    label = labels[(np.cumsum(sizes) - sizes)[lattice.label[arcs]] + part]
    scores = {name: np.where(part == 0, costs[arcs], 0.0)[order] for name, costs in lattice.scores.items()}
    chains = lattice.copy_arcs(arcs[order], source[order], target[order])
    notes = chains.notes and chains.notes.continued(part[order] > 0)
    return replace(chains, words=words, label=label[order], scores=scores, times=times, notes=notes)


def _noted(lattice: Lattice, arcs: Bools) -> Lattice:
    """Make their present words the spelling of those of `arcs` that have none yet."""
    notes = lattice.notes or Notes()
    spelling = np.full(lattice.arc_count, AS_SPOKEN) if notes.spelling is None else notes.spelling
    spelling = np.where(arcs & (spelling == AS_SPOKEN), len(notes.tokens) + lattice.label, spelling)
    return replace(lattice, notes=notes.with_spelling(spelling, notes.tokens + lattice.words))


def _with_tokens_rewritten(lattice: Lattice, spelling: Callable[[str], str]) -> Lattice:
    """Rewrite the words' own spellings too. Noises stay, and so do the code points of a token that is not changed."""
    notes = lattice.notes
    assert notes is not None and notes.spelling is not None
    rewritten = [token if (new := spelling(nfc(token))) == nfc(token) else new for token in notes.tokens]
    shift = len(notes.tokens) * (lattice.is_word & (notes.spelling != AS_SPOKEN))
    return replace(lattice, notes=notes.with_spelling(notes.spelling + shift, (*notes.tokens, *rewritten)))
