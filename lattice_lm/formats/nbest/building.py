"""Make a list's lattice: its words, its costs, and the recogniser's own order."""

import functools
import itertools
import json
import math
import operator
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from lattice_lm.errors import LatticeLMError, file_error
from lattice_lm.formats.entries import Entry, ReadOptions, failed_entry, failing, faults_at, origin
from lattice_lm.formats.nbest import score_keys
from lattice_lm.formats.nbest.comparison import with_comparisons
from lattice_lm.formats.nbest.list_costs import ListCosts, list_costs
from lattice_lm.formats.nbest.meanings import Meanings
from lattice_lm.formats.nbest.raw_list import NBest, Note, field_of, number_of, texts_of
from lattice_lm.formats.nbest.score_keys import PROBABILITY, RANKS, ScoreKey, parse_score_key
from lattice_lm.formats.nbest.word_times import TimedWord, times_in, word_spans
from lattice_lm.formats.words import spoken_words
from lattice_lm.lattice.build import MAX_COST
from lattice_lm.lattice.lattice import Lattice, Scales, ScoredWords
from lattice_lm.lattice.scores import ACOUSTIC, AVERAGE, FIRST_PASS, RANK, Kind
from lattice_lm.lattice.source.lists import hypotheses_lattice
from lattice_lm.messages import log
from lattice_lm.text.pieces import list_words
from lattice_lm.text.spoken import looks_written

_SAMPLE = 1000
"""So many lists of a file settle what its scores mean."""
_ROUNDING = 1e-4
_LEAD = 0.01
"""By how much the recogniser's first choice is made to win: well above float32's error."""


class Weighed(NamedTuple):
    hypotheses: list[ScoredWords]
    """The usable ones, in the recogniser's order."""
    scales: Scales
    """At these the recogniser's first choice wins."""
    times: list[list[TimedWord]]
    kind: Kind


def list_entries(lists: Iterable[NBest], options: ReadOptions) -> Iterator[Entry]:
    """Yield an entry for each of a file's lists, which have their ids by now."""
    sample, lists = _read_ahead(iter(lists))
    said, choice, meanings = set[Note](), score_choice(options), Meanings(sample)
    for nbest in lists:
        utterance = nbest.id or ""
        notes = list(nbest.notes)
        try:
            costs = weighed(nbest, choice, notes, meanings)
        except LatticeLMError as error:
            entry = failed_entry(utterance, nbest.path, file_error(nbest.path, str(error), nbest.line))
            yield entry._replace(origin=origin(nbest.path, nbest.line), story=nbest.recording)
            continue
        place, new = origin(nbest.path, nbest.line), [note for note in dict.fromkeys(notes) if note not in said]
        said.update(new)
        load = functools.partial(_load, costs, utterance, place, new)
        yield Entry(utterance, place, load, nbest.recording)


def _read_ahead(lists: Iterator[NBest]) -> tuple[list[NBest], Iterator[NBest]]:
    """Return the first lists, and all of them. Those before a fault that ends the file still count."""
    sample: list[NBest] = []
    try:
        for nbest in itertools.islice(lists, _SAMPLE):
            sample.append(nbest)
    except LatticeLMError as error:
        lists = failing(error)
    return sample, itertools.chain(sample, lists)


def score_choice(options: ReadOptions) -> ScoreKey | None:
    return None if options.score_key is None else parse_score_key(options.score_key)


def nbest_lattice(nbest: NBest, choice: ScoreKey | None, place: str) -> Lattice:
    """Do the work of `list_entries` for one list, at once."""
    notes = list(nbest.notes)
    with faults_at(place):
        costs = weighed(nbest, choice, notes)
    return _load(costs, nbest.id or "", place, notes)


def _load(costs: Weighed, utterance: str, place: str, notes: list[Note]) -> Lattice:
    for template, values in notes:
        log.warning("%s: " + template, place, *values)
    spans = None
    if first := next(filter(None, costs.times), None):  # Google times its first choice only, and the rest borrow
        spans = [word_spans(words, own or first) for (words, _), own in zip(costs.hypotheses, costs.times, strict=True)]
    with faults_at(place):
        return hypotheses_lattice(costs.hypotheses, utterance, costs.scales, spans, costs.kind)


def _words(texts: Sequence[str]) -> list[tuple[str, ...]]:
    whole = [text.encode(errors="replace").decode() for text in texts]  # JSON's escapes can spell half a character
    return list(map(spoken_words, list_words(whole)))


def _in_stated_order(nbest: NBest) -> NBest:
    """Sort the hypotheses by their ranks, if the file gives each one."""
    if not nbest.hypotheses or field_of(nbest.hypotheses[0], *RANKS) is None:
        return nbest
    ranks = [number_of(field_of(hypothesis, *RANKS), "a rank") for hypothesis in nbest.hypotheses]
    if any(map(math.isnan, ranks)) or len(set(ranks)) < len(ranks):
        raise LatticeLMError("the hypotheses do not each have a rank of their own; do two utterances share this id?")
    return replace(nbest, hypotheses=[nbest.hypotheses[place] for place in _order(ranks)], ranked=True)


def weighed(nbest: NBest, choice: ScoreKey | None, notes: list[Note], meanings: Meanings | None = None) -> Weighed:
    """Give the list its costs, by the `meanings` of its file. What the user should know of that is added to `notes`."""
    if nbest.fault is not None:
        raise LatticeLMError(nbest.fault)
    nbest = _in_stated_order(nbest)
    for rank, hypothesis in enumerate(nbest.hypotheses, 1):
        if not isinstance(hypothesis.get("text"), str):
            raise LatticeLMError(f'hypothesis {rank} has no "text"')
    words, scales = _words(texts_of(nbest.hypotheses)), nbest.scales or Scales()
    lengths = [len(" ".join(string).split()) + 1 for string in words]  # a no-break space parts words too
    times = list(map(times_in, nbest.hypotheses))
    costs = list_costs(nbest, lengths, choice, notes, meanings or Meanings([nbest]))
    if costs is None or not (kept := _usable(costs, nbest, notes)):
        # A probability in proportion to 1 / rank gives a language model something to be weighed against.
        ranks = [math.log(rank) for rank in range(1, len(words) + 1)]
        scores = [{ACOUSTIC: rank, RANK: rank, AVERAGE: 0.0} for rank in ranks]
        return Weighed(with_comparisons(list(map(ScoredWords, words, scores))), scales, times, Kind.RANKED_LIST)
    language = costs.language or [0.0] * len(words)
    totals = [costs.acoustic[place] + language[place] for place in kept]
    average = costs.average or [cost / length for cost, length in zip(costs.acoustic, lengths, strict=True)]
    averages = [average[place] for place in kept]
    stands = costs.is_total and choice is None and _order_stands(nbest, costs, totals, averages, notes)
    if costs.meaning == score_keys.AVERAGE and not stands:
        order = _order(averages)
        kept, totals, stands = [kept[at] for at in order], [totals[at] for at in order], True
    hypotheses = []
    for rank, place in enumerate(kept, 1):
        parts = {FIRST_PASS: language[place]} if costs.language else {}
        own = {ACOUSTIC: costs.acoustic[place], **parts, RANK: math.log(rank), AVERAGE: average[place]}
        hypotheses.append(ScoredWords(words[place], own))
    weight = _rank_weight(totals) if stands and min(totals) < totals[0] else 0.0
    if weight or (costs.language and costs.is_total):  # a weight of 0 says that these are the recogniser's own scales
        scales = replace(scales, weights={**scales.weights, RANK: weight})
    return Weighed(with_comparisons(hypotheses), scales, [times[place] for place in kept], _kind(costs, words, totals))


def _kind(costs: ListCosts, words: Sequence[Sequence[str]], totals: Sequence[float]) -> Kind:
    if not costs.is_total:
        return Kind.HYBRID_LIST
    if costs.meaning == PROBABILITY:
        return Kind.RANKED_LIST
    is_by_length = costs.average or not _is_sorted(totals)
    return Kind.WRITTEN_LIST if is_by_length or looks_written(set().union(*words)) else Kind.LIST


def _order(values: Sequence[float]) -> list[int]:
    return sorted(range(len(values)), key=values.__getitem__)


def _usable(costs: ListCosts, nbest: NBest, notes: list[Note]) -> list[int]:
    """Return the places of the hypotheses that have a cost. Minus infinity and float32's floor mean "impossible"."""
    totals = list(map(operator.add, costs.acoustic, costs.language)) if costs.language else costs.acoustic
    kept = [place for place, total in enumerate(totals) if abs(total) <= MAX_COST]
    is_bad = (not total > -MAX_COST and cost != math.inf for total, cost in zip(totals, costs.acoustic, strict=True))
    missing = [place for place, bad in enumerate(is_bad) if bad]
    if missing and not kept:
        value = json.dumps(-totals[missing[0]])
        cause = f"the {costs.key} of hypothesis {missing[0] + 1} is '{value}', and no hypothesis has a usable one"
        raise LatticeLMError(f"{cause}; --score-key rank goes by their order instead")
    if missing:
        template = "%s: %d of %d hypotheses are left out, as their %s is not a usable number"
        notes.append(Note(template, (nbest.id, len(missing), len(totals), costs.key)))
    elif not kept:
        notes.append(Note("%s: by its %s every hypothesis is impossible, so ranks stand in", (nbest.id, costs.key)))
    return kept


def _is_sorted(costs: Sequence[float]) -> bool:
    return all(later >= earlier - _ROUNDING for earlier, later in itertools.pairwise(costs))


def _order_stands(
    nbest: NBest, costs: ListCosts, totals: list[float], averages: list[float], notes: list[Note]
) -> bool:
    """Tell whether the list's order is known to be the recogniser's, and warn if its scores give another."""
    if _is_sorted(averages if costs.meaning == score_keys.AVERAGE else totals):
        return nbest.ranked
    if costs.meaning != score_keys.AVERAGE and costs.average and _is_sorted(averages):
        template = (
            "ranks and scores disagree, as the recogniser ranks by %s over length: its first choice stands until a "
            "model is added, and `tune` weighs both"
        )
        notes.append(Note(template, (costs.key,)))
        return True
    if nbest.ranked:
        template = (
            "ranks and scores disagree, as after length normalisation: the recogniser's first choice stands until a "
            "model is added, and `tune` weighs both; --score-key %s goes by the scores"
        )
        notes.append(Note(template, (costs.key,)))
        return True
    template = (
        "ranks and scores disagree, and the highest %r wins; --score-key rank keeps the list's order, and "
        "--score-key %s:cost prefers the lowest"
    )
    notes.append(Note(template, (costs.key, costs.key)))
    return False


def _rank_weight(totals: Sequence[float]) -> float:
    """Return the least weight of ln(rank) at which the first hypothesis wins."""
    lead = _LEAD + 1e-6 * abs(totals[0])
    return max((totals[0] - total + lead) / math.log(rank) for rank, total in enumerate(totals[1:], 2))
