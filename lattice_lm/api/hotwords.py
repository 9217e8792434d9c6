"""Hotwords as a caller gives them."""

import functools
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace

from lattice_lm.api.arguments import as_items, as_number, checked
from lattice_lm.errors import PathLike
from lattice_lm.rescoring.stages.boosting import Boost

HotwordList = Iterable[str] | Mapping[str, float] | PathLike


def as_boost(hotwords: HotwordList | None, weight: float | None = None) -> Boost | None:
    """Take phrases, a mapping from phrases to weights, or the path of a list."""
    weight = None if weight is None else as_number("hotword_weight", weight)
    if hotwords is None:
        return None
    if isinstance(hotwords, os.PathLike) or (isinstance(hotwords, str) and os.path.exists(hotwords)):
        return Boost.of_file(hotwords, weight)
    wanted = "a list of phrases, a mapping from phrases to weights, or a file"
    pairs = (
        hotwords.items()
        if isinstance(hotwords, Mapping)
        else ((one, 1) for one in as_items("hotwords", hotwords, wanted))
    )
    listed = tuple((checked("a hotword", one, str, "a string"), as_number("its weight", own)) for one, own in pairs)
    return replace(_boost_of(listed), weight=weight)


@functools.lru_cache(maxsize=16)
def _boost_of(listed: tuple[tuple[str, float], ...]) -> Boost:
    from lattice_lm.lattice.ops.hotwords import Hotwords

    return Boost(Hotwords(dict(listed)))
