"""Write lattices in other tools' formats."""

import os
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace

from lattice_lm.errors import LatticeLMError, PathLike, excerpt, file_error
from lattice_lm.formats.destinations import (
    Write,
    export_folder,
    folder_writer,
    names_a_file,
    separate_writer,
    stream_writer,
)
from lattice_lm.formats.entries import ReadOptions
from lattice_lm.formats.exported import as_exported, language_costs
from lattice_lm.formats.kaldi.writer import kaldi_writer
from lattice_lm.formats.nbest.json_export import json_line
from lattice_lm.formats.nbest.srilm import srilm_text
from lattice_lm.formats.openfst.numbering import Numbering
from lattice_lm.formats.openfst.writer import far_archive_writer, fst_text_writer, fst_writer
from lattice_lm.formats.slf.reader import slf_text
from lattice_lm.lattice.lattice import Lattice, ScoredWords
from lattice_lm.lattice.ops.nbest import best_hypotheses
from lattice_lm.lattice.scores import ACOUSTIC, FIRST_PASS, RANK

FORMATS = ("slf", "slf.gz", "kaldi", "kaldi-text", "fst", "fst-text", "far", "jsonl", "srilm-nbest", "kaldi-nbest")

_NAMES = {
    r".*\.fst\.txt": "fst-text",
    r"(.*\.ark|(.*\.)?lats?(\.[0-9]+)?)\.txt": "kaldi-text",
    r".*\.ark|lats?(\.[0-9]+|(?=\.(gz|xz|bz2)$))": "kaldi",
    r".*\.fst": "fst",
    r".*\.far": "far",
    r".*\.(jsonl|ndjson|json)": "jsonl",
    r".*\.nbest": "srilm-nbest",
    r".*\.(txt|tsv|csv|ctm|trn|scp|mesh|arpa)": None,
}


def format_of_name(path: PathLike) -> str:
    """Return the format that an output's name asks for. A name that asks for none gets SLF."""
    name = os.path.basename(path).lower()
    for pattern, format in _NAMES.items():
        if re.fullmatch(rf"(?:{pattern})(\.(gz|xz|bz2))?", name):
            if format is None:
                raise file_error(path, f"this name tells no format; give --format, one of {', '.join(FORMATS)}")
            return format
    return "slf"


@contextmanager
def lattice_writer(format: str | None, path: PathLike, options: ReadOptions, nbest: int = 100) -> Iterator[Write]:
    """Give a function to write a lattice with. The output appears when the context ends.

    With no `format`, the name says. `nbest` is the length of the lists in N-best formats.
    """
    format = format or format_of_name(path)
    with _writer(format, path, options, nbest) as write:
        yield lambda lattice: write(as_exported(lattice, with_alignments=format in ("kaldi", "kaldi-text")))


def _writer(format: str, path: PathLike, options: ReadOptions, nbest: int) -> AbstractContextManager[Write]:
    numbering = Numbering(options.symbols)
    match format:
        case "slf" | "slf.gz":
            if names_a_file(path, (".slf", ".lat", ".htk")):
                return stream_writer(path, _slf_bytes)
            return folder_writer(path, f".{format}", _slf_bytes)
        case "kaldi" | "kaldi-text":
            return kaldi_writer(path, numbering, options.frame_shift, binary=format == "kaldi")
        case "fst":
            return fst_writer(path, numbering)
        case "fst-text":
            return fst_text_writer(path, numbering)
        case "far":
            return far_archive_writer(path, numbering)
        case "jsonl":
            return stream_writer(path, lambda lattice: _json_bytes(lattice, nbest))
        case "srilm-nbest":
            return separate_writer(path, ".nbest", lambda lattice: srilm_text(_best(lattice, nbest)).encode())
        case "kaldi-nbest":
            return _kaldi_nbest_writer(path, nbest)
    raise LatticeLMError(f"there is no format {excerpt(format)}; choose from {', '.join(FORMATS)}")


def _slf_bytes(lattice: Lattice) -> bytes:
    return slf_text(lattice, language_costs(lattice)).encode()


def _best(lattice: Lattice, count: int) -> list[ScoredWords]:
    scores = {name: lattice.scores[name] for name in (ACOUSTIC, RANK) if name in lattice.scores}
    if (language := language_costs(lattice)) is not None:
        scores[FIRST_PASS] = language
    best = best_hypotheses(replace(lattice, scores=scores).with_weights({FIRST_PASS: 1.0}), count)
    return [ScoredWords(words, {name: costs[name] for name in scores if name != RANK}) for words, costs in best]


def _json_bytes(lattice: Lattice, count: int) -> bytes:
    return json_line(lattice.id, _best(lattice, count), replace(lattice.scales, weights={FIRST_PASS: 1.0})).encode()


@contextmanager
def _kaldi_nbest_writer(path: PathLike, count: int) -> Iterator[Write]:
    with export_folder(path) as folder, ExitStack() as stack:
        files = [
            stack.enter_context((folder / name).open("w", encoding="utf-8"))
            for name in ("words_text", "ac_cost", "lm_cost")
        ]

        def write(lattice: Lattice) -> None:
            for rank, (words, scores) in enumerate(_best(lattice, count), 1):
                values = [" ".join(words), *(f"{scores.get(name, 0.0):.10g}" for name in (ACOUSTIC, FIRST_PASS))]
                for file, value in zip(files, values, strict=True):
                    file.write(f"{lattice.id}-{rank} {value}\n")

        yield write
