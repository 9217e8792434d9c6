"""FSTs as text: OpenFst's form, and Kaldi's, which has a key before each and two costs in a weight."""

import functools
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lattice_lm.errors import PathLike, excerpt, file_error
from lattice_lm.formats.entries import (
    MAX_NUMBER,
    Entry,
    ReadOptions,
    check_size,
    clean_id,
    faults_at,
    file_id,
    is_index,
    is_number,
    origin,
    parse_index,
    parse_number,
    whole_text,
)
from lattice_lm.formats.openfst.machine import NO_TRANSITION_ID, ArcWeights, Machine, machine_lattice
from lattice_lm.formats.words import read_symbols
from lattice_lm.lattice.lattice import EPSILON, Lattice
from lattice_lm.storage.reading import numbered_lines, split_fields

_ARC = re.compile(r"[0-9]+[ \t]+[0-9]+[ \t]+[^ \t]").match
_FINAL = re.compile(r"[0-9]+(?:[ \t]+(?:[-+.0-9][^ \t]*|Infinity(?:,[^ \t]*)?))?").fullmatch
_ALIGNMENT = re.compile(r"(?:[0-9]{1,9}+(?:_[0-9]{1,9}+)*+_?)?").fullmatch
_TRANSITION_ID = re.compile(r"[0-9]{1,9}").fullmatch
_Rows = list[tuple[int, list[str]]]


class FstText(NamedTuple):
    """One FST's lines, and what the rest of its file says about them."""

    text: str
    path: PathLike
    first_line: int = 1
    spelled: bool = False
    """Whether the archive has words for labels, so that digits are words too."""
    closed: bool = True
    """False if an archive stopped without the blank line that ends an entry."""


def is_fst_text(lines: list[str]) -> bool:
    return bool(_ARC(lines[0]) or (_FINAL(lines[0]) and not lines[0].isdigit()))


def is_text_archive(lines: list[str], head: str) -> bool:
    keys = next((place for place, line in enumerate(lines) if place and (_ARC(line) or _FINAL(line))), len(lines))
    if keys == 1 < len(lines) or 2 * sum(bool(_ARC(line)) for line in lines) > len(lines):
        return len(split_fields(lines[0])) <= 4
    # Empty lattices are keys alone, each with its blank line.
    return all(len(split_fields(key)) == 1 for key in lines[:keys]) and bool(re.search(r"\S[ \t]*\n[ \t]*\n", head))


def fst_text_entries(blocks: Iterator[tuple[int, str]], path: PathLike, options: ReadOptions) -> Iterator[Entry]:
    text = FstText(whole_text(blocks, path), path)
    yield Entry(file_id(path), origin(path), functools.partial(parse_fst_text, text, file_id(path), options))


def text_archive_entries(
    blocks: Iterator[tuple[int, str]], path: PathLike, options: ReadOptions, head: list[str]
) -> Iterator[Entry]:
    spelled = not all(is_index(split_fields(line)[2]) for line in head[:-1] if _ARC(line))
    for number, key, body in _archive_parts(blocks, path):
        text = FstText("\n".join(body) + "\n", path, number + 1, spelled, closed=body[-1:] == [""])
        utterance = clean_id(key)
        yield Entry(utterance, origin(path, number), functools.partial(parse_fst_text, text, utterance, options))


def _archive_parts(blocks: Iterator[tuple[int, str]], path: PathLike) -> Iterator[tuple[int, str, list[str]]]:
    """Yield each key with its line and its body. Stray blank lines end nothing, and lost ones are not missed."""
    key_line, key, size, spaced = 0, "", 0, False
    body: list[str] = []
    for number, line in numbered_lines(blocks, keep_blank=True):
        after_gap = not key or body[-1:] == [""]
        if line and (after_gap or not line[0].isdigit()) and (not key or _is_key(line, body, after_gap, spaced)):
            if key:
                yield key_line, key, [*body, ""]
            key_line, key, body, size, spaced = number, line, [], 0, False
        elif key:
            body.append(line)
            spaced, size = spaced or bool(after_gap and line), size + len(line) + 1
            check_size(size, path, key_line)
    yield key_line, key, body


def _is_key(line: str, body: list[str], after_gap: bool, spaced: bool) -> bool:
    if not after_gap:
        return len(split_fields(line)) == 1 and bool(body and _FINAL(body[-1]))
    if line.isdigit():  # a key, or a final state after a stray blank line
        return not spaced and (not any(body) or any(map(_FINAL, body)))
    return not _ARC(line) and not _FINAL(line)


def parse_fst_text(text: FstText, utterance: str, options: ReadOptions) -> Lattice:
    rows = [(number, split_fields(line)) for number, line in numbered_lines(iter([(text.first_line, text.text)]))]
    arcs, finals = [row for row in rows if len(row[1]) > 2], [row for row in rows if len(row[1]) <= 2]
    label_field = _label_field(arcs, text.path)
    weights = [[(line, fields[at:]) for line, fields in part] for part, at in ((arcs, label_field + 1), (finals, 1))]
    columns = 2 if any("," in fields[0] for part in weights for _, fields in part if fields) else 1
    arc_weights, final_weights = (_weights(part, columns, text.path) for part in weights)
    if label_field == 3 and columns == 2:
        arc_weights = _with_input_labels(arc_weights, [fields[2] for _, fields in arcs])
    tokens = [fields[label_field] for _, fields in arcs]
    numbered = not text.spelled and all(map(is_index, set(tokens)))
    if numbered and (options.symbols is not None or all(token == str(int(token)) for token in set(tokens))):
        label, words = _indices(arcs, label_field, "the label", text.path), None
    else:
        ids: dict[str, int] = {}
        label = np.array([ids.setdefault(token, len(ids) + 1) for token in tokens], int)
        epsilon = None if options.symbols is None else read_symbols(options.symbols).get(0)
        words = {key: "" if token == epsilon and not token.isdigit() else token for token, key in ids.items()}
    machine = Machine(
        int(_indices(rows[:1], 0, "the state", text.path).sum()),
        _indices(arcs, 0, "the state", text.path),
        _indices(arcs, 1, "the state", text.path),
        label,
        arc_weights,
        _indices(finals, 0, "the state", text.path),
        final_weights,
        words,
    )
    if not text.closed and _breaks_off(machine):
        raise file_error(text.path, "the file stops inside a lattice: it is truncated", rows[-1][0] if rows else None)
    with faults_at(text.path, text.first_line - 1 or None):
        return machine_lattice(machine, utterance, options, text.path)


def _with_input_labels(weights: ArcWeights, labels: list[str]) -> ArcWeights:
    """A plain lattice reads one transition id on each arc, or none. Where a user has named them, they only count."""
    frames = np.array([label not in ("0", EPSILON) for label in labels], int)
    ids = [int(label) if _TRANSITION_ID(label) else NO_TRANSITION_ID for label in itertools.compress(labels, frames)]
    return ArcWeights(weights.costs, frames, np.array(ids, np.int32))


def _breaks_off(machine: Machine) -> bool:
    """A decoder's lattice, which has alignments, has no dead ends; any lattice has a final state."""
    goes_on = np.isin(machine.target, np.append(machine.source, machine.finals))
    return len(machine.finals) == 0 or bool(machine.weights.frames.any() and not goes_on.all())


def _label_field(arcs: _Rows, path: PathLike) -> int:
    """Return the field of the word: 2 in an acceptor, 3 in a transducer. A weight of no cost may be left out."""
    widths = {len(fields) for _, fields in arcs}
    if widths == {4}:
        pairs = {(fields[2], fields[3]) for _, fields in arcs}
        if any(_is_kaldi_weight(last) for _, last in pairs):
            return 2
        weighted = all(is_number(last) for _, last in pairs) and any(label != last for label, last in pairs)
        return 2 if weighted and not all(is_index(label) and is_index(last) for label, last in pairs) else 3
    if widths <= {3, 4} or widths <= {4, 5}:
        label_field = 2 if 3 in widths else 3
        odd = [row for row in arcs if label_field == 3 and _is_kaldi_weight(row[1][3])]
        odd = [row for row in odd if len(row[1]) == 4] and [row for row in arcs if len(row[1]) == 5]
    else:
        usual = (3, 4) if len(arcs[0][1]) == 3 or _is_kaldi_weight(arcs[0][1][3]) else (4, 5)
        odd = [row for row in arcs if len(row[1]) not in usual]
    if odd:
        raise file_error(path, f"this arc has other fields than the rest: {excerpt(' '.join(odd[0][1]))}", odd[0][0])
    return label_field


def _is_kaldi_weight(text: str) -> bool:
    parts = text.split(",")
    return len(parts) == 3 and is_number(parts[0]) and is_number(parts[1])


def _weights(rows: _Rows, columns: int, path: PathLike) -> ArcWeights:
    costs: list[float] = []
    alignments = []
    for line, fields in rows:
        parts = fields[0].split(",") if fields else ["0"] * columns
        if len(parts) not in (columns, 3) or (len(parts) == 3 and not _ALIGNMENT(parts[2])):
            raise file_error(path, f"expected a weight such as 1.5,20.1,3_3_4, not {excerpt(fields[0])}", line)
        costs += [parse_number(part, "a cost", path, line) for part in parts[:columns]]
        alignments.append(parts[2].rstrip("_") if len(parts) == 3 else "")
    frames = [text.count("_") + bool(text) for text in alignments]
    ids = np.fromstring("_".join(filter(None, alignments)), np.int32, sep="_")
    return ArcWeights(np.array(costs).reshape(-1, columns), np.array(frames, int), ids)


def _indices(rows: _Rows, field: int, what: str, path: PathLike) -> np.ndarray:
    texts = [fields[field] for _, fields in rows]
    digits = "".join(texts)
    if digits.isascii() and digits.isdigit() and max(map(len, texts)) < len(str(MAX_NUMBER)):
        return np.array(list(map(int, texts)))
    return np.array([parse_index(fields[field], what, path, line) for line, fields in rows], int)


def machine_text(machine: Machine, words: Sequence[str] | None) -> str:
    """Return the lines of a Kaldi compact lattice if there are two costs, and else those that `fstprint` gives."""
    labels = [str(label) if words is None else words[label] for label in machine.label.tolist()]
    source, target, finals = machine.source.tolist(), machine.target.tolist(), machine.finals.tolist()
    arc_weights, final_weights = _weight_texts(machine.weights), _weight_texts(machine.final_weights)
    if words is not None and labels and all(map(is_index, labels)):
        # Words that are all digits would be read back as ids, unless a spelled label shows otherwise.
        end = max(target) + 1
        source, target, labels = source + finals, target + [end] * len(finals), labels + [EPSILON] * len(finals)
        arc_weights, finals = arc_weights + final_weights, [end]
        final_weights = _weight_texts(ArcWeights.unaligned(np.zeros_like(machine.weights.costs[:1])))
    if machine.weights.costs.shape[1] == 1:
        labels = [f"{label}\t{label}" for label in labels]
    lines = [*map("%d\t%d\t%s\t%s\n".__mod__, zip(source, target, labels, arc_weights, strict=True))]
    return "".join([*lines, *map("%d\t%s\n".__mod__, zip(finals, final_weights, strict=True))])


def _weight_texts(weights: ArcWeights) -> list[str]:
    if weights.costs.shape[1] == 1:
        return [f"{cost:.10g}" for cost in weights.costs[:, 0].tolist()]
    distinct, places = np.unique(weights.ids, return_inverse=True)
    ids, ends = distinct.astype(str).astype(object)[places].tolist(), np.cumsum(weights.frames).tolist()
    rows = zip(weights.costs.tolist(), [0, *ends], ends, strict=False)
    return [f"{graph:.10g},{acoustic:.10g},{'_'.join(ids[begin:end])}" for (graph, acoustic), begin, end in rows]
