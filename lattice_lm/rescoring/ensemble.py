"""Models that are used together."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from lattice_lm.arrays import Bools, Floats
from lattice_lm.lattice.lattice import END_LABEL, Lattice
from lattice_lm.lattice.ops.spoken import spoken_lattice
from lattice_lm.messages import log
from lattice_lm.models.loading import load_model
from lattice_lm.models.protocol import LanguageModel, Shape
from lattice_lm.models.unknown import UnknownWords
from lattice_lm.text.spoken import SpokenForms


class Knowing(Protocol):
    def knows(self, word: str) -> bool: ...


@dataclass(frozen=True)
class SpokenForm:
    """Gives a lattice the words that `models` know. Unlike `Spelling`, it changes nothing that the user gets back."""

    models: Sequence[Knowing] = ()

    @cached_property
    def forms(self) -> SpokenForms:
        return SpokenForms([model.knows for model in self.models])

    def __call__(self, lattice: Lattice) -> Lattice:
        """Return the same object if it needs nothing, or if no model has a vocabulary to go by."""
        return spoken_lattice(lattice, self.forms) if self.forms.knows else lattice

    def __getstate__(self) -> dict[str, object]:
        return {"models": self.models}


@dataclass(frozen=True, eq=False)
class Ensemble:
    models: Sequence[LanguageModel] = ()
    sources: Sequence[str] = ()
    """What `--lm` takes for each. Models that were made in Python have none."""

    @classmethod
    def opened(cls, sources: Sequence[str]) -> "Ensemble":
        return cls([load_model(source) for source in sources], sources)

    @cached_property
    def _unknown(self) -> UnknownWords:
        return UnknownWords(self.models)

    @cached_property
    def spoken_form(self) -> SpokenForm:
        return SpokenForm(self.models)

    def _unknown_labels(self, lattice: Lattice) -> Bools:
        unknown = list(lattice.words[END_LABEL + 1 :])
        for model in self.models:
            unknown = list(itertools.filterfalse(model.knows, unknown))
        if not unknown:
            return np.zeros(len(lattice.words), bool)
        return np.fromiter(map(set(unknown).__contains__, lattice.words), bool, len(lattice.words))

    def unknown_arcs(self, lattice: Lattice) -> Bools:
        """Mark the arcs whose word no model knows."""
        return self._unknown_labels(lattice)[lattice.label] & lattice.is_word

    def unknown_costs(self, index: int, lattice: Lattice) -> Floats:
        """Return what each arc costs on top of one model's own cost, so that the models' vocabularies agree."""
        model = self.models[index]
        shares = self._unknown.shares(index, lattice.words)[lattice.label] * lattice.is_word
        if model.needs.shape == Shape.ANY:
            return shares
        # A parser's <unk> has the weight of all rare words, so one of them gets no more than its share of it.
        return np.maximum(shares, np.log(len(model.vocabulary)) * self.unknown_arcs(lattice))

    def warn_of_unknown_words(self, lattice: Lattice) -> None:
        if not (unknown := self._unknown_labels(lattice)).any():
            return
        rate = np.count_nonzero(unknown[lattice.label]) / max(int(np.count_nonzero(lattice.is_word)), 1)
        if rate > 0.95:
            advice = "name them with --symbols" if lattice.words[-1].isdigit() else "check the model, or use --word-map"
            log.warning("%s: %.0f%% of its words are unknown to the model: %s", lattice.id, 100 * rate, advice)
