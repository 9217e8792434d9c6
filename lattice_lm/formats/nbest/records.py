"""The JSON that scripts write: around Whisper, Hugging Face, pyctcdecode or NeMo, or for a data set."""

import math
import re
from collections.abc import Sequence
from typing import Any

from lattice_lm.errors import LatticeLMError, excerpt
from lattice_lm.formats.entries import clean_id
from lattice_lm.formats.nbest import score_keys
from lattice_lm.formats.nbest.manifest import audio_of
from lattice_lm.formats.nbest.raw_list import Fields, NBest, field_of, folded, has_field, number_of
from lattice_lm.lattice.lattice import Scales

ID_KEYS = ("id", "uttid", "utt", "key", "utteranceid", "segmentid", "audioid", "fileid")
NAME_KEYS = ("utterance", "name", "file", "filename", "path", "audio", "wav")
"""A table's header may use these too. In JSON they have never named a list."""
TEXT_KEYS: tuple[str, ...] = (
    "text",
    "transcript",
    "hyp",
    "hypothesis",
    "sentence",
    "transcription",
    "prediction",
    "predtext",
)
TEXT_KEYS += ("generatedtext", "rectext", "candidate", "words")
LIST_KEYS = ("hyps", "hypotheses", "nbest", "input", "nbestlist", "nbests", "beams", "candidates", "alternatives")
_LOOSE_LIST_KEYS = (*TEXT_KEYS[:-1], "texts", "transcripts", "transcriptions", "predictions", "sequences")
"""An array under one of these may as well hold a batch of utterances."""
REFERENCE_KEYS = ("ref", "reference", "reftext", "groundtruth", "truth", "target", "gold", "output")
_STORY_KEYS = ("story", "recording", "recordingid")
_SCALES = {"lm_scale": 1, "word_penalty": 0, "acoustic_scale": 1}
_NUMBERED = re.compile(r"(?:hyp|hypothesis)([0-9]{1,9})")
_PLAIN_KEYS = frozenset({"text", "score"})


def stated_id(record: Any) -> str | None:
    name = field_of(record, *ID_KEYS, kind=str | int)
    return None if name is None else clean_id(str(name))


def is_hypothesis(item: Any) -> bool:
    """Tell a hypothesis from a list of them, and from an utterance that holds a list."""
    if isinstance(item, list):
        return len(item) > 1 and any(isinstance(part, str) for part in item[:2]) and _is_number(item[-1], item[0])
    return isinstance(item, str) or (_text_of(item) is not None and list_key(item) is None and not is_numbered(item))


def _is_number(*values: Any) -> bool:
    return any(type(value) in (int, float) or value is None for value in values)


def _text_of(item: Any) -> str | None:
    if (text := field_of(item, *TEXT_KEYS, kind=str)) is not None:
        return text
    words = [word if isinstance(word, str) else field_of(word, "word", kind=str) for word in _array(item, "words")]
    return " ".join(map(str, words)) if words and None not in words else None


def _array(record: Any, name: str) -> list[Any]:
    return field_of(record, name, kind=list) or []


def hypothesis_fields(item: Any) -> Fields:
    if isinstance(item, str):
        return {"text": item}
    if isinstance(item, list):
        return _beam_fields(item)
    if not isinstance(item, dict):
        return {}
    if item.keys() <= _PLAIN_KEYS:
        return item
    parts = field_of(item, "scores", kind=dict) or {}
    return {**item, **{f"scores.{key}": value for key, value in parts.items()}, "text": _text_of(item)}


def _beam_fields(beam: list[Any]) -> Fields:
    """Read (text, score) in either order, or pyctcdecode's (text, [state,] frames, logit score, fused score)."""
    text = next((part for part in beam[:2] if isinstance(part, str)), None)
    if len(beam) == 2:
        return {"text": text, "score": beam[beam[0] is text]}
    if len(beam) in (4, 5) and isinstance(beam[-3], list):
        return {"text": text, "logit_score": beam[-2], "lm_score": beam[-1]}
    return {"text": text, **{str(place): part for place, part in enumerate(beam, 1) if _is_number(part)}}


def list_key(record: Any) -> str | None:
    """Return the folded key of the array that holds a record's hypotheses."""
    for name in LIST_KEYS:
        if field_of(record, name, kind=list) is not None:
            return name
    for name in _LOOSE_LIST_KEYS:
        if (items := _array(record, name)) and (is_hypothesis(items[0]) or is_batch(items)):
            return name
    return None


def is_batch(items: list[Any]) -> bool:
    """Hugging Face's `batch_decode` gives a list of texts for each utterance."""
    return bool(items) and all(isinstance(item, list) and all(isinstance(text, str) for text in item) for item in items)


def is_numbered(record: Any) -> bool:
    return isinstance(record, dict) and any(_NUMBERED.fullmatch(folded(key)) for key in record)


def numbered_hypotheses(record: Fields) -> list[Fields]:
    """Read `hyp_1`, `hyp_2`, …, each an object, or a text with its `score_1`. A table leaves spare ones empty."""
    ranks = {int(match[1]): key for key in record if (match := _NUMBERED.fullmatch(folded(key)))}
    hypotheses: list[Fields] = []
    for rank, key in sorted(ranks.items()):
        score = field_of(record, f"score{rank}")
        if record[key] not in ("", None) or score not in ("", None):
            hypotheses.append({**hypothesis_fields(record[key]), **({} if score is None else {"score": score})})
    return hypotheses


def listed_hypotheses(record: Fields, name: str) -> list[Fields]:
    """Read the array under `name`, with the arrays of scores and token counts that run beside it."""
    items = field_of(record, name, kind=list)
    hypotheses = list(map(hypothesis_fields, items))
    for key, values in record.items():
        if not isinstance(values, list) or values is items:
            continue
        singular = key[:-1] if key.endswith("s") and folded(key[:-1]) in _SCORE_NAMES else key
        if len(values) == len(items) and (folded(singular) in _SCORE_NAMES or all(map(_is_number, values))):
            if not any(isinstance(part, list) for value in values if isinstance(value, list) for part in value[:1]):
                hypotheses = [{singular: value, **own} for own, value in zip(hypotheses, values, strict=True)]
        elif folded(singular) in score_keys.KNOWN and all(map(_is_number, values)):
            raise LatticeLMError(f"there are {len(items)} hypotheses but {len(values)} {key.removesuffix('s')}s")
    return hypotheses


_SCORE_NAMES = frozenset([*score_keys.KNOWN, *score_keys.LANGUAGE_PARTS, *score_keys.TOKEN_COUNTS])


def batch_records(record: Fields, size: int) -> list[Fields]:
    arrays = {key: values for key, values in record.items() if isinstance(values, list) and len(values) == size}
    singular = {key: "id" if folded(key.removesuffix("s")) in ID_KEYS else key for key in arrays}
    return [{singular[key]: values[place] for key, values in arrays.items()} for place in range(size)]


def described(record: Fields, hypotheses: Sequence[Fields]) -> NBest:
    """Return the list with what its record says of it."""
    audio, story = audio_of(record), field_of(record, *_STORY_KEYS, kind=str)
    reference = field_of(record, *REFERENCE_KEYS, kind=str)
    if reference is None and has_field(record, "audiofilepath"):
        reference = field_of(record, "text", kind=str)
    if reference is None and _array(record, "hypothesis"):  # HyPoradise as a data set of Hugging Face's
        reference = field_of(record, "transcription", kind=str)
    scales = _scales(record) if hypotheses and "acoustic" in hypotheses[0] else None
    return NBest(hypotheses, stated_id(record), story and clean_id(story), None, audio, reference, scales=scales)


def _scales(record: Fields) -> Scales:
    lm, penalty, acoustic = (number_of(record.get(key, default), key) for key, default in _SCALES.items())
    for key, scale in zip(_SCALES, (lm, penalty, acoustic), strict=True):
        if math.isnan(scale) or abs(scale) > 1e6:
            raise LatticeLMError(f"{key} is {excerpt(str(scale))}, which is not a usable number")
    return Scales(lm, penalty, acoustic)


def row(record: Fields) -> NBest:
    """Read a record that has one hypothesis, or a manifest's line, which may have none."""
    is_scored = has_field(record, *score_keys.KNOWN)
    if has_field(record, "audiofilepath") and (has_field(record, "predtext") or not is_scored):
        if (text := field_of(record, "predtext", kind=str)) is not None:
            return described(record, [{"text": text}])
        nbest = described(record, [])
        nbest.fault = "this is a NeMo manifest without hypotheses; give it with --nbest-ids or as the references"
        return nbest
    named = (*ID_KEYS, *_STORY_KEYS, *REFERENCE_KEYS)
    nbest = described(record, [hypothesis_fields({key: record[key] for key in record if folded(key) not in named})])
    nbest.is_row = True
    if has_field(record, "audiofilepath"):
        nbest.reference = field_of(record, *REFERENCE_KEYS, kind=str)
    return nbest
