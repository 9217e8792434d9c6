"""Train the structured language model from trees."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from lattice_lm.arrays import Bools
from lattice_lm.errors import LatticeLMError
from lattice_lm.estimate.counts import Events
from lattice_lm.estimate.estimator import Estimator, train_estimator
from lattice_lm.estimate.forest.train import Growth
from lattice_lm.estimate.kneser_ney import Smoothing
from lattice_lm.estimate.tally import Tally
from lattice_lm.models.parser import TrainingTrees
from lattice_lm.models.slm.derivation import DerivationSteps, derive, first_labels
from lattice_lm.models.slm.events import constructor_events, predictor_events, seen_moves, tagger_events
from lattice_lm.models.slm.heads import PREDICTOR_CONTEXT, feature_numbers
from lattice_lm.models.slm.model import Components, StructuredModel
from lattice_lm.text.vocabulary import START_ID


@dataclass(frozen=True)
class TrainingSettings:
    context: tuple[str, ...] = PREDICTOR_CONTEXT
    """What the predictor sees, in the order in which Kneser-Ney keeps it."""
    forest: int = 0
    forest_for: tuple[str, ...] = Components._fields
    """The components that get a forest. The predictor alone is the paper's RF-SLM-P."""
    pool_heldout: bool = False
    seed: int = 0
    single_discount: bool = False
    """Equation 4's one discount, by its formula, in place of three that are fitted to the held-out trees."""
    prune_threshold: float | None = None
    """The paper's is 0. Without one, each tree draws its own."""
    iterations: int = 0
    """Of re-estimation, which follows `train_slm`."""

    def __post_init__(self) -> None:
        feature_numbers(self.context)
        if not self.forest_for or not set(self.forest_for) <= set(Components._fields):
            raise LatticeLMError(f"forest-for must name some of: {', '.join(Components._fields)}")
        if min(self.forest, self.seed, self.iterations) < 0:
            raise LatticeLMError("forest, seed and iterations must not be negative")

    def growth(self) -> Growth:
        return Growth(self.forest, self.seed, self.pool_heldout, threshold=self.prune_threshold)

    def growth_of(self, component: str, forests: Growth) -> Growth:
        return forests if component in self.forest_for else replace(forests, trees=0)

    def smoothing(self, component: str) -> Smoothing:
        return Smoothing(modified=not self.single_discount, never=(START_ID,) if component == "predictor" else ())


def train_slm(trees: TrainingTrees, settings: TrainingSettings, growth: Growth | None = None) -> StructuredModel:
    """Estimate the three components, each by itself. Pass a `growth` from `growing` to keep finished trees."""
    forests, treebank = growth or settings.growth(), trees.train
    labels, rare = first_labels(treebank), treebank.stands_for_unknown()
    steps = [derive(part, labels) for part in treebank.parts()]
    heldout = None if trees.heldout is None else derive(trees.heldout, labels)
    moves = seen_moves([*steps, heldout] if heldout and forests.pool_heldout else steps, len(labels))
    features = feature_numbers(settings.context)

    def train(name: str, events: Callable[[DerivationSteps, Bools | None], Events], outcomes: int) -> Estimator:
        held, own = None if heldout is None else events(heldout, None), settings.growth_of(name, forests)
        tally = Tally((events(part, rare) for part in steps), trees.spill)
        return train_estimator(tally, outcomes, settings.smoothing(name), held, own)

    components = Components(
        train("predictor", lambda part, rare: predictor_events(part, features, rare), len(treebank.vocabulary)),
        train("tagger", tagger_events, treebank.tag_count),
        train("constructor", lambda part, _: constructor_events(part, moves), len(moves.kind)),
    )
    return StructuredModel(
        treebank.vocabulary, labels, treebank.tag_count, moves, settings.context, components, trees.ngram()
    )
