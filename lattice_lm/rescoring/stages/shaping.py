"""The stages that change a lattice's states and arcs, and need no model."""

from dataclasses import asdict, dataclass

from lattice_lm.lattice.fst.paths import best_path
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.lattice.ops.determinize import DEFAULT_MAX_STATES, determinize
from lattice_lm.lattice.ops.minimize import minimize, push
from lattice_lm.lattice.ops.nbest import Shape, nbest_lattice
from lattice_lm.lattice.ops.prune import prune
from lattice_lm.lattice.ops.recombine import recombine
from lattice_lm.lattice.ops.split import DEFAULT_MAX_ARCS, split, split_to_tree
from lattice_lm.lattice.scores import FIRST_PASS, RANK
from lattice_lm.rescoring.stages.base import Stage, flags


class _Plain(Stage):
    """A stage whose class and fields are named as its command and flags are."""

    def command(self) -> list[str]:
        return [type(self).__name__.lower(), *flags(**asdict(self))]  # type: ignore[call-overload]


def _budget(lattice: Lattice, max_arcs: int, per_words: int | None) -> int:
    """A limit that is meant for a sentence must not prune a long recording to one path."""
    if per_words is None or lattice.state_count <= per_words:
        return max_arcs
    return int(max_arcs * max(1.0, lattice.is_word[best_path(lattice)].sum() / per_words))


@dataclass(frozen=True)
class Prune(_Plain):
    beam: float
    max_arcs: int | None = None
    per_words: int | None = None

    def __call__(self, lattice: Lattice) -> Lattice:
        if self.max_arcs is None or lattice.arc_count <= self.max_arcs:
            return prune(lattice, self.beam)
        return prune(lattice, self.beam, _budget(lattice, self.max_arcs, self.per_words))


@dataclass(frozen=True)
class Determinize(_Plain):
    beam: float
    max_states: int = DEFAULT_MAX_STATES
    drop_unused: bool = False

    def __call__(self, lattice: Lattice) -> Lattice:
        if self.drop_unused:
            lattice = lattice.without_scores(lattice.scores.keys() - {FIRST_PASS, RANK, *lattice.scales.weights})
        return determinize(lattice, self.beam, self.max_states)


@dataclass(frozen=True)
class Minimize(_Plain):
    drop: tuple[str, ...] = ()

    def __call__(self, lattice: Lattice) -> Lattice:
        return minimize(lattice, self.drop)


@dataclass(frozen=True)
class Push(_Plain):
    def __call__(self, lattice: Lattice) -> Lattice:
        return push(lattice)


@dataclass(frozen=True)
class Split(_Plain):
    markov_order: int
    max_arcs: int = DEFAULT_MAX_ARCS
    per_words: int | None = None
    min_posterior: float | None = None
    tree: bool = False

    def __call__(self, lattice: Lattice) -> Lattice:
        budget = _budget(lattice, self.max_arcs, self.per_words)
        if self.tree:
            return split_to_tree(lattice, budget)
        return split(lattice, self.markov_order, budget, self.min_posterior)


@dataclass(frozen=True)
class Nbest(_Plain):
    count: int
    shape: Shape = "tree"
    drop: tuple[str, ...] = ()

    def __call__(self, lattice: Lattice) -> Lattice:
        return nbest_lattice(lattice, self.count, self.shape, self.drop)


@dataclass(frozen=True)
class Recombine(_Plain):
    def __call__(self, lattice: Lattice) -> Lattice:
        return recombine(lattice)
