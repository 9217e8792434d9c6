"""Run stages over a batch, and write a lattice set or add a score to one."""

import functools
import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lattice_lm.arrays import Ints
from lattice_lm.errors import LatticeLMError
from lattice_lm.formats.respelling import Spelling
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.lattice.scores import ACOUSTIC
from lattice_lm.lattice.store.sets import Packed, check_score_name, is_set, pack, score_writer, set_writer
from lattice_lm.rescoring.stages.base import Plan, Stage
from lattice_lm.rescoring.stages.searching import CtcSearch
from lattice_lm.rescoring.stages.spelling import Spell
from lattice_lm.run.batch import Batch

_RESPELLED = "(respelled)"
"""The name of a score that only marks a lattice."""


def write_set(batch: Batch, output: Path, *stages: Stage, search: CtcSearch | None = None) -> None:
    with set_writer(output) as add:
        for _, packed in batch.map(pack, Plan(stages, search or CtcSearch())):
            add(packed)


def write_score(batch: Batch, output: Path | None, name: str, *stages: Stage) -> None:
    """Write a new set with one more score, or with no `output` add that score's FAR to the set that is read.

    A set whose words must first be brought to the model's is written anew, in its place.
    """
    if check_score_name(name) == ACOUSTIC:
        raise LatticeLMError(f"the name '{ACOUSTIC}' is taken")
    if output is not None:
        write_set(batch, output, *stages)
        return
    if len(batch.paths) > 1 or not is_set(batch.paths[0]) or batch.options.spelling != Spelling():
        raise LatticeLMError("give -o: a score can be added in place only to one lattice set, with its words unchanged")
    try:
        with score_writer(batch.paths[0], name) as add:
            for _, packed in batch.map(functools.partial(_one_score, name), Plan(tuple(map(_InPlace, stages)))):
                if packed is None:
                    raise _RespelledError
                add(packed)
    except _RespelledError:
        write_set(replace(batch, strict=True), Path(batch.paths[0]), *stages)  # no utterance may be lost


class _RespelledError(Exception):
    pass


@dataclass(frozen=True)
class _InPlace(Stage):
    """Refuses a result that has other words, states or arcs than the set's archives."""

    stage: Stage

    def __call__(self, lattice: Lattice) -> Lattice:
        return self.many([lattice])[0]

    @property
    def group(self) -> int:
        return self.stage.group

    def many(self, lattices: Sequence[Lattice]) -> list[Lattice]:
        if any(_RESPELLED in lattice.scores for lattice in lattices):
            return list(lattices)
        results = self.stage.many(lattices)
        if isinstance(self.stage, Spell) and any(map(operator.is_not, lattices, results)):
            return [lattice.with_score(_RESPELLED, np.zeros(lattice.arc_count)) for lattice in lattices]
        for old, new in zip(lattices, results, strict=True):
            if old.words != new.words or not all(map(np.array_equal, _arcs(old), _arcs(new))):
                raise LatticeLMError("this model needs other states and arcs than the set has; give -o for a new set")
        return results

    def command(self) -> list[str]:
        return self.stage.command()


def _arcs(lattice: Lattice) -> tuple[Ints, ...]:
    return lattice.source, lattice.target, lattice.label


def _one_score(name: str, lattice: Lattice) -> Packed | None:
    if _RESPELLED in lattice.scores:
        return None
    return pack(replace(lattice.bare(), scores={name: lattice.scores[name]}))
