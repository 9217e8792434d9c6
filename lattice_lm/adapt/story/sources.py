"""All that a story model knows before it hears a story: an indexed collection, translations and topics."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from lattice_lm.adapt.documents import FIRST_WORD_ID, Documents
from lattice_lm.adapt.matrices import matrix_arrays, matrix_from_arrays
from lattice_lm.adapt.settings import IndexSettings
from lattice_lm.adapt.story.marginal import marginal_unigram
from lattice_lm.adapt.story.retrieval import Index, index_arrays, index_from_arrays, make_index
from lattice_lm.adapt.story.topics import Topics, train_topics
from lattice_lm.adapt.tables.table import TranslationTable, same_words
from lattice_lm.arrays import Floats
from lattice_lm.errors import LatticeLMError
from lattice_lm.estimate.table import table_arrays, table_from_arrays
from lattice_lm.messages import log
from lattice_lm.models.ngram.model import NgramModel
from lattice_lm.storage.container import Arrays, nest, unnest
from lattice_lm.text.vocabulary import Vocabulary

_NOMINAL_DOCUMENT_WORDS = 500
_STATIC_PRIOR = 0.1
"""A word to which translation gives much less than this share of its usual probability keeps the usual one."""
_COLLECTION_SHARE = 0.1
"""The translated collection's share in the static unigram, for the words that the table's text lacks."""


class Calibration(NamedTuple):
    static: Floats
    """The spoken language's unigram, from the table's own text where it has one."""
    average: Floats
    """The translation of the whole collection."""


class TranslationRoute(NamedTuple):
    """One way from a story to the collection and back."""

    search: Index
    to_spoken: csr_array
    calibration: Calibration | None = None


def _translated(counts: Floats, to_spoken: csr_array) -> Floats:
    translated = (counts.astype(np.float32) @ to_spoken).astype(np.float64)
    return translated / max(translated.sum(), 1e-30)


@dataclass(frozen=True, eq=False)
class Sources:
    """Word numbers are the background's, but for those of a collection in another language."""

    marginal: Floats
    """The background's unigram."""
    collection: Documents | None = None
    routes: Sequence[TranslationRoute] = ()
    translated: bool = False
    topics: Topics | None = None

    @cached_property
    def word_mass(self) -> float:
        """What the background leaves to words, after `<unk>` and `</s>`."""
        return float(self.marginal[FIRST_WORD_ID:].sum())

    @cached_property
    def idf(self) -> Floats:
        """Each word's inverse document frequency in the background's text, scaled to at most 1.

        An n-gram keeps no documents, so this is the frequency that Poisson counts would have.
        """
        idf = -np.log(-np.expm1(-_NOMINAL_DOCUMENT_WORDS * np.maximum(self.marginal, 1e-9)))
        idf[:FIRST_WORD_ID] = 0.0
        return idf / max(idf.max(), 1e-30)

    def unigram(self, route: TranslationRoute, counts: Floats, calibrate: bool) -> Floats:
        """Equation 1: translate a collection's word counts.

        A table makes some words too likely and others too rare whatever the documents. To `calibrate` is to use only
        how these documents' translation differs from the whole collection's, as a factor on the static unigram.
        """
        translated = _translated(counts, route.to_spoken)
        if calibrate and route.calibration:
            static, average = route.calibration
            prior = _STATIC_PRIOR * static + 1e-30
            translated = static * (translated + prior) / (average + prior)
        return self.with_marks(translated)

    def with_marks(self, weights: Floats) -> Floats:
        """Make a distribution of the weights of words, in which `<unk>` and `</s>` have the background's share."""
        if not weights.any():
            return self.marginal
        return np.append(self.marginal[:FIRST_WORD_ID], weights[FIRST_WORD_ID:] * self.word_mass / weights.sum())

    def arrays(self) -> Arrays:
        arrays: dict[str, np.ndarray] = {"marginal": self.marginal}
        if self.collection:
            names = np.frombuffer("\0".join(self.collection.names).encode(errors="replace"), np.uint8)
            arrays.update(names=names, tokens=self.collection.tokens, starts=self.collection.starts)
            if self.translated:
                arrays["foreign"] = self.collection.vocabulary.to_array()
        for number, route in enumerate(self.routes):
            arrays.update(nest(f"search{number}", index_arrays(route.search)))
            arrays.update(nest(f"to_spoken{number}", matrix_arrays(route.to_spoken)))
            if route.calibration:
                arrays[f"calibration{number}"] = np.array(route.calibration)
        if self.topics:
            arrays.update(nest("centroids", index_arrays(self.topics.centroids)))
            for number, trigram in enumerate(self.topics.trigrams):
                arrays.update(nest(f"topic{number}", table_arrays(trigram)))
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays, spoken: Vocabulary) -> "Sources":
        def numbered(name: str) -> list[Arrays]:
            return list(itertools.takewhile(bool, (unnest(f"{name}{number}", arrays) for number in itertools.count())))

        collection = topics = None
        if "names" in arrays:
            vocabulary = Vocabulary.from_array(arrays["foreign"]) if "foreign" in arrays else spoken
            names = arrays["names"].tobytes().decode().split("\0")
            collection = Documents(names, vocabulary, arrays["tokens"], arrays["starts"])
        if trigrams := [table_from_arrays(part) for part in numbered("topic")]:
            topics = Topics(index_from_arrays(unnest("centroids", arrays)), trigrams)
        routes = [
            TranslationRoute(
                index_from_arrays(search),
                matrix_from_arrays(unnest(f"to_spoken{number}", arrays)),
                Calibration(*arrays[f"calibration{number}"]) if "foreign" in arrays else None,
            )
            for number, search in enumerate(numbered("search"))
        ]
        return cls(arrays["marginal"], collection, routes, "foreign" in arrays, topics)


def make_sources(
    background: NgramModel,
    collection: Documents | None = None,
    tables: Sequence[TranslationTable] = (),
    topic_documents: Documents | None = None,
    settings: IndexSettings = IndexSettings(),  # noqa: B008
) -> Sources:
    """Index `collection`, which is foreign if there are `tables`, and cluster `topic_documents`."""
    spoken, marginal, routes, topics = background.vocabulary, marginal_unigram(background), [], None
    if collection is None and tables:
        raise LatticeLMError("a translation table needs a --collection of foreign documents to search")
    if collection is not None:
        collection = _cut(collection if tables else _in_words_of(spoken, collection, "the collection"), settings)
        routes = [_route(collection, spoken, marginal, table) for table in tables]
        routes = routes or [TranslationRoute(make_index(collection, spoken, None), same_words(spoken, spoken))]
    if topic_documents is not None:
        documents = _cut(_in_words_of(spoken, topic_documents, "the topic documents"), settings)
        topics = train_topics(documents, settings.clusters, settings.seed)
    return Sources(marginal, collection, routes, bool(tables), topics)


def _cut(documents: Documents, settings: IndexSettings) -> Documents:
    return documents.passages(settings.passage_words) if settings.passage_words else documents


def _in_words_of(spoken: Vocabulary, documents: Documents, what: str) -> Documents:
    renumbered = documents.renumbered(spoken)
    known, total = (side.frequency.sum() for side in (renumbered, documents))
    _check_coverage(known, total, what, "known to the background", "is it normalised alike, or does it need a --table?")
    return renumbered


def _route(collection: Documents, spoken: Vocabulary, marginal: Floats, table: TranslationTable) -> TranslationRoute:
    to_spoken = table.to_spoken.between(collection.vocabulary, spoken)
    frequency = collection.frequency
    known, hint = frequency[np.diff(to_spoken.indptr) > 0].sum(), "was its spoken language given first?"
    _check_coverage(known, frequency.sum(), "the collection", f"translated by the {table.method} table", hint)
    counts, words = (marginal, spoken) if table.frequency is None else (table.frequency, table.to_foreign.source)
    usual, average = _translated(counts, same_words(words, spoken)), _translated(frequency, to_spoken)
    static = (1 - _COLLECTION_SHARE) * usual + _COLLECTION_SHARE * average
    return TranslationRoute(make_index(collection, spoken, table), to_spoken, Calibration(static, average))


def _check_coverage(known: float, total: float, what: str, how: str, hint: str) -> None:
    if not known:
        raise LatticeLMError(f"no word of {what} is {how}; {hint}")
    if known < total / 2:
        log.warning("only %.0f%% of the words of %s are %s; %s", 100 * known / total, what, how, hint)
