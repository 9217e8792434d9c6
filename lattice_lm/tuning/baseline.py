"""What `tune` has to beat: the lattices' own scores, at their best LM scale."""

import functools
from collections.abc import Sequence
from dataclasses import asdict
from typing import NamedTuple

from lattice_lm.errors import LatticeLMError
from lattice_lm.evaluate.edits import Scoring
from lattice_lm.evaluate.marks import warn_of_marks
from lattice_lm.lattice.fst.paths import best_hypothesis
from lattice_lm.lattice.lattice import Lattice, Scales
from lattice_lm.lattice.scores import Kind
from lattice_lm.lattice.source.graphs import detached
from lattice_lm.lattice.source.written import written_words
from lattice_lm.messages import log
from lattice_lm.rescoring.defaults import Traits, traits_of
from lattice_lm.rescoring.plan import has_acoustics_only
from lattice_lm.rescoring.stages.base import Plan
from lattice_lm.run.batch import Batch
from lattice_lm.tuning.errors import ErrorCounter

_SCALES = (10, 9, 11, 8, 12, 7, 13, 14, 15, 6, 17, 5, 20, 3, 2, 0.5, 0.25)
"""Of equally good ones the first is taken, unless the lattices state another."""


class Baseline(NamedTuple):
    name: str
    errors: dict[str, int]
    """Of each utterance that has a reference."""
    scales: Scales
    traits: Traits


class _Own(NamedTuple):
    errors: dict[float, int]
    """At each LM scale that is tried."""
    words: Sequence[str]
    scales: Scales
    traits: Traits
    has_acoustics_only: bool


def _own(counter: ErrorCounter, lattice: Lattice) -> _Own | None:
    if lattice.id not in counter.references:
        return None
    traits, own, spelt = traits_of(lattice), lattice.scales, detached(lattice)
    # The parts of a total that the recogniser computed have their scales already.
    is_swept = traits.has_lm and (lattice.kind is Kind.HYBRID_LIST or not lattice.kind.is_list)
    scales = [own.lm] if not is_swept else [*_SCALES, own.lm] if own.lm == 1 else [own.lm, *_SCALES]
    strings = {scale: best_hypothesis(lattice.changed(scales=own.overridden(scale, None))).words for scale in scales}
    counted = {words: counter(spelt, words) for words in set(strings.values())}
    errors = {scale: counted[words] for scale, words in strings.items()}
    return _Own(errors, written_words(spelt, strings[scales[0]]), own, traits, has_acoustics_only(lattice))


def first_pass_baseline(batch: Batch, counter: ErrorCounter) -> Baseline:
    found = dict(batch.map(functools.partial(_own, counter), Plan(), will_return=True))
    own = {utterance: result for utterance, result in found.items() if result is not None}
    if missing := [utterance for utterance in found if utterance not in own]:
        log.warning(
            "%d of %d lattices have no reference and are left out, such as '%s'", len(missing), len(found), missing[0]
        )
    if not any(map(counter.wanted, own)):
        raise LatticeLMError(f"the references have no words for the lattices' ids such as '{next(iter(found))}'")

    def errors_at(scale: float) -> dict[str, int]:
        return {utterance: one.errors.get(scale, one.errors[one.scales.lm]) for utterance, one in own.items()}

    first = next(iter(own.values()))
    best = min(first.errors, key=lambda scale: sum(errors_at(scale).values()))
    errors = errors_at(best)
    pairs = [(counter.references[utterance], one.words) for utterance, one in own.items() if errors[utterance]]
    warn_of_marks(pairs, Scoring(**asdict(counter.units)), sum(errors.values()))
    name = f"first pass at scale {best:g}" if len(first.errors) > 1 else "lattices' own scores"
    name = "acoustics alone" if all(one.has_acoustics_only for one in own.values()) else name
    return Baseline(name, errors, first.scales.overridden(float(best), None), first.traits)
