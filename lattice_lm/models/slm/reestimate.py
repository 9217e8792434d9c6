"""Re-estimate the structured language model by EM on text with no trees (Chelba and Jelinek 2000)."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lattice_lm.arrays import Ints
from lattice_lm.errors import PathLike, file_error
from lattice_lm.estimate.counts import Events
from lattice_lm.estimate.estimator import Estimator, train_estimator
from lattice_lm.estimate.expected import ExpectedEvents, expected_kneser_ney
from lattice_lm.estimate.forest.lookup import empty_forest
from lattice_lm.estimate.forest.train import Growth
from lattice_lm.estimate.kneser_ney import Smoothing, kneser_ney
from lattice_lm.messages import log
from lattice_lm.models.ngram.events import ngram_events
from lattice_lm.models.parser import TrainingTrees
from lattice_lm.models.slm.derivation import derive
from lattice_lm.models.slm.events import constructor_events, predictor_events, tagger_events
from lattice_lm.models.slm.heads import feature_numbers
from lattice_lm.models.slm.model import Components, StructuredModel
from lattice_lm.models.slm.posteriors import expected_events
from lattice_lm.models.slm.train import TrainingSettings
from lattice_lm.models.walk import FALLBACK_ORDER
from lattice_lm.parallel import ordered_map
from lattice_lm.syntax.clitics import Bridge
from lattice_lm.text.corpus import read_sentences
from lattice_lm.text.vocabulary import END_ID, START_ID, UNKNOWN_ID, Vocabulary

_BATCH = 500


def read_untreed_text(paths: Sequence[PathLike], known: Vocabulary, grow: bool) -> tuple[Ints, Vocabulary]:
    """Return the text in treebank tokens, with `</s>` after each sentence, and a vocabulary that extends `known`."""
    vocabulary, bridge, parts = Vocabulary(known), Bridge(known), [np.zeros(0, np.int32)]

    @functools.cache
    def ids(word: str) -> list[int]:
        return list(map(vocabulary.add, bridge.tokens(word))) if grow else bridge.ids(word)

    for path in paths:
        sentences = ([*(token for word in words for token in ids(word)), END_ID] for words in read_sentences(path))
        parts.append(np.fromiter((token for tokens in sentences for token in tokens), np.int32))
        if len(parts[-1]) == 0:
            raise file_error(path, "the text has no words")
    return np.concatenate(parts), vocabulary


def reestimate(
    model: StructuredModel,
    trees: TrainingTrees,
    text: Ints,
    vocabulary: Vocabulary,
    settings: TrainingSettings,
    growth: Growth,
) -> StructuredModel:
    """Learn `model` anew from its own parses of the trees' words and of `text`. Forests grow in the last iteration."""
    tokens = np.append(trees.train.tokens(), text)
    counts = np.bincount(tokens, minlength=len(vocabulary))
    is_rare = (counts == 1) & (counts[UNKNOWN_ID] == 0)
    is_rare[END_ID] = False
    sentences = [words[:-1] for words in np.split(tokens, np.flatnonzero(tokens == END_ID)[:-1] + 1)]
    batches = [sentences[first : first + _BATCH] for first in range(0, len(sentences), _BATCH)]
    fallback = kneser_ney(ngram_events(tokens, FALLBACK_ORDER), len(vocabulary), Smoothing(never=(START_ID,)))
    outcomes = len(vocabulary), model.tag_count, len(model.moves.kind)
    heldout = _heldout_events(model, trees)
    for iteration in range(1, settings.iterations + 1):
        log.info("re-estimation %d of %d: parsing %d sentences", iteration, settings.iterations, len(sentences))
        found = ordered_map(functools.partial(expected_events, model, is_rare=is_rare), batches, growth.jobs)
        forests = growth if iteration == settings.iterations else replace(growth, trees=0, pool_heldout=False)
        parts = zip(Components._fields, zip(*found, strict=True), outcomes, heldout, strict=True)
        components = Components(
            *(
                _estimator(_joined(events), count, settings.smoothing(name), held, settings.growth_of(name, forests))
                for name, events, count, held in parts
            )
        )
        model = replace(model, vocabulary=vocabulary, components=components, fallback=fallback)
    return model


def _heldout_events(model: StructuredModel, trees: TrainingTrees) -> Sequence[Events | None]:
    if trees.heldout is None:
        return [None] * len(Components._fields)
    steps = derive(trees.heldout, list(model.labels))
    features = feature_numbers(model.context)
    return predictor_events(steps, features), tagger_events(steps), constructor_events(steps, model.moves)


def _joined(parts: Sequence[ExpectedEvents]) -> ExpectedEvents:
    events = Events(*map(np.concatenate, zip(*(part.events for part in parts), strict=True)))
    return ExpectedEvents(events, np.concatenate([part.probability for part in parts]))


def _estimator(
    expected: ExpectedEvents, outcomes: int, smoothing: Smoothing, heldout: Events | None, growth: Growth
) -> Estimator:
    """Decision trees and pooling take whole events, so they get one draw."""
    if growth.trees or growth.pool_heldout:
        return train_estimator(expected.drawn(growth.seed), outcomes, smoothing, heldout, growth)
    return Estimator(expected_kneser_ney(expected, outcomes, smoothing, heldout, growth.seed), empty_forest())
