"""From first-pass output to each story's model: retrieve, select, translate and fit."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lattice_lm.adapt.documents import FIRST_WORD_ID, count_rows, some_names
from lattice_lm.adapt.settings import StorySettings
from lattice_lm.adapt.story.distribution import Story, StoryShares
from lattice_lm.adapt.story.expectation import Expectation
from lattice_lm.adapt.story.fitting import Evidence, fit_weights, fit_word_dependent_weights
from lattice_lm.adapt.story.selection import Selection, retrieve
from lattice_lm.adapt.story.sources import Sources
from lattice_lm.adapt.story.topics import ORDER, trigram_of
from lattice_lm.arrays import Floats, Ints
from lattice_lm.estimate.batch import batch_costs
from lattice_lm.estimate.table import BackoffTable
from lattice_lm.messages import log
from lattice_lm.models.ngram.events import ngram_events, sentence_tokens
from lattice_lm.models.ngram.model import NgramModel
from lattice_lm.text.vocabulary import END, START

_STORIES_KEPT = 32
"""A story's model takes tens of megabytes, so only the latest are kept; the others are made again when needed."""
_IMPOSSIBLE = 1e-50
"""A background without `<unk>` gives less to a word that it lacks. Such a word says nothing of which part is best."""


class Parts(NamedTuple):
    """What was found for a story."""

    selections: Sequence[Selection] = ()
    topic: int | None = None
    nearest: tuple[int, ...] = ()
    """The documents that make a trigram of their own, if the collection is in the spoken language."""


class _Latest:
    """Keeps a function's last result, and more of them each time that an earlier one is wanted again."""

    def __init__(self, make: Callable[[Any], Any]) -> None:
        self._make, self._room = make, 1
        self._kept: dict[Hashable, Any] = {}
        self._made: set[int] = set()

    def __call__(self, key: Hashable) -> Any:
        if key not in self._kept:
            self._room = min(self._room * (2 if hash(key) in self._made else 1), _STORIES_KEPT)
            self._made.add(hash(key))
            self._kept = dict(list(self._kept.items())[len(self._kept) >= self._room :])
        self._kept[key] = result = self._kept.pop(key) if key in self._kept else self._make(key)
        return result


class Adapter:
    """The stories of one first pass. It never sees a reference."""

    def __init__(
        self,
        background: NgramModel,
        sources: Sources,
        settings: StorySettings,
        first_pass: Mapping[str, Sequence[str]],
        utt2story: Mapping[str, str],
    ) -> None:
        self._background, self._sources, self._settings = background, sources, settings
        self.order = max(background.order, ORDER)
        self.story_of = dict(utt2story)
        self.tokens = {
            name: sentence_tokens([[word for word in words if word not in (START, END)]], background.vocabulary)
            for name, words in first_pass.items()
        }
        self.utterances: dict[str, list[str]] = {}
        for utterance in filter(utt2story.__contains__, first_pass):
            self.utterances.setdefault(utt2story[utterance], []).append(utterance)
        self._start_caches()
        self.parts = {story: parts for story in self.utterances if (parts := self._find_parts(story))}
        self._weights = {} if settings.fit == "story" else self._fit(self.parts)
        if homeless := [utterance for utterance in first_pass if utterance not in utt2story]:
            log.warning("not adapted, since utt2story gives them no story: %s", some_names(homeless))
        if static := [story for story in self.utterances if story not in self.parts]:
            log.warning("stories that are too short or match nothing keep the static model: %s", some_names(static))

    def _start_caches(self) -> None:
        self.story, self._trigram = _Latest(self._make_story), _Latest(self._make_trigram)

    def weights_of(self, story: str) -> StoryShares:
        """A story that is fitted alone is fitted by the worker that first needs it."""
        if story not in self._weights:
            self._weights |= self._fit([story])
        return self._weights[story]

    @property
    def weights(self) -> dict[str, StoryShares]:
        return {story: self.weights_of(story) for story in self.parts}

    def __getstate__(self) -> dict[str, Any]:
        """A worker on another machine makes the stories' models itself."""
        return {name: value for name, value in vars(self).items() if name not in ("story", "_trigram")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._start_caches()

    def first_pass(self, story: str) -> Ints:
        return np.concatenate([self.tokens[utterance] for utterance in self.utterances[story]])

    def _find_parts(self, story: str) -> Parts | None:
        sources, settings, tokens = self._sources, self._settings, self.first_pass(story)
        query = count_rows(tokens, np.array([0, len(tokens)]), len(sources.marginal))
        if query.sum() < settings.min_words:
            return None
        found = [selection for route in sources.routes if (selection := retrieve(route, query, settings))]
        parts = Parts([self._likeliest(story, s) if settings.select == "likelihood" else s for s in found])
        if sources.topics and settings.ngram_weight != 0:
            cosines = sources.topics.centroids.similarities(query)[0]
            parts = parts._replace(topic=int(cosines.argmax()) if cosines.max() > 0 else None)
        if found and sources.collection and not sources.translated and settings.ngram_weight != 0:
            lengths = np.diff(sources.collection.starts)[found[0].ranking]
            parts = parts._replace(nearest=tuple(found[0].ranking[np.cumsum(lengths) - lengths < settings.ngram_words]))
        return parts if found or parts.topic is not None or self._has_cache(story) else None

    def _has_cache(self, story: str) -> bool:
        return self._settings.cache_weight != 0 and len(self.utterances[story]) > 1

    def _likeliest(self, story: str, selection: Selection) -> Selection:
        """Keep the number of documents under which the first pass is likeliest, each with its own best weight."""
        evidence = self._evidence(story, Parts([selection]))
        trials = (evidence._replace(unigrams=column[:, None]) for column in evidence.unigrams.T)
        likelihoods = [fit_weights(trial, self._settings)[1] for trial in trials]
        return selection._replace(sizes=[selection.sizes[int(np.argmax(likelihoods))]])

    def _fit(self, stories: Iterable[str]) -> dict[str, StoryShares]:
        """A global fit pools the stories that have the same kinds of parts."""
        fit = fit_word_dependent_weights if self._settings.mix == "idf" else fit_weights
        pools: dict[object, dict[str, Evidence]] = defaultdict(dict)
        for story in stories:
            evidence = self._evidence(story, self.parts[story])
            pools[story if self._settings.fit == "story" else tuple(e.shape[1] for e in evidence)][story] = evidence
        weights = {}
        for pool in pools.values():
            pooled = Evidence(*map(np.concatenate, zip(*pool.values(), strict=True)))
            weights.update(dict.fromkeys(pool, fit(pooled, self._settings)[0]))
        return weights

    def _evidence(self, story: str, parts: Parts) -> Evidence:
        sources, tables, unigrams = self._sources, self._tables(parts), self._unigrams(parts)
        contexts, tokens = ngram_events(self.first_pass(story), self.order)

        def columns(values: Sequence[Floats]) -> Floats:
            return np.reshape(values, (len(values), len(tokens))).T

        ngrams = columns([np.exp(-batch_costs(table, contexts, tokens)) for table in tables])
        cache = [self._cache_votes(story)] if self._has_cache(story) else []
        idf = []
        if self._settings.mix == "idf":
            idf = [sources.idf[tokens], *(Expectation(table, sources.idf).given(contexts) for table in tables)]
            idf += [np.full(len(tokens), unigram @ sources.idf) for unigram in unigrams]
            idf += [self._cache_expectation(story, sources.idf) for _ in cache]
        unigram_columns = columns([unigram[tokens] for unigram in unigrams])
        marginal = sources.marginal[tokens, None]
        evidence = ngrams[:, :1], marginal, ngrams[:, 1:], unigram_columns, columns(cache), columns(idf)
        return Evidence(*(part[ngrams[:, 0] > _IMPOSSIBLE] for part in evidence))

    def _cache_votes(self, story: str) -> Floats:
        """Return the probability that the story's other utterances give to each token of its first pass."""
        tokens, marginal = self.first_pass(story), self._sources.marginal
        lengths = [len(self.tokens[utterance]) for utterance in self.utterances[story]]
        in_utterance = np.repeat(np.arange(len(lengths)), lengths) * len(marginal) + tokens
        _, pair, own = np.unique(in_utterance, return_inverse=True, return_counts=True)
        is_word = tokens >= FIRST_WORD_ID
        votes = (np.bincount(tokens)[tokens] - own[pair]) * self._sources.word_mass / is_word.sum()
        return np.where(is_word, votes, marginal[tokens])

    def _cache_expectation(self, story: str, value: Floats) -> Floats:
        """Return, at each token of a first pass, the sum over words of `value` times the other utterances' vote."""
        utterances = [self.tokens[utterance] for utterance in self.utterances[story]]
        words = [tokens[tokens >= FIRST_WORD_ID] for tokens in utterances]
        own = np.array([value[part].sum() for part in words])
        others = (own.sum() - own) * self._sources.word_mass / sum(map(len, words))
        return np.repeat(others, [len(tokens) for tokens in utterances])

    def _tables(self, parts: Parts) -> list[BackoffTable]:
        tables = [self._background.table]
        if self._sources.topics and parts.topic is not None:
            tables.append(self._sources.topics.trigrams[parts.topic])
        return [*tables, self._trigram(parts.nearest)] if parts.nearest else tables

    def _make_trigram(self, documents: tuple[int, ...]) -> BackoffTable:
        assert self._sources.collection is not None
        return trigram_of(self._sources.collection.subset(np.array(documents)))

    def _unigrams(self, parts: Parts) -> list[Floats]:
        """A blend of calibrated unigrams ends in that of the whole collection, which is the static one."""
        sources, settings, unigrams = self._sources, self._settings, []
        for found in parts.selections:
            assert sources.collection is not None
            unigrams += [sources.unigram(found.route, c, settings.calibrate) for c in found.counts(sources.collection)]
            if settings.select == "blend" and settings.calibrate and found.route.calibration:
                unigrams.append(sources.with_marks(found.route.calibration.static))
        return unigrams

    def _make_story(self, story: str) -> Story:
        parts = self.parts[story]
        tables, unigrams = self._tables(parts), self._unigrams(parts)
        return Story(self._sources, self._settings, tables, unigrams, self.first_pass(story), self.weights_of(story))
