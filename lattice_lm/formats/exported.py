"""What of a lattice goes into another tool's file."""

import numpy as np

from lattice_lm.arrays import Floats
from lattice_lm.formats.entries import faults_at
from lattice_lm.formats.words import with_noise_words
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.lattice.scores import NOISE_WORDS
from lattice_lm.lattice.source.graphs import GraphSource
from lattice_lm.lattice.source.written import SPELLING, as_written, restored


def as_exported(lattice: Lattice, with_alignments: bool) -> Lattice:
    """Return the lattice in the recogniser's own tokens, noises among them.

    Getting notes back splits merged states again, so it is done only for notes that the format has a place for.
    """
    original = lattice.origin.graph if isinstance(lattice.origin, GraphSource) else None
    has_alignments = original is not None and original.notes is not None and original.notes.spans is not None
    with faults_at(lattice.id):
        if (with_alignments and has_alignments) or (original is not None and original.noises is not None):
            lattice = restored(lattice)
        lattice = as_written(lattice)
    exported = with_noise_words(lattice, sentence_marks=with_alignments)
    scales, is_noise = lattice.scales, exported.is_word & ~lattice.is_word
    is_charged = NOISE_WORDS in lattice.scores and lattice.scores[NOISE_WORDS].any()
    if with_alignments or is_charged or not (scales.word_penalty and scales.lm and is_noise.any()):
        return exported
    # The file's penalty is for noises too, and ours was not.
    refund = exported.scores.get(SPELLING, 0.0) - is_noise * scales.word_penalty / scales.lm
    return exported.with_score(SPELLING, refund).with_weights({**scales.weights, SPELLING: 1.0})


def language_costs(lattice: Lattice) -> Floats | None:
    """Return the weighted sum of the scores other than the acoustic one, if there are any."""
    parts = [weight * lattice.scores[name] for name, weight in lattice.scales.weights.items() if name in lattice.scores]
    return np.sum(parts, axis=0) if parts else None
