"""Models without `<unk>`, which give a word that they lack the log10 probability −100, as KenLM does."""

import numpy as np

from lattice_lm.arrays import Bools, Floats
from lattice_lm.errors import excerpt
from lattice_lm.estimate.packed import NEVER_COST
from lattice_lm.lattice.fst.paths import best_path
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.messages import log
from lattice_lm.models.ngram.model import NgramModel
from lattice_lm.models.protocol import LanguageModel
from lattice_lm.text.vocabulary import UNKNOWN_ID


def is_closed(model: LanguageModel) -> bool:
    return isinstance(model, NgramModel) and model.unknown_cost >= NEVER_COST - 1


def ruled_out_arcs(lattice: Lattice, model: LanguageModel) -> Bools:
    """Mark the arcs whose word the model has no probability for."""
    if not is_closed(model):
        return np.zeros(lattice.arc_count, bool)
    return (model.vocabulary.ids(lattice.words) == UNKNOWN_ID)[lattice.label] & lattice.is_word


def warn_of_forced_words(lattice: Lattice, model: LanguageModel) -> None:
    """Say so if the best path of a lattice that the model has scored could not avoid such a word."""
    if not is_closed(model):
        return
    if (ruled_out := ruled_out_arcs(lattice, model)).any() and len(
        forced := (path := best_path(lattice))[ruled_out[path]]
    ):
        log.warning(
            "%s: the best path is forced through %s, which the model lacks; as it has no <unk>, that costs "
            "log10 probability -100. A model with <unk>, or a --word-map, mends that",
            lattice.id,
            ", ".join(dict.fromkeys(excerpt(lattice.words[label]) for label in lattice.label[forced[:5]].tolist())),
        )


def subtractable_costs(lattice: Lattice, costs: Floats, model: LanguageModel) -> Floats:
    """A first pass cannot have paid for such a word, and taking its cost off would make it win everywhere."""
    if not (ruled_out := ruled_out_arcs(lattice, model)).any():
        return costs
    log.warning(
        "%s: the model to subtract lacks %s and has no <unk>; nothing is taken off for such words. "
        "Is it the model of the first pass?",
        lattice.id,
        excerpt(lattice.words[lattice.label[ruled_out][0]]),
    )
    return costs * ~ruled_out
