"""The two-stage chart parser as a language model."""

import threading
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from lattice_lm.arrays import Floats, Ints
from lattice_lm.errors import PathLike
from lattice_lm.estimate.estimator import estimator_arrays, estimator_from_arrays
from lattice_lm.estimate.table import table_arrays, table_from_arrays
from lattice_lm.lattice.lattice import END_LABEL, Lattice
from lattice_lm.lattice.ops.intersect import restrict, tree_hypotheses
from lattice_lm.messages import log
from lattice_lm.models.chart.decoder import Decoder
from lattice_lm.models.chart.grammar import ChartGrammar
from lattice_lm.models.chart.lexicalized import Choice, Mixture
from lattice_lm.models.chart.rescoring import Rescored, rescore, sentence_cost
from lattice_lm.models.chart.settings import ChartSettings
from lattice_lm.models.chart.trees import chosen_tree
from lattice_lm.models.ngram.model import NgramModel
from lattice_lm.models.parser import Parser
from lattice_lm.models.protocol import Needs, Shape, Weighting
from lattice_lm.storage.container import Stored, nest, unnest
from lattice_lm.storage.settings import updated
from lattice_lm.syntax.tree import Tree
from lattice_lm.text.vocabulary import Vocabulary


@dataclass(eq=False)
class ChartModel(Parser):
    """A string's cost sums the parses that pruning left, so it is never less than the model's true cost."""

    kind = "chart"
    needs = Needs(Shape.STRINGS)

    vocabulary: Vocabulary
    labels: tuple[str, ...]
    grammar: ChartGrammar
    priority: Ints
    mixtures: Mapping[str, Mixture]
    guide: NgramModel = field()
    """Of the trees' text. It makes the first pass over a lattice if no other n-gram is given."""
    settings: ChartSettings = field(default_factory=ChartSettings)
    _decoders: dict[int, Decoder] = field(default_factory=dict, init=False, repr=False)

    @property
    def decoder(self) -> Decoder:
        """Each thread has its own, since a decoder works in memory that it keeps."""
        if (thread := threading.get_ident()) not in self._decoders:
            self._decoders[thread] = Decoder(self.grammar, self.priority, self.mixtures, self.settings)
        return self._decoders[thread]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_decoders": {}}

    def rescored(self, lattice: Lattice) -> Rescored:
        """Return the strings that `weigh` keeps, and what it took to find them."""
        result = rescore(lattice, self.decoder, self.bridge)
        if result.failed:
            log.warning(
                "%s: no parse within %d edges; the best path is kept as it was", lattice.id, self.settings.edges
            )
        if self.settings.log_edges:
            log.info("%s: %d edges%s", lattice.id, result.edges, ", no parse" * result.failed)
        return result

    def weigh(self, lattice: Lattice) -> Weighting:
        """Keep the best strings only. The whole cost of each is on its last arc."""
        return weighting(lattice, self.rescored(lattice))

    def sentence_costs(self, sentences: Sequence[Sequence[str]]) -> Iterator[Floats]:
        for words in sentences:
            yield np.append(np.zeros(len(words)), sentence_cost(tuple(words), self.decoder, self.bridge)[0])

    def parse_tokens(self, tokens: Ints) -> Tree:
        return chosen_tree(self.decoder.analyse_sentence(tokens), self.labels, self.settings.viterbi)

    def configured(self, options: Mapping[str, Any]) -> Self:
        return replace(self, settings=updated(self.settings, options, "chart parser"))

    def stored(self) -> Stored:
        arrays: dict[str, Any] = {"words": self.vocabulary.to_array(), "priority": self.priority}
        arrays |= nest("grammar", self.grammar._asdict())
        for name, mixture in self.mixtures.items():
            arrays[f"{name}/weights"] = mixture.weights
            for number, estimator in enumerate(mixture.estimators):
                arrays |= nest(f"{name}/{number}", estimator_arrays(estimator))
        arrays |= nest("ngram", table_arrays(self.guide.table))
        choices = {name: mixture.choice._asdict() for name, mixture in self.mixtures.items()}
        return Stored(self.kind, {"labels": self.labels, "order": self.guide.order, "choices": choices}, arrays)

    @classmethod
    def from_stored(cls, stored: Stored, path: PathLike) -> Self:
        arrays, mixtures = stored.arrays, {}
        for name, fields in stored.settings["choices"].items():
            choice = Choice(fields["kind"], fields["outcome"], tuple(map(tuple, fields["contexts"])))
            parts = (unnest(f"{name}/{number}", arrays) for number in range(len(choice.contexts)))
            mixtures[name] = Mixture(choice, tuple(map(estimator_from_arrays, parts)), arrays[f"{name}/weights"])
        vocabulary, grammar = Vocabulary.from_array(arrays["words"]), ChartGrammar(**unnest("grammar", arrays))
        ngram = NgramModel(vocabulary, stored.settings["order"], table_from_arrays(unnest("ngram", arrays)))
        return cls(vocabulary, tuple(stored.settings["labels"]), grammar, arrays["priority"], mixtures, ngram)


def weighting(lattice: Lattice, rescored: Rescored) -> Weighting:
    """Intersect a lattice with the acceptor of its rescored strings."""
    tree = lattice if lattice.arc_count < lattice.state_count else restrict(lattice, rescored.costs)
    costs = np.zeros(tree.arc_count)
    costs[tree.label == END_LABEL] = [rescored.costs[words] for words, _ in tree_hypotheses(tree)]
    return Weighting(tree, costs)
