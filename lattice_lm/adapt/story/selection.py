"""Choose a story's documents from a ranking: section 7.3 of Kim and Khudanpur (2004)."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from lattice_lm.adapt.documents import Documents
from lattice_lm.adapt.settings import StorySettings
from lattice_lm.adapt.story.sources import TranslationRoute
from lattice_lm.arrays import Floats, Ints

_INTERVALS = 10
_BLEND_SIZES = (1, 3, 10, 30, 100, 300, 1000, 3000, 10_000)
_LEAST_COSINE = 1e-6
"""Anything less is rounding error."""


class Selection(NamedTuple):
    """What one route found. Each of `sizes` makes a unigram, of that many documents from the top of `ranking`."""

    route: TranslationRoute
    ranking: Ints
    sizes: Sequence[int]
    best_cosine: float

    def counts(self, collection: Documents) -> Iterator[Floats]:
        """Yield the pooled word counts for each size."""
        counts = np.zeros(len(collection.vocabulary))
        for begin, end in zip([0, *self.sizes], self.sizes, strict=False):
            counts = counts + collection.subset(self.ranking[begin:end]).frequency
            yield counts


def retrieve(route: TranslationRoute, query: csr_array, settings: StorySettings) -> Selection | None:
    """Return the sizes to try (by likelihood) or to mix (otherwise), or None if no document matches."""
    cosines = route.search.similarities(query)[0]
    ranking = np.argsort(-cosines, kind="stable")
    if settings.select != "all":
        ranking = ranking[
            : min(settings.documents, np.count_nonzero(cosines >= max(settings.threshold, _LEAST_COSINE)))
        ]
    if len(ranking) == 0:
        return None
    return Selection(route, ranking, _sizes(cosines[ranking], settings), float(cosines[ranking[0]]))


def _sizes(cosines: Floats, settings: StorySettings) -> list[int]:
    if settings.select == "likelihood":
        floors = np.linspace(float(cosines[0]), float(cosines[-1]), _INTERVALS + 1)[1:]
        return np.unique(np.searchsorted(-cosines, -floors, side="right")).tolist()
    smaller = [size for size in _BLEND_SIZES if size < settings.documents and settings.select == "blend"]
    return [min(size, len(cosines)) for size in (*smaller, settings.documents)] if smaller else [len(cosines)]
