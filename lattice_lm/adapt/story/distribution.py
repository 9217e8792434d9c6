"""One story's P(word | history).

Every way of mixing has the form

    P(w | h) = (scale[w] × Σ_k a_k P_k(w | h) + added[w]) / Z(h)

over n-grams P_k, of which the background is the first. Equations 2 and 17 of Kim and Khudanpur (2004) have one scale
for all words, equation 3 has one for each, and rescaling adds nothing.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lattice_lm.adapt.documents import FIRST_WORD_ID
from lattice_lm.adapt.settings import StorySettings
from lattice_lm.adapt.story.expectation import Expectation
from lattice_lm.adapt.story.sources import Sources
from lattice_lm.arrays import Floats, Ints
from lattice_lm.estimate.batch import batch_costs
from lattice_lm.estimate.table import BackoffTable


class StoryShares(NamedTuple):
    """The shares of a story's parts; the background has the rest."""

    ngrams: Floats
    unigrams: Floats
    cache: float


def word_counts(tokens: Ints) -> tuple[Ints, Ints]:
    """Return the distinct words, without `<unk>` and sentence marks, and how often each occurs."""
    return np.unique(tokens[tokens >= FIRST_WORD_ID].astype(np.int32), return_counts=True)


class Story:
    def __init__(
        self,
        sources: Sources,
        settings: StorySettings,
        tables: Sequence[BackoffTable],
        unigrams: Sequence[Floats],
        first_pass: Ints,
        weights: StoryShares,
    ) -> None:
        """`tables` are the background's and then those that `weights.ngrams` are for."""
        self.tables, self._sources, self._settings = tables, sources, settings
        self._unigram_weight = weights.unigrams.sum() + weights.cache
        ngram_shares = weights.ngrams / (1 if settings.mix == "rescale" else 1 - self._unigram_weight)
        self._shares = [1 - ngram_shares.sum(), *ngram_shares]
        words, counts = word_counts(first_pass)
        self._vote = weights.cache * sources.word_mass / counts.sum()
        """What one occurrence in the first pass adds to a word's probability."""
        self._unigram = np.zeros(len(sources.marginal))
        self._unigram[:FIRST_WORD_ID] = weights.cache * sources.marginal[:FIRST_WORD_ID]
        self._unigram[words] = self._vote * counts
        for weight, unigram in zip(weights.unigrams, unigrams, strict=True):
            self._unigram += weight * unigram
        scale, added = self._factors(np.arange(len(self._unigram)), self._unigram)
        self._expectations, self._total_added = [Expectation(table, scale) for table in tables], added.sum()

    def _factors(self, words: Ints, unigram: Floats) -> tuple[Floats, Floats]:
        """Return `scale` and `added` for words to which the story's weighted unigrams give `unigram`."""
        if self._settings.mix == "rescale":
            ratio = 1 - self._unigram_weight + np.maximum(unigram, 0) / self._sources.marginal[words]
            return ratio**self._settings.exponent, np.zeros(len(words))
        part = self._sources.idf[words] if self._settings.mix == "idf" else np.ones(len(words))
        return 1 - self._unigram_weight * part, np.maximum(unigram, 0) * part

    def costs(self, contexts: Ints, context_of_word: Ints, words: Ints, own: Ints) -> Floats:
        """Return the cost of each word after its row of `contexts`, with the tokens `own` taken out of the cache."""
        own_words, own_counts = word_counts(own if self._vote else own[:0])
        others = self._unigram[own_words] - self._vote * own_counts
        changes = np.subtract(self._factors(own_words, others), self._factors(own_words, self._unigram[own_words]))
        unigram, is_own = self._unigram[words], np.isin(words, own_words)
        unigram[is_own] = others[np.searchsorted(own_words, words[is_own])]
        scale, added = self._factors(words, unigram)
        probability, normalizer = added, np.full(len(contexts), self._total_added + changes[1].sum())
        for share, table, expectation in zip(self._shares, self.tables, self._expectations, strict=True):
            probability += share * scale * np.exp(-batch_costs(table, contexts[context_of_word], words))
            normalizer += share * expectation.given(contexts, own_words, changes[0])
        return np.log(normalizer)[context_of_word] - np.log(np.maximum(probability, 1e-300))
