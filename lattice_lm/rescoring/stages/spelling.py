"""The stage between the recogniser's spelling and the models'."""

from dataclasses import dataclass

from lattice_lm.lattice.lattice import Lattice
from lattice_lm.rescoring.ensemble import Ensemble
from lattice_lm.rescoring.stages.base import Stage, flags
from lattice_lm.run.schedule import QUICK


@dataclass(frozen=True)
class Spell(Stage):
    """Gives a lattice the words that the models know. The recogniser's own spelling rides along."""

    group = QUICK

    ensemble: Ensemble

    def __call__(self, lattice: Lattice) -> Lattice:
        return self.ensemble.spoken_form(lattice)

    def command(self) -> list[str]:
        return ["spell", *flags(lm=list(self.ensemble.sources))]
