"""Transcripts that lie inside a NeMo manifest or a file of N-best lists, under the ids that the lists get."""

from collections.abc import Iterator, Sequence

from lattice_lm.errors import PathLike, excerpt, file_error
from lattice_lm.formats.entries import faults_at
from lattice_lm.formats.nbest.building import weighed
from lattice_lm.formats.nbest.json_lists import json_lists
from lattice_lm.formats.nbest.json_values import is_json
from lattice_lm.formats.nbest.naming import named
from lattice_lm.formats.nbest.raw_list import NBest, has_field, texts_of
from lattice_lm.formats.nbest.score_keys import KNOWN
from lattice_lm.formats.nbest.table_layout import header_layout
from lattice_lm.formats.nbest.tables import table_rows
from lattice_lm.storage.reading import nfc, split_fields

_HEAD_LINES = 200


def described_utterances(lines: Sequence[tuple[int, str]], path: PathLike) -> Iterator[NBest] | None:
    """Return the utterances of JSON, or of a table with a header. For any other file, return None."""
    head = [line for _, line in lines[:_HEAD_LINES]]
    if head and is_json(head):
        return named(json_lists(_blocks(lines), path, head), path)
    rows = [(number, line) for number, line in lines if line.strip(",; \t")]
    if layout := header_layout([line for _, line in rows[:_HEAD_LINES]]):
        return named(iter(table_rows(iter(rows), layout, path, None)), path)
    return None


def _blocks(lines: Sequence[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Put the blank lines back, so that a message names the right line."""
    last = 0
    for number, line in lines:
        yield last + 1, "\n" * (number - last - 1) + line + "\n"
        last = number


def listed_transcripts(
    lines: Sequence[tuple[int, str]], path: PathLike, hypotheses: bool = False
) -> dict[str, tuple[str, ...]] | None:
    """Return each utterance's reference, or with `hypotheses` its first choice. None means another kind of file."""
    if (utterances := described_utterances(lines, path)) is None:
        return None
    transcripts: dict[str, tuple[str, ...]] = {}
    for nbest in utterances:
        if (name := nfc(str(nbest.id))) in transcripts:
            raise file_error(path, f"duplicate id {excerpt(name)}", nbest.line)
        transcripts[name] = tuple(map(nfc, _first_choice(nbest) if hypotheses else _reference(nbest)))
    return transcripts


def _first_choice(nbest: NBest) -> tuple[str, ...]:
    with faults_at(nbest.path, nbest.line):
        hypotheses, scales, *_ = weighed(nbest, None, [])
    return min(hypotheses, key=scales.cost).words if hypotheses else ()


def _reference(nbest: NBest) -> tuple[str, ...]:
    text = nbest.reference
    if text is None and nbest.is_row and len(nbest.hypotheses) == 1 and not has_field(nbest.hypotheses[0], *KNOWN):
        text = texts_of(nbest.hypotheses)[0]  # an id and a text, and no more
    if text is None:
        cause = f'{nbest.id} has no reference: expected a "ref", or the "text" of a NeMo manifest'
        raise file_error(nbest.path, nbest.fault if nbest.fault and not nbest.audio else cause, nbest.line)
    return tuple(split_fields(text.encode(errors="replace").decode().replace("\n", " ").replace("\r", " ")))
