"""Recognise a file by its content. The first detector of the tables that knows it reads it."""

import functools
import io
import itertools
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, NoReturn

from lattice_lm.errors import LatticeLMError, PathLike, excerpt, file_error
from lattice_lm.formats.ctc.reader import emission_entries, holds_emissions
from lattice_lm.formats.entries import Entry, ReadOptions, failing
from lattice_lm.formats.given_ids import given_names
from lattice_lm.formats.kaldi import reader as kaldi
from lattice_lm.formats.nbest import families, kaldi_tables, srilm, table_layout
from lattice_lm.formats.nbest.building import list_entries, score_choice
from lattice_lm.formats.nbest.families import TextFile
from lattice_lm.formats.nbest.json_values import is_json
from lattice_lm.formats.nbest.rows import AS_LIST, AS_SEGMENTS
from lattice_lm.formats.nbest.tables import raw_lines
from lattice_lm.formats.openfst import binary, text
from lattice_lm.formats.slf.reader import is_slf, slf_entries
from lattice_lm.formats.slf.sphinx import is_sphinx_lattice, sphinx_entries
from lattice_lm.storage import container
from lattice_lm.storage.reading import open_binary, text_blocks

_HEAD_LINES = 200
_KENLM_MAGIC = b"mmap lm http"
_PLAINLY_SLF = re.compile(rb"(?:#[ -~]*+\n)*+VERSION=[0-9.]++\n")
"""Spares a folder of small files the trial of every other format."""


class BinaryFile(NamedTuple):
    stream: io.BufferedReader
    path: PathLike
    options: ReadOptions
    head: bytes


class Detector(NamedTuple):
    name: str
    knows: Callable[[Any], object]
    read: Callable[[Any], Iterator[Entry]]


def _refusal(cause: str) -> Callable[[Any], NoReturn]:
    def refuse(file: BinaryFile | TextFile) -> NoReturn:
        raise file_error(file.path, cause)

    return refuse


def _plainly(read: Callable[..., Iterator[Entry]]) -> Callable[[Any], Iterator[Entry]]:
    """For a reader that takes the stream or the blocks, the path and the options."""
    return lambda file: read(*file[:3])


BINARY_DETECTORS = (
    Detector(
        "SLF, by its first line",
        lambda file: file.options.input_format is None and _PLAINLY_SLF.match(file.head),
        lambda file: slf_entries(text_blocks(file.stream, file.path, as_written=True), file.path, file.options),
    ),
    Detector("CTC emissions", lambda file: holds_emissions(file.head, file.options), _plainly(emission_entries)),
    Detector("OpenFst", lambda file: file.head.startswith(binary.MAGIC), _plainly(binary.fst_entries)),
    Detector("FAR", lambda file: file.head.startswith(binary.FAR_MAGICS), _plainly(binary.far_entries)),
    Detector(
        "Kaldi's binary archive",
        lambda file: kaldi.is_binary_archive(file.head),
        lambda file: kaldi.binary_archive_entries(
            file.stream, file.path, kaldi.with_own_symbols(file.options, file.path)
        ),
    ),
    Detector(
        "a binary model",
        lambda file: file.head.startswith((container.MAGIC, _KENLM_MAGIC)),
        _refusal("this is a language model, not lattices; give it with --lm"),
    ),
    Detector(
        "Kaldi's other archives",
        lambda file: re.match(rb"[^\x00-\x20]+ \0B", file.head),
        _refusal("this Kaldi archive holds features or alignments, not lattices"),
    ),
)
TEXT_DETECTORS = (
    # No lattice resembles these, although a hypothesis may begin like one.
    Detector("NeMo's beams", families.is_nemo_beams, functools.partial(families.scored_entries, has_tabs=True)),
    Detector("JSON", lambda file: is_json(file.head), families.json_entries),
    Detector(
        "a table with a header", lambda file: table_layout.header_layout(file.raw_head), families.any_table_entries
    ),
    # These have keywords.
    Detector("SLF", lambda file: is_slf(file.statements), _plainly(slf_entries)),
    Detector("Sphinx", lambda file: is_sphinx_lattice(file.statements), lambda file: sphinx_entries(*file[:2])),
    Detector(
        "ARPA",
        lambda file: "\\data\\" in file.head,
        _refusal("this is an ARPA language model, not lattices; give it with --lm"),
    ),
    # These lists can be told from an FST's text.
    Detector("a bare table", families.is_bare_table, families.any_table_entries),
    Detector("SRILM's list", lambda file: srilm.is_srilm_list(file.head), _plainly(srilm.srilm_entries)),
    Detector(
        "Kaldi's table of paths",
        families.is_kaldi_table,
        lambda file: list_entries(kaldi_tables.kaldi_lists(*file[:3]), file.options),
    ),
    Detector("OpenFst's text", lambda file: text.is_fst_text(file.head), _plainly(text.fst_text_entries)),
    Detector("Kaldi's script", lambda file: kaldi.is_script(file.head), _plainly(kaldi.script_entries)),
    Detector(
        "Kaldi's text archive",
        lambda file: text.is_text_archive(file.head, file.text),
        lambda file: text.text_archive_entries(*file[:4]),
    ),
    # Lines of words that fit nothing else.
    Detector(
        "an unclear table",
        families.has_unclear_columns,
        _refusal("the columns of this table are unclear; give the table a header that names them: id, text, score"),
    ),
    Detector("words and a score", families.is_scored_lines, functools.partial(families.scored_entries, has_tabs=False)),
    Detector(
        "a table with spaces",
        families.is_spaced_table,
        lambda file: families.table_entries(file, families.spaced_layout(file)),
    ),
)
STATED_FORMATS: dict[str, Callable[[TextFile], Iterator[Entry]]] = {
    AS_LIST: families.json_entries,
    AS_SEGMENTS: families.json_entries,
    "table": functools.partial(families.any_table_entries, is_stated=True),
    "nemo": families.nemo_entries,
    "pocketsphinx": families.pocketsphinx_entries,
    "srilm": _plainly(srilm.srilm_entries),
    "fst-text": _plainly(text.fst_text_entries),
}
"""The readers that `--input-format` names, in place of `TEXT_DETECTORS`."""


def check_format_options(options: ReadOptions) -> None:
    score_choice(options)
    if (name := options.input_format) not in (None, *STATED_FORMATS):
        raise LatticeLMError(
            f"there is no --input-format {excerpt(str(name))}; choose from {', '.join(STATED_FORMATS)}"
        )


def detected_entries(path: PathLike, options: ReadOptions) -> Iterator[Entry]:
    with open_binary(path) as stream:
        file = BinaryFile(stream, path, options, stream.peek())
        yield from next((one.read for one in BINARY_DETECTORS if one.knows(file)), _text_entries)(file)


def _text_entries(given: BinaryFile) -> Iterator[Entry]:
    stream, path, options, _ = given
    start, blocks = _read_ahead(text_blocks(stream, path, as_written=True))
    raw = [line for _, line in itertools.islice(raw_lines(iter([(1, _head_of(start))])), _HEAD_LINES)]
    if not (lines := [line.strip(" \t") for line in raw]):
        raise file_error(path, "the file is empty")
    file = TextFile(blocks, path, options, lines, raw, functools.partial(given_names, options.nbest_ids), start)
    if options.input_format is not None:
        return STATED_FORMATS[options.input_format](file)
    if (detector := next((one for one in TEXT_DETECTORS if one.knows(file)), None)) is not None:
        return detector.read(file)
    cause = "not lattices or N-best lists in a known format (SLF, Kaldi, OpenFst, Sphinx, JSON, SRILM, NeMo, a table)"
    raise file_error(path, f"{cause}; it begins {excerpt(file.statements[0])}; see --input-format")


def _read_ahead(blocks: Iterator[tuple[int, str]]) -> tuple[str, Iterator[tuple[int, str]]]:
    """Return the start of a text, and all its blocks. A last line without its end comes in a block of its own."""
    ahead = list(itertools.islice(blocks, 1))
    if ahead and ahead[0][1].count("\n") < _HEAD_LINES:
        try:
            ahead += itertools.islice(blocks, 1)
        except LatticeLMError as error:
            blocks = failing(error)  # the good lines before a fault still count
    return "".join(block for _, block in ahead), itertools.chain(ahead, blocks)


def _head_of(start: str) -> str:
    """Return enough whole lines to tell a format by."""
    head = re.match(rf"(?:\s*+[^\n]*+\n){{1,{_HEAD_LINES}}}", start)
    return head[0] if head else "\n"
