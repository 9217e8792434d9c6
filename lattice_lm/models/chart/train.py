"""Train both stages from trees."""

import numpy as np

from lattice_lm.arrays import Floats, Ints
from lattice_lm.estimate.counts import Events
from lattice_lm.estimate.estimator import Growth, train_estimator
from lattice_lm.estimate.kneser_ney import Smoothing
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
from lattice_lm.models.walk import FALLBACK_ORDER, fallback_ngram
from lattice_lm.syntax.treebank import Treebank
from lattice_lm.text.vocabulary import END_ID, START_ID, UNKNOWN_ID

Columns = dict[int, Ints]

_ITERATIONS = 20
_PRIOR_COUNT = 2.0
"""Added to each weight's expected count, so that rare cases stay near equal weights."""


def train_chart(trees: TrainingTrees, growth: Growth | None = None) -> ChartModel:
    """With `growth`, the estimator of head words that has the longest context is a random forest."""
    priority = head_priorities(trees.train, trees.head_rules)
    bank, heldout, mixtures = trees.train, np.zeros((0, COLUMNS), np.int32), {}
    grammar = train_grammar(bank, split_symbols(bank))
    ngram = NgramModel(bank.vocabulary, FALLBACK_ORDER, fallback_ngram(bank))
    if trees.heldout is not None:
        heldout = np.concatenate(list(treebank_events(trees.heldout, priority, event_features(CHOICES))))
    events = _choice_events(bank, priority)
    for name, choice in CHOICES.items():
        held = heldout[is_chosen(choice, heldout, bank.tag_count)]
        mixtures[name] = _train_mixture(choice, bank, events.pop(name), held, growth)
    return ChartModel(bank.vocabulary, bank.labels, grammar, priority, mixtures, ngram)


def _choice_events(treebank: Treebank, priority: Ints) -> dict[str, Columns]:
    """Keep only the columns that each choice uses, and those as narrow as may be: there are five events to a word."""
    pieces: dict[str, dict[int, list[Ints]]] = {
        name: {column: [] for column in {choice.outcome}.union(*choice.contexts)} for name, choice in CHOICES.items()
    }
    for events in treebank_events(treebank, priority, event_features(CHOICES)):
        for name, choice in CHOICES.items():
            rows = events[is_chosen(choice, events, treebank.tag_count)]
            for column, runs in pieces[name].items():
                runs.append(rows[:, column].astype(np.min_scalar_type(-1 - int(rows[:, column].max(initial=0)))))
    return {name: {column: np.concatenate(own.pop(column)) for column in list(own)} for name, own in pieces.items()}


def _events(columns: Columns, context: tuple[int, ...], outcome: int) -> Events:
    contexts = np.stack([columns[column] for column in context], axis=1, dtype=np.int32)
    return Events(contexts, columns[outcome].astype(np.int32))


def _train_mixture(choice: Choice, bank: Treebank, train: Columns, heldout: Ints, growth: Growth | None) -> Mixture:
    outcomes, smoothing = len(bank.labels) + 1, Smoothing()
    if choice.outcome == CHILD_TAG:
        outcomes = bank.tag_count
    elif choice.outcome == CHILD_WORD:
        outcomes, smoothing = len(bank.vocabulary), Smoothing(never=(START_ID, END_ID))
        size, again = len(train[CHILD_WORD]), bank.stands_for_unknown()[train[CHILD_WORD]]
        train = {column: np.append(values, values[again]) for column, values in train.items()}
        train[CHILD_WORD][size:] = UNKNOWN_ID
    estimators = []
    for context in choice.contexts:
        held = Events(heldout.take(context, axis=1), heldout[:, choice.outcome].copy())
        grows = choice.outcome == CHILD_WORD and context == max(choice.contexts, key=len)
        own = growth if grows else None
        estimators.append(train_estimator(_events(train, context, choice.outcome), outcomes, smoothing, held, own))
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
