"""Vosk's results, which a recogniser prints one after another as it goes through a recording."""

from lattice_lm.formats.nbest.raw_list import THE_FILE, Fields, NBest, array_of, field_of
from lattice_lm.formats.nbest.services import segment

_FIELDS = {"text", "confidence", "result"}


def vosk_segments(response: Fields) -> list[NBest] | None:
    if isinstance(partial := response.get("partial"), str):
        return [segment([{"text": partial}], interim=True)]
    choices = array_of(response, "alternatives")
    if choices and all(isinstance(each, dict) and {"text", "confidence"} <= each.keys() <= _FIELDS for each in choices):
        # The confidence is the path's log likelihood, with the graph's cost in it.
        return [NBest(choices, recording=THE_FILE)]
    words = array_of(response, "result")
    if words and isinstance(text := response.get("text"), str) and field_of(words[0], "word") is not None:
        return [segment([{"text": text, "result": words}])]
    return None
