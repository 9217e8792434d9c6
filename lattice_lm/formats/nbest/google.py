"""Google Speech-to-Text, versions 1 and 2, and the responses modelled on it: IBM Watson's and NVIDIA Riva's."""

import re
from dataclasses import replace
from typing import Any

from lattice_lm.formats.entries import clean_id
from lattice_lm.formats.nbest.manifest import audio_stem
from lattice_lm.formats.nbest.raw_list import Fields, NBest, array_of, field_of, folded, has_field
from lattice_lm.formats.nbest.score_keys import TOTALS
from lattice_lm.formats.nbest.services import alternative, failure, segment

_NO_SPEECH = ("totalbilledtime", "totalbilledduration", "speecheventtype", "speakerlabels", "resultindex")
_HESITATION = re.compile(r"%HESITATION\b")


def google_segments(response: Fields) -> list[NBest] | None:
    if has_field(response, "done") and (error := field_of(response, "error")):
        return [failure("Google", error)]
    files = field_of(response, "results", kind=dict) or {}
    if files and all("://" in name for name in files):
        return [nbest for name, file in files.items() for nbest in _file_segments(name, file)]
    # The keyless API that SpeechRecognition and Chromium call has these names in the singular.
    results = array_of(response, "results", "result", "speechtranscriptions") or [response]
    if any(has_field(each, "transcript") for result in results for each in _alternatives(result)):
        return [_segment(result) for result in results if not _is_speaker_summary(result)]
    return [] if has_field(response, *_NO_SPEECH) or response in ({"state": "listening"}, {"result": []}) else None


def _file_segments(name: str, file: Any) -> list[NBest]:
    """Read one recording of version 2's batch response."""
    transcript = field_of(field_of(file, "inlineresult") or file, "transcript", kind=dict)
    if error := field_of(file, "error"):
        segments = [failure("Google", error)]
    elif transcript is None:
        segments = [NBest(fault=f"the results of {name} are not in this response but in a file of Cloud Storage")]
    else:
        segments = google_segments(transcript) or [segment([])]
    return [replace(nbest, recording=clean_id(audio_stem(name))) for nbest in segments]


def _alternatives(result: Any) -> list[Any]:
    return array_of(result, "alternatives", "alternative")


def _is_speaker_summary(result: Any) -> bool:
    """With diarization, a last result has no transcript of its own but every word again, with its speaker."""
    return any(array_of(each, "words") and not field_of(each, "transcript") for each in _alternatives(result)[:1])


def _segment(result: Any) -> NBest:
    hypotheses = []
    for each in _alternatives(result):
        text = field_of(each, "transcript") or ""
        is_riva = any(type(field_of(word, "endtime")) is int for word in array_of(each, "words")[:1])
        text = _HESITATION.sub("", text) if isinstance(text, str) else text
        hypothesis = alternative(text, each, time_unit=1e-3 if is_riva else 1.0)
        # Protocol buffers write a confidence that was not set as 0, and leave out an `isFinal` that is false.
        hypotheses.append(
            {key: value for key, value in hypothesis.items() if (folded(key), value) != ("confidence", 0)}
        )
    final = field_of(result, "isfinal", "final")
    interim = bool(field_of(result, "stability")) if final is None else not final
    nbest = segment(hypotheses, field_of(result, "channeltag") or None, interim)
    nbest.ranked = not any(has_field(each, *TOTALS) for each in hypotheses)  # else a script only borrowed the names
    return nbest
