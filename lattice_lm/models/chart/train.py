"""Train both stages from trees."""

import numpy as np

from lattice_lm.arrays import Floats, Ints
from lattice_lm.estimate.counts import Events
from lattice_lm.estimate.estimator import train_estimator
from lattice_lm.estimate.forest.train import Growth
from lattice_lm.estimate.kneser_ney import Smoothing
from lattice_lm.estimate.tally import Tally
from lattice_lm.models.chart.events import head_priorities, treebank_events
from lattice_lm.models.chart.grammar import train_grammar
from lattice_lm.models.chart.items import CHILD_TAG, CHILD_WORD, COLUMNS
from lattice_lm.models.chart.lexicalized import (
    CHOICES,
    Choice,
    Mixture,
    component_probabilities,
    event_features,
    is_chosen,
)
from lattice_lm.models.chart.model import ChartModel
from lattice_lm.models.chart.symbols import split_symbols
from lattice_lm.models.ngram.model import NgramModel
from lattice_lm.models.parser import TrainingTrees
from lattice_lm.models.walk import FALLBACK_ORDER
from lattice_lm.storage.spill import Spill
from lattice_lm.syntax.treebank import Treebank
from lattice_lm.text.vocabulary import END_ID, START_ID, UNKNOWN_ID

_ITERATIONS = 20
_PRIOR_COUNT = 2.0
"""Added to each weight's expected count, so that rare cases stay near equal weights."""


def train_chart(trees: TrainingTrees, growth: Growth | None = None) -> ChartModel:
    """With `growth`, the estimator of head words that has the longest context is a random forest."""
    priority = head_priorities(trees.train, trees.head_rules)
    bank, heldout, mixtures = trees.train, np.zeros((0, COLUMNS), np.int32), {}
    grammar = train_grammar(bank, split_symbols(bank))
    ngram = NgramModel(bank.vocabulary, FALLBACK_ORDER, trees.ngram())
    if trees.heldout is not None:
        heldout = np.concatenate(list(treebank_events(trees.heldout, priority, event_features(CHOICES))))
    events = _choice_events(bank, priority, trees.spill or Spill())
    for name, choice in CHOICES.items():
        held = heldout[is_chosen(choice, heldout, bank.tag_count)]
        mixtures[name] = _train_mixture(choice, bank, events.pop(name), held, growth)
    return ChartModel(bank.vocabulary, bank.labels, grammar, priority, mixtures, ngram)


def _choice_events(treebank: Treebank, priority: Ints, spill: Spill) -> dict[str, list[Tally]]:
    """Return the events of each context of each choice."""
    tallies = {name: [Tally((), spill) for _ in choice.contexts] for name, choice in CHOICES.items()}
    as_unknown = treebank.stands_for_unknown()
    for part in treebank.parts():
        pieces: dict[str, list[Ints]] = {name: [] for name in CHOICES}
        for events in treebank_events(part, priority, event_features(CHOICES)):
            for name, choice in CHOICES.items():
                pieces[name].append(events[is_chosen(choice, events, treebank.tag_count)])
        for name, choice in CHOICES.items():
            rows = np.concatenate(pieces.pop(name))
            if choice.outcome == CHILD_WORD:
                again = rows[as_unknown[rows[:, CHILD_WORD]]]
                again[:, CHILD_WORD] = UNKNOWN_ID
                rows = np.concatenate([rows, again])
            for tally, context in zip(tallies[name], choice.contexts, strict=True):
                tally.add(_events(rows, context, choice.outcome))
    return tallies


def _events(rows: Ints, context: tuple[int, ...], outcome: int) -> Events:
    return Events(rows.take(context, axis=1), rows[:, outcome].copy())


def _train_mixture(choice: Choice, bank: Treebank, train: list[Tally], heldout: Ints, growth: Growth | None) -> Mixture:
    outcomes, smoothing = len(bank.labels) + 1, Smoothing()
    if choice.outcome == CHILD_TAG:
        outcomes = bank.tag_count
    elif choice.outcome == CHILD_WORD:
        outcomes, smoothing = len(bank.vocabulary), Smoothing(never=(START_ID, END_ID))
    estimators = []
    for context, events in zip(choice.contexts, train, strict=True):
        grows = choice.outcome == CHILD_WORD and context == max(choice.contexts, key=len)
        held = _events(heldout, context, choice.outcome)
        estimators.append(train_estimator(events, outcomes, smoothing, held, growth if grows else None))
    cases = np.prod([len(context) + 1 for context in choice.contexts])
    mixture = Mixture(choice, tuple(estimators), np.full((cases, len(estimators)), 1 / len(estimators)))
    probabilities, case = component_probabilities(mixture, heldout, np.arange(len(heldout)))
    return mixture._replace(weights=_fitted_weights(mixture.weights, probabilities, case))


def _fitted_weights(weights: Floats, probabilities: Floats, case: Ints) -> Floats:
    """Expectation maximization on held-out events."""
    for _ in range(_ITERATIONS):
        shares = weights[case].T * probabilities
        shares /= shares.sum(axis=0)
        counts = np.column_stack([np.bincount(case, share, len(weights)) for share in shares]) + _PRIOR_COUNT
        weights = counts / counts.sum(axis=1, keepdims=True)
    return weights
