"""NeMo's manifests: ids for utterances that are known by their audio files."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import Any

from lattice_lm.formats.entries import clean_id
from lattice_lm.formats.nbest.raw_list import Audio, field_of

AUDIO_KEYS = ("audiofilepath", "audiofile", "audiopath", "wavpath")


def audio_of(record: Any) -> Audio | None:
    if (file := field_of(record, *AUDIO_KEYS, kind=str)) is None:
        return None
    offset = field_of(record, "offset", kind=int | float) or 0
    return Audio(file, offset if 0 <= offset < 1e9 else 0)


def _parts(file: str) -> list[str]:
    *folders, name = re.split(r"[/\\]+", file)
    return [*filter(None, folders), PurePosixPath(name).stem]


def audio_stem(file: str) -> str:
    return _parts(file)[-1]


def manifest_ids(audios: Sequence[Audio]) -> list[tuple[str, str | None]]:
    """Return each utterance's id, and its recording's name if others share that recording.

    The id is the file's stem. Files of one stem get the folders that tell them apart, parts of one file get their
    offsets in milliseconds, and what is then still the same gets a count.
    """
    names = _file_names(list(dict.fromkeys(audio.file for audio in audios)))
    uses = Counter(audio.file for audio in audios)
    ids = [names[file] + (f"-{round(offset * 1000):08d}" if uses[file] > 1 else "") for file, offset in audios]
    repeats, seen = Counter(ids), Counter[str]()
    named = []
    for name, audio in zip(ids, audios, strict=True):
        seen[name] += 1
        named.append(
            (name + f"-{seen[name]}" * (repeats[name] > 1), names[audio.file] * (uses[audio.file] > 1) or None)
        )
    return named


def _file_names(files: Sequence[str]) -> dict[str, str]:
    by_stem = defaultdict(list)
    for file in files:
        by_stem[clean_id(audio_stem(file))].append(file)
    names: dict[str, str] = {}
    for namesakes in by_stem.values():
        parts = list(map(_parts, namesakes))
        distinct, depth = len(set(map(tuple, parts))), 1
        while len({tuple(part[-depth:]) for part in parts}) < distinct:
            depth += 1
        names |= {file: clean_id("-".join(part[-depth:])) for file, part in zip(namesakes, parts, strict=True)}
    return names
