"""Services that give a single transcript, word by word or turn by turn: Speechmatics, Rev AI and AssemblyAI."""

from typing import Any

from lattice_lm.formats.nbest.raw_list import Fields, NBest, array_of, field_of, has_field
from lattice_lm.formats.nbest.services import alternative, failure, segment


def speechmatics_segments(response: Fields) -> list[NBest] | None:
    """Each of the `results` is one word or mark, so a segment is a sentence of them."""
    results = array_of(response, "results")
    if not any(has_field(each, "content") for result in results[:5] for each in array_of(result, "alternatives")):
        return None
    interim = response.get("message") == "AddPartialTranscript"
    sentences: list[list[Any]] = []
    unfinished: dict[str | None, list[Any]] = {}
    for result in results:
        if (channel := field_of(result, "channel", kind=str)) not in unfinished:
            sentences.append(unfinished.setdefault(channel, []))
        unfinished[channel].append(result)
        if field_of(result, "iseos"):
            del unfinished[channel]
    return [segment([_sentence(each)], field_of(each[0], "channel"), interim) for each in sentences]


def _sentence(results: list[Any]) -> Fields:
    text, words = "", []
    for result in results:
        side = field_of(result, "attachesto")
        content = field_of(next(iter(array_of(result, "alternatives")), None), "content", kind=str) or ""
        text = (
            (text.rstrip() if side in ("previous", "both") else text) + content + " " * (side not in ("next", "both"))
        )
        if field_of(result, "type") != "punctuation":
            words.append({"word": content, "start": field_of(result, "starttime"), "end": field_of(result, "endtime")})
    return alternative(text, {"words": words})


def rev_segments(response: Fields) -> list[NBest] | None:
    if has_field(response, "monologues"):
        return [_turn(turn, False) for turn in array_of(response, "monologues")]
    if response.get("type") in ("final", "partial") and has_field(response, "elements"):
        return [_turn(response, response["type"] == "partial")]
    return [] if response.get("type") == "connected" else None


def _turn(turn: Any, interim: bool) -> NBest:
    text = ""
    for element in array_of(turn, "elements"):
        text += ("" if field_of(element, "type") == "punct" else " ") + (field_of(element, "value", kind=str) or "")
    return segment([alternative(text, turn)], interim=interim)


def assemblyai_segments(response: Fields) -> list[NBest] | None:
    if not (has_field(response, "audiourl") and has_field(response, "status")):
        return None
    if (status := field_of(response, "status")) != "completed":
        return [failure("AssemblyAI", field_of(response, "error") or status)]
    turns = array_of(response, "utterances") or [response]
    return [
        segment([alternative(field_of(turn, "text") or "", turn, 1e-3)], field_of(turn, "channel")) for turn in turns
    ]
