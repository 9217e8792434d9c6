"""Amazon Transcribe: a batch job's output, and the events of a stream."""

from typing import Any

from lattice_lm.formats.nbest.raw_list import THE_FILE, Fields, NBest, array_of, field_of, has_field
from lattice_lm.formats.nbest.services import alternative, segment, transcripts

_NO_RESULTS = "this describes a job of Amazon Transcribe; its results are at the TranscriptFileUri"


def amazon_segments(response: Fields) -> list[NBest] | None:
    stream = field_of(field_of(response, "transcriptevent") or response, "transcript", kind=dict)
    results = array_of(stream or response, "results") or [response]
    if any(has_field(result, "ispartial") for result in results):
        return [
            segment(transcripts(result), field_of(result, "channelid"), bool(field_of(result, "ispartial")))
            for result in results
        ]
    if stream is not None and field_of(stream, "results") == []:
        return []
    if has_field(response, "transcriptionjob"):
        return [NBest(recording=THE_FILE, fault=_NO_RESULTS)]
    job = field_of(response, "results", kind=dict)
    if not has_field(job, "transcripts") and not (has_field(response, "jobname") and job is not None):
        return None
    if segments := array_of(job, "segments"):
        return [segment(transcripts(each), field_of(each, "channellabel")) for each in segments]
    # Without ShowAlternatives there is one transcript. The `alternatives` under `items` are single words.
    words = [each | _first_word(each) for each in array_of(job, "items") if isinstance(each, dict)]
    return [_only_transcript(each, words) for each in array_of(job, "audiosegments") or array_of(job, "transcripts")]


def _first_word(item: Fields) -> dict[str, Any]:
    return {"content": field_of(next(iter(array_of(item, "alternatives")), None), "content")}


def _only_transcript(part: Any, words: list[dict[str, Any]]) -> NBest:
    """An audio segment lists its words by their places among the job's."""
    if has_field(part, "items"):
        words = [words[place] for place in array_of(part, "items") if type(place) is int and 0 <= place < len(words)]
    return segment([alternative(field_of(part, "transcript"), {"items": words})], field_of(part, "channellabel"))
