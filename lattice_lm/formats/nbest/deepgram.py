"""Deepgram: the response for a recording, and the messages of a stream."""

from lattice_lm.formats.nbest.raw_list import Fields, NBest, array_of, field_of, has_field
from lattice_lm.formats.nbest.services import alternative, failure, segment, transcripts

_OTHER_MESSAGES = ("Metadata", "SpeechStarted", "UtteranceEnd")


def deepgram_segments(response: Fields) -> list[NBest] | None:
    if has_field(channel := field_of(response, "channel"), "alternatives"):
        number = next(iter(array_of(response, "channelindex")), None)
        return [segment(transcripts(channel), number, field_of(response, "isfinal") is False)]
    if response.get("type") in _OTHER_MESSAGES:
        return []
    if has_field(response, "errcode"):
        return [failure("Deepgram", field_of(response, "errmsg", "errcode"))]
    results = field_of(response, "results")
    if not (channels := array_of(results, "channels")):
        return None
    # `utterances` cut the first alternative into segments, so they serve only where there is no second one.
    utterances = array_of(results, "utterances")
    if utterances and all(len(array_of(channel, "alternatives")) < 2 for channel in channels):
        return [
            segment([alternative(field_of(each, "transcript"), each)], field_of(each, "channel")) for each in utterances
        ]
    return [segment(transcripts(channel), number) for number, channel in enumerate(channels)]
