"""Azure Speech: the results of the SDK and the REST API, and of batch and fast transcription."""

from dataclasses import replace
from typing import Any

from lattice_lm.formats.nbest.raw_list import Fields, NBest, array_of, field_of, has_field
from lattice_lm.formats.nbest.services import alternative, failure, segment

_FORMS = ("display", "displaytext", "itn", "lexical")
_SILENT = ("nomatch", "initialsilencetimeout", "babbletimeout")


def azure_segments(response: Fields) -> list[NBest] | None:
    if has_field(response, "recognizedphrases"):
        return _phrases(array_of(response, "recognizedphrases"))
    if files := array_of(response, "audiofileresults"):  # batch version 2 has a file for each channel
        return [
            replace(nbest, channel=str(channel)) if len(files) > 1 else nbest
            for channel, file in enumerate(files)
            for nbest in _phrases(array_of(file, "segmentresults"))
        ]
    if has_field(response, "combinedphrases"):
        phrases = array_of(response, "phrases")
        return [segment([alternative(field_of(each, "text"), each)], field_of(each, "channel")) for each in phrases]
    if has_field(response, "recognitionstatus") or any(has_field(each, "lexical") for each in _nbest(response)):
        return _phrases([response])
    return None


def _nbest(phrase: Any) -> list[Any]:
    return array_of(phrase, "nbest")


def _phrases(phrases: list[Any]) -> list[NBest]:
    segments = []
    for phrase in phrases:
        status = field_of(phrase, "recognitionstatus", kind=str) or "Success"
        if status.lower() in ("success", *_SILENT):
            segments.append(_segment(phrase))
        elif status.lower() != "endofdictation":
            segments.append(failure("Azure", status))
    return segments


def _segment(phrase: Any) -> NBest:
    """The text is the most written-out form that every alternative has."""
    choices = _nbest(phrase) or [phrase]
    form = next((form for form in _FORMS if all(field_of(each, form) for each in choices)), None)
    hypotheses = [alternative(field_of(each, *([form] if form else _FORMS)) or "", each) for each in choices]
    return segment(hypotheses, field_of(phrase, "channel", "channelnumber"))
