"""A list's lattice from values in memory, for programs that hold a recogniser's output."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

from lattice_lm.errors import LatticeLMError
from lattice_lm.formats.entries import clean_id
from lattice_lm.formats.nbest.building import nbest_lattice
from lattice_lm.formats.nbest.json_lists import value_lists
from lattice_lm.formats.nbest.json_values import MAX_DEPTH
from lattice_lm.formats.nbest.rows import AS_LIST
from lattice_lm.formats.nbest.score_keys import parse_score_key
from lattice_lm.lattice.lattice import Lattice

_ATTRIBUTES = ("text", "score", "logit_score", "lm_score", "avg_logprob", "confidence", "tokens")


def list_lattice(hypotheses: Any, utterance: str = "utterance", score_key: str | None = None) -> Lattice:
    """Return the lattice of one N-best list, best first.

    `hypotheses` is whatever a JSON file may hold for an utterance: texts, (text, score) pairs, dictionaries,
    pyctcdecode's beams, or a service's response. Objects with a `text` and arrays of NumPy or PyTorch serve too.
    """
    value = _plain([hypotheses] if isinstance(hypotheses, str) else hypotheses, MAX_DEPTH)
    lists = [nbest for nbest in value_lists(value, AS_LIST, clean_id(utterance)) if not nbest.is_interim]
    if len(lists) != 1:
        raise LatticeLMError(f"{utterance}: expected one N-best list, but these are {len(lists)} segments or lists")
    lists[0].id = clean_id(utterance)
    return nbest_lattice(lists[0], None if score_key is None else parse_score_key(score_key), utterance)


def _plain(value: Any, depth: int) -> Any:
    """Return the value as JSON would have it. What JSON cannot hold, such as a decoder's state, is None."""
    if value is None or type(value) in (str, int, float, bool):
        return value
    if depth == 0:
        return None
    if hasattr(value, "tolist"):
        return _plain(value.tolist(), depth - 1)
    if isinstance(value, Mapping):
        return {str(key): _plain(part, depth - 1) for key, part in value.items()}
    if hasattr(value, "text"):
        return {name: _plain(getattr(value, name), depth - 1) for name in _ATTRIBUTES if hasattr(value, name)}
    if dataclasses.is_dataclass(value):
        return _plain(vars(value), depth - 1)
    if isinstance(value, str):
        return str(value)
    return [_plain(part, depth - 1) for part in value] if isinstance(value, Iterable) else None
