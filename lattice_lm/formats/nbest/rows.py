"""Gather lists from rows that have one hypothesis each, as tables and some JSON have them."""

from collections.abc import Sequence
from dataclasses import replace

from lattice_lm.formats.nbest.likeness import seem_rivals, seem_utterances
from lattice_lm.formats.nbest.manifest import audio_stem
from lattice_lm.formats.nbest.raw_list import THE_FILE, Fields, NBest, Note, has_field, texts_of
from lattice_lm.formats.nbest.score_keys import KNOWN
from lattice_lm.formats.nbest.spans import by_span

AS_LIST, AS_SEGMENTS = "json-list", "json-segments"


def gathered(lists: Sequence[NBest], reading: str | None) -> list[NBest]:
    """Join the rows of each utterance, in the place of its first. Other lists pass as they are."""
    groups: dict[object, list[NBest]] = {}
    is_stream = any(nbest.recording == THE_FILE and not nbest.is_row for nbest in lists)
    for place, nbest in enumerate(lists):
        if is_stream and nbest.is_row and nbest.id is None and nbest.audio is None:  # Vosk's bare {"text": …}
            nbest.is_row, nbest.recording = False, THE_FILE
        groups.setdefault((nbest.id, nbest.audio, nbest.recording) if nbest.is_row else place, []).append(nbest)
    joined = []
    for rows in groups.values():
        if (broken := next((row for row in rows if row.fault), None)) or not rows[0].is_row:
            joined.append(broken or rows[0])
            continue
        nbest = replace(rows[0], hypotheses=[hypothesis for row in rows for hypothesis in row.hypotheses])
        if nbest.id is None and nbest.audio is None:
            joined += unnamed_rows(nbest, reading, in_array=False)
        else:
            spans = by_span(nbest.hypotheses) or []
            joined += as_segments(nbest, spans) if len(spans) > 1 and reading != AS_LIST else [nbest]
    return joined


def as_segments(nbest: NBest, groups: Sequence[Sequence[Fields]]) -> list[NBest]:
    name = nbest.id or nbest.recording or (audio_stem(nbest.audio.file) if nbest.audio else THE_FILE)
    whole = replace(nbest, id=None, audio=None, recording=name, is_row=False)
    return [replace(whole, hypotheses=group, reference=None if groups[1:] else whole.reference) for group in groups]


def unnamed_rows(nbest: NBest, reading: str | None, in_array: bool) -> list[NBest]:
    """Decide whether texts without ids are rivals or consecutive segments, and say so where that is a guess."""
    hypotheses, texts = nbest.hypotheses, texts_of(nbest.hypotheses)
    singly = [[hypothesis] for hypothesis in hypotheses]
    if reading == AS_LIST or len(hypotheses) == 1:
        return as_segments(nbest, [hypotheses])
    if (spans := by_span(hypotheses)) or reading == AS_SEGMENTS:
        return as_segments(nbest, spans or singly)
    is_scored = all(has_field(hypothesis, *KNOWN, "2", "3") for hypothesis in hypotheses)
    if is_scored and in_array and not seem_utterances(texts):
        return as_segments(nbest, [hypotheses])
    if seem_rivals(texts):
        note = Note("the texts have neither ids nor times, and are read as %s", (_either("alternatives", AS_SEGMENTS),))
        return as_segments(replace(nbest, notes=(note,)), [hypotheses])
    note = Note("the texts have neither ids nor times, and are read as %s", (_either("segments", AS_LIST),))
    return as_segments(replace(nbest, notes=(note,)), singly)


def _either(taken: str, other: str) -> str:
    return f"{taken}; --input-format {other} reads them as {'segments' if other == AS_SEGMENTS else 'alternatives'}"
