"""The stage that takes an old model out, and its fast path, which puts the new n-gram in by the same composition."""

from dataclasses import dataclass

from lattice_lm.arrays import Floats
from lattice_lm.errors import LatticeLMError
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.lattice.scores import FIRST_PASS, GRAPH
from lattice_lm.models.ngram.closed import is_closed, ruled_out_arcs, subtractable_costs
from lattice_lm.models.ngram.compose import Beams, compose
from lattice_lm.models.ngram.model import NgramModel
from lattice_lm.models.protocol import LanguageModel, one_at_a_time
from lattice_lm.rescoring.noises import Voiced, has_known_noises, with_old_costs
from lattice_lm.rescoring.stages.base import Stage, flags
from lattice_lm.rescoring.stages.scoring import Guide
from lattice_lm.run.schedule import QUICK


@dataclass(frozen=True)
class Subtract(Stage):
    """Splits the first-pass score into the old model's costs, which keep that name, and the rest."""

    group = QUICK

    old: LanguageModel
    source: str

    def __call__(self, lattice: Lattice) -> Lattice:
        self.check(lattice)
        voiced = Voiced(lattice, self.old)
        with one_at_a_time:
            lattice, costs = voiced.silenced(self.old.weigh(voiced.lattice))
        return self.without(lattice, subtractable_costs(lattice, costs, self.old))

    def check(self, lattice: Lattice) -> None:
        if FIRST_PASS not in lattice.scores:
            raise LatticeLMError("--subtract-lm: the lattice has no graph or LM score to subtract from")
        if GRAPH in lattice.scores:
            raise LatticeLMError("--subtract-lm: a model was already subtracted from this lattice")

    def without(self, lattice: Lattice, costs: Floats) -> Lattice:
        lattice = lattice.with_score(GRAPH, lattice.scores[FIRST_PASS] - costs, moved=True)
        return with_old_costs(lattice.with_weights({**lattice.scales.weights, GRAPH: 1.0}), costs)

    def command(self) -> list[str]:
        return ["import", *flags(subtract_lm=self.source)]


@dataclass(frozen=True)
class Swap(Stage):
    """Does what `subtract` and then `guide` do. They run in turn where the two models would see different arcs."""

    group = QUICK

    subtract: Subtract
    guide: Guide

    def __call__(self, lattice: Lattice) -> Lattice:
        old, new = self.subtract.old, self.guide.model.guide
        if (
            not isinstance(old, NgramModel)
            or has_known_noises(lattice, old)
            or has_known_noises(lattice, new)
            or (is_closed(old) and ruled_out_arcs(lattice, old).any())
        ):
            return self.guide(self.subtract(lattice))
        self.subtract.check(lattice)
        lattice = self.guide.prepared(lattice)
        side = self.guide.beside(lattice)
        lattice, costs, old_costs = compose(
            lattice.with_weights({**side, FIRST_PASS: 1.0}),
            new.lookup(lattice),
            Beams(self.guide.search_beam, self.guide.beam),
            self.guide.weight,
            old.lookup(lattice),
            side.get(FIRST_PASS, 0.0) - 1,
        )
        return self.guide.finished(self.subtract.without(lattice, old_costs).with_weights({**side, GRAPH: 1.0}), costs)

    def command(self) -> list[str]:
        raise NotImplementedError("a script has the plan's own stages")
