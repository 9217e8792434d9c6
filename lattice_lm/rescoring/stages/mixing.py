"""The stages that say what a lattice's total is made of."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from lattice_lm.lattice.lattice import Lattice
from lattice_lm.lattice.ops.combine import linear_mix, log_linear_mix
from lattice_lm.rescoring.stages.base import Stage, flags
from lattice_lm.rescoring.weights import LINEAR, LOG_LINEAR
from lattice_lm.run.schedule import QUICK


@dataclass(frozen=True)
class Rescale(Stage):
    """Puts the user's scales in place of a lattice's own. Every stage's command runs it first."""

    group = QUICK

    lm_scale: float | None = None
    word_penalty: float | None = None
    score: Mapping[str, float] = field(default_factory=dict)
    keep: Mapping[str, float] = field(default_factory=dict)

    def __call__(self, lattice: Lattice) -> Lattice:
        for name in self.score:
            lattice.score(name)
        weights = dict(self.score or lattice.scales.weights)
        weights |= {name: weight for name, weight in self.keep.items() if name in lattice.scores}
        scales = replace(lattice.scales.overridden(self.lm_scale, self.word_penalty), weights=weights)
        return lattice if scales == lattice.scales else lattice.changed(scales=scales)

    def command(self) -> list[str]:
        return ["import", *flags(**vars(self))]


@dataclass(frozen=True)
class Combine(Stage):
    """Adds the mix of some scores, and makes it the lattice's LM score."""

    score: Mapping[str, float]
    mix: str = LINEAR
    name: str = "combined"
    add_rest: bool = False
    """A linear mix takes the scores that it can, and is then mixed log-linearly with the others."""
    keep: Mapping[str, float] = field(default_factory=dict)
    drop: tuple[str, ...] = ()

    def __call__(self, lattice: Lattice) -> Lattice:
        kept = lattice.kept_weights(self.keep)
        side = {name: weight for name, weight in kept.items() if name not in (*self.score, self.name)}
        lattice, name = self._mixed(lattice)
        return lattice.with_weights({**side, name: self.keep.get(self.name, 1.0)}).without_scores(
            set(self.drop) - {name}
        )

    def _mixed(self, lattice: Lattice) -> tuple[Lattice, str]:
        rest, name = dict(self.score), self.name
        if self.mix == LINEAR and not self.add_rest:
            return lattice.with_score(name, linear_mix(lattice, rest)), name
        per_word = {score: weight for score, weight in rest.items() if weight > 0 and score not in lattice.moved}
        if self.mix != LOG_LINEAR and len(per_word) > 1:
            lattice = lattice.with_score(name, linear_mix(lattice, per_word))
            rest = {name: sum(per_word.values()), **{score: rest[score] for score in rest if score not in per_word}}
            if rest == {name: 1.0}:
                return lattice, name
            name += "+rest"
        return lattice.with_score(name, log_linear_mix(lattice, rest), moved=True), name

    def command(self) -> list[str]:
        return ["combine", *flags(**vars(self))]
