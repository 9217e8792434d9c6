"""SRILM's N-best files: the plain kind, and Decipher's `NBestList1.0` and `NBestList2.0`."""

import functools
import math
from collections.abc import Iterator, Sequence

from lattice_lm.errors import PathLike, excerpt, file_error
from lattice_lm.formats.entries import (
    Entry,
    ReadOptions,
    file_id,
    is_index,
    is_number,
    origin,
    parse_number,
    whole_text,
)
from lattice_lm.formats.nbest.building import nbest_lattice, score_choice
from lattice_lm.formats.nbest.raw_list import Fields, NBest
from lattice_lm.lattice.lattice import Lattice, ScoredWords
from lattice_lm.lattice.scores import ACOUSTIC, FIRST_PASS
from lattice_lm.storage.reading import numbered_lines, split_fields

BYTELOG = 1024 * math.log(1.0001)
"""The nats in one unit of Decipher's scores, and of those in PocketSphinx's lists."""

_DECIPHER_FIELDS = 11  # word ( st: 0.1 et: 0.2 g: -3 a: -40 )


def is_srilm_list(lines: list[str]) -> bool:
    fields = split_fields(lines[0])
    plain = len(fields) > 2 and all(map(is_number, fields[:2])) and is_index(fields[2])
    return lines[0] in ("NBestList1.0", "NBestList2.0") or (plain and not all(map(is_index, fields[:2])))


def srilm_entries(blocks: Iterator[tuple[int, str]], path: PathLike, options: ReadOptions) -> Iterator[Entry]:
    yield Entry(file_id(path), origin(path), functools.partial(_parse, whole_text(blocks, path), path, options))


def _parse(text: str, path: PathLike, options: ReadOptions) -> Lattice:
    lines = list(numbered_lines(iter([(1, text)])))
    if (header := lines[0][1]).startswith("NBestList"):
        hypotheses = [_decipher_hypothesis(line, header.endswith("2.0"), path, number) for number, line in lines[1:]]
    else:
        hypotheses = [_plain_hypothesis(line, path, number) for number, line in lines]
    return nbest_lattice(NBest(hypotheses, file_id(path)), score_choice(options), origin(path))


def _plain_hypothesis(line: str, path: PathLike, number: int) -> Fields:
    fields = split_fields(line)
    if len(fields) < 3 or not is_index(fields[2]) or int(fields[2]) > len(fields) - 3:
        raise file_error(path, f"expected two scores, a count and that many words, not {excerpt(line)}", number)
    acoustic, language = (parse_number(field, "the score", path, number) * math.log(10) for field in fields[:2])
    return {"text": " ".join(fields[3:]), "acoustic": acoustic, "lm": language}


def _decipher_hypothesis(line: str, timed: bool, path: PathLike, number: int) -> Fields:
    first, *fields = split_fields(line)
    if not (first[0] == "(" and first[-1] == ")") or (timed and len(fields) % _DECIPHER_FIELDS):
        raise file_error(path, f"expected a (score) and words, not {excerpt(line)}", number)
    total = parse_number(first[1:-1], "the score", path, number) * BYTELOG
    if not timed:
        return {"text": " ".join(fields), "score": total}
    words, language, covered = [], 0.0, -math.inf
    for at in range(0, len(fields), _DECIPHER_FIELDS):
        start, end, grammar = (parse_number(fields[at + place], "the score", path, number) for place in (3, 5, 7))
        if start >= covered and end > covered:  # phones and states lie within the span of their word
            words.append(fields[at])
            language, covered = language + grammar * BYTELOG, end
    return {"text": " ".join(words), "acoustic": total - language, "lm": language}


def srilm_text(hypotheses: Sequence[ScoredWords]) -> str:
    lines = []
    for words, scores in hypotheses:
        numbers = [f"{0.0 - scores.get(name, 0.0) / math.log(10):.6f}" for name in (ACOUSTIC, FIRST_PASS)]
        lines.append(" ".join([*numbers, str(len(words)), *words]) + "\n")
    return "".join(lines)
