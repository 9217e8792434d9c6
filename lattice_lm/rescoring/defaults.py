"""The weights for a user who gives models and no weights. They are chosen to do no harm, before they do good."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lattice_lm.arrays import Bools, Floats
from lattice_lm.formats.emissions import Emissions
from lattice_lm.formats.entries import Given
from lattice_lm.formats.slf.node_graph import SPHINX_LM_SCALE
from lattice_lm.lattice.build import sentence_lattice
from lattice_lm.lattice.fst.paths import best_hypothesis
from lattice_lm.lattice.lattice import Lattice, ScoredWords
from lattice_lm.lattice.scores import ACOUSTIC, DEFAULT_SCALES, FIRST_PASS, HOTWORDS, SCORES, UNKNOWN_WORDS, Kind
from lattice_lm.models.protocol import LanguageModel, one_at_a_time
from lattice_lm.rescoring.system import System
from lattice_lm.rescoring.weights import Weights
from lattice_lm.text.vocabulary import END

_SAMPLE_UTTERANCES, _SAMPLE_WORDS = 200, 4000
_USELESS_GAIN, _FULL_GAIN = 0.55, 1.25
"""In nats a word: what an n-gram's histories save over its unigrams, on speech of another domain and of its own."""
_EVEN, _MOST = 0.5, 0.9
_PRIOR_WORDS = 20
"""A sample of this many words counts as much as the even share that is assumed without one."""
_LOSS_OF_ALL = 0.7
"""A model that costs this much more for each word than the first pass's own LM gets no share."""
_UNKNOWN_COST = 14.0
_HMM_COST = 10.0
"""An HMM's acoustic score is far larger than this for each word, and an end-to-end model's far smaller."""


class Traits(NamedTuple):
    """All that an utterance's default weights depend on, besides the models' share."""

    kind: Kind
    own_scales: tuple[float, float] | None = None
    """The LM scale and word penalty that the file or an earlier stage gave."""
    has_lm: bool = False
    is_settled: bool = False
    """An earlier stage was given scales or a model, and its total stays as it is."""


def traits_of(given: Given) -> Traits:
    if isinstance(given, Emissions):
        return Traits(Kind.EMISSIONS)
    kind, scales = given.kind, (given.scales.lm, given.scales.word_penalty)
    has_lm = FIRST_PASS in given.scores and bool(given.scores[FIRST_PASS].any())
    if kind not in DEFAULT_SCALES or (kind is Kind.HYBRID_LIST and scales == (1, 0) and not _is_of_an_hmm(given)):
        return Traits(kind, scales, has_lm, given.is_rescored)
    as_read = [(SPHINX_LM_SCALE, 0), DEFAULT_SCALES[kind]] if kind is Kind.SPHINX else [(1, 0)]
    return Traits(kind, None, has_lm, given.is_rescored or scales not in as_read)


def _is_of_an_hmm(listed: Lattice) -> bool:
    words, scores = best_hypothesis(listed)
    return abs(scores[ACOUSTIC]) > _HMM_COST * (len(words) + 1)


def default_weights(weights: Weights, traits: Traits, share: float, hotword_weight: float | None = None) -> Weights:
    """`share` is the models' part of the LM cost, where the lattice's own LM score can have the rest."""
    if traits.is_settled:
        return weights
    scale, penalty = traits.own_scales or DEFAULT_SCALES[traits.kind]
    scores = {name: row.defaults[traits.kind] for name, row in SCORES.items() if traits.kind in row.defaults}
    if hotword_weight is not None or HOTWORDS not in weights.other_scores:
        scores.pop(HOTWORDS, None)
    if not (traits.has_lm and weights.models):
        return replace(weights, lm_scale=scale, word_penalty=penalty).with_scores(scores)
    is_scaled = traits.kind.is_list and traits.kind is not Kind.HYBRID_LIST  # its LM score is a part of its total
    scores[FIRST_PASS] = round((1 - share) / (scale if is_scaled else 1), 3)
    scores[UNKNOWN_WORDS] = round(share * scores.get(UNKNOWN_WORDS, 0.0), 3)
    return replace(weights, lm_scale=scale, word_penalty=penalty, model_scale=share).with_scores(scores)


def sampled(utterances: Iterable[Given]) -> Iterator[Given]:
    """Take the first utterances, as many as `model_share` has use for."""
    words = 0
    for count, given in enumerate(utterances, 1):
        yield given
        traits = traits_of(given)
        if isinstance(given, Emissions) or traits.is_settled or not (traits.has_lm or given.arc_count == 1):
            return
        words += len(best_hypothesis(given).words)
        if count == _SAMPLE_UTTERANCES or words >= _SAMPLE_WORDS:
            return


def model_share(system: System, sample: Sequence[Given]) -> float:
    """Judge the models without references, by how well their n-gram predicts the first pass's best paths.

    One of the wrong domain or language gains little from its histories there. A model without an n-gram, such as a
    transformer, is not judged, and brings an even share.
    """
    lattices = [given for given in sample if isinstance(given, Lattice) and traits_of(given).has_lm]
    if system.guide is None or not lattices:
        return _EVEN
    ngram, paths = system.models[system.guide].guide, [_first_pass(system, lattice) for lattice in lattices]
    costs, is_known = _costs(ngram, paths)
    tokens = [word for path in paths for word in (*path.words, END)]
    gain = np.mean((ngram.unigram_costs()[ngram.vocabulary.ids(tokens)] - costs) * is_known)
    share = (gain - _USELESS_GAIN) / (_FULL_GAIN - _USELESS_GAIN)
    if (own := _own_cost(system, lattices[0].kind, paths)) is not None:
        share = min(share, _MOST - (np.where(is_known, costs, _UNKNOWN_COST).mean() - own / len(costs)) / _LOSS_OF_ALL)
    share = np.average([share, _EVEN], weights=[len(costs), _PRIOR_WORDS])
    least = _EVEN if any(model.guide is None for model in system.models) else 0.0
    return round(float(np.clip(share, least, _MOST)), 2)


def _first_pass(system: System, lattice: Lattice) -> ScoredWords:
    scales = lattice.scales.overridden(*traits_of(lattice).own_scales or DEFAULT_SCALES[lattice.kind])
    return best_hypothesis(system.with_vocabularies.spoken_form(lattice.changed(scales=scales)))


def _costs(model: LanguageModel, paths: Sequence[ScoredWords]) -> tuple[Floats, Bools]:
    """Return the cost of each word and sentence end, and whether the model knows it."""
    is_known = [known for path in paths for known in (*map(model.knows, path.words), True)]
    with one_at_a_time:  # as lattices, which takes no kernel that rescoring does not compile anyway
        return np.concatenate([model.weigh(sentence_lattice(path.words)).costs for path in paths]), np.array(is_known)


def _own_cost(system: System, kind: Kind, paths: Sequence[ScoredWords]) -> float | None:
    """Return the first-pass LM's cost of the paths, or a bound above it. Only some recognisers' is a probability."""
    if system.old is not None:
        costs, is_known = _costs(system.old, paths)
        return float(np.where(is_known, costs, _UNKNOWN_COST).sum())
    return sum(path.scores[FIRST_PASS] for path in paths) if kind in (Kind.KALDI, Kind.HTK) else None
