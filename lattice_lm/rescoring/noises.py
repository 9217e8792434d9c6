"""Noises such as `[laughter]` are epsilons in a lattice, and words to an n-gram that was trained with them.

Such a model is handed the lattice with those noises voiced, and they are silenced again in what it returns.
"""

from dataclasses import replace

import numpy as np

from lattice_lm.arrays import Bools, Floats
from lattice_lm.formats.words import is_sentence_mark
from lattice_lm.lattice.lattice import EPSILON_LABEL, Lattice
from lattice_lm.lattice.scores import FIRST_PASS, NOISE_EFFECT, NOISE_WORDS, OLD_NOISES
from lattice_lm.lattice.source.graphs import GraphSource
from lattice_lm.lattice.source.written import restored
from lattice_lm.models.protocol import LanguageModel, Shape, Weighting
from lattice_lm.storage.reading import nfc


def _known_noises(lattice: Lattice, model: LanguageModel) -> dict[int, str]:
    """Return the model's word for each noise that it has, in whichever case, by the noise's index."""
    if model.needs.shape != Shape.ANY or (noises := lattice.noises) is None:
        return {}
    tokens, index = noises
    known = {}
    for at in np.unique(index[index >= 0]).tolist():
        token = nfc(tokens[at])
        if not is_sentence_mark(token) and (words := list(filter(model.knows, (token, token.lower(), token.upper())))):
            known[at] = words[0]
    return known


def has_known_noises(lattice: Lattice, model: LanguageModel) -> bool:
    return bool(_known_noises(lattice.origin.graph if isinstance(lattice.origin, GraphSource) else lattice, model))


class Voiced:
    """A lattice as one model is to see it. A merged lattice gets its noises back first, if they count."""

    def __init__(self, lattice: Lattice, model: LanguageModel) -> None:
        if lattice.origin is not None and NOISE_EFFECT not in lattice.scores and has_known_noises(lattice, model):
            lattice = restored(lattice)
        self._given = self.lattice = lattice
        if not (known := _known_noises(lattice, model)):
            return
        assert lattice.noises is not None
        label = lattice.label.copy()
        for place, at in enumerate(known, len(lattice.words)):
            label[lattice.noises[1] == at] = place
        is_voiced = label != lattice.label
        self._given = lattice = _without_stand_ins(lattice, is_voiced)
        voiced = replace(lattice, words=(*lattice.words, *known.values()), label=label)
        self.lattice = _charged_as(voiced, lattice)

    def silenced(self, weighting: Weighting) -> Weighting:
        """Return the model's result with the noises as epsilons again, at the costs that it gave them."""
        result, costs = weighting
        if result is self.lattice:
            return Weighting(self._given, costs)
        if self.lattice is self._given:
            return weighting
        label = np.where(result.label < len(self._given.words), result.label, EPSILON_LABEL).astype(np.int32)
        silent = replace(result, words=self._given.words, label=label)
        return Weighting(_charged_as(silent, result), costs)


def _charged_as(relabelled: Lattice, lattice: Lattice) -> Lattice:
    """Keep each arc's word penalty."""
    return relabelled.with_score(NOISE_WORDS, lattice.word_counts - relabelled.is_word, NOISE_WORDS in lattice.moved)


def _without_stand_ins(lattice: Lattice, is_voiced: Bools) -> Lattice:
    if OLD_NOISES in lattice.scores:
        # Once it is moved, the part of each noise cannot be told.
        kept = ~is_voiced & (OLD_NOISES not in lattice.moved)
        lattice = lattice.with_score(OLD_NOISES, lattice.scores[OLD_NOISES] * kept)
    return lattice.without_scores([NOISE_EFFECT]) if NOISE_EFFECT in lattice.scores else lattice


def with_old_costs(lattice: Lattice, costs: Floats) -> Lattice:
    """Make a subtracted model's costs the first-pass score, but for those of noises, which outlast it."""
    of_noises = costs * (lattice.label == EPSILON_LABEL)
    lattice = lattice.with_score(FIRST_PASS, costs - of_noises)
    if not of_noises.any():
        return lattice
    return lattice.with_score(OLD_NOISES, of_noises).with_weights({**lattice.scales.weights, OLD_NOISES: 1.0})


def with_noise_effect_apart(lattice: Lattice, name: str, model: LanguageModel) -> Lattice:
    """Split a score of `model` into its costs of the words alone, which keep the name, and `NOISE_EFFECT`."""
    if not _known_noises(lattice, model):
        return lattice
    lattice, costs = model.weigh(lattice)
    lattice = lattice.with_score(NOISE_EFFECT, lattice.scores[name] - costs, moved=True).with_score(name, costs)
    return lattice.with_weights({**lattice.scales.weights, NOISE_EFFECT: lattice.scales.weights[name]})
