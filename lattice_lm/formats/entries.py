"""What every lattice reader yields, and the helpers for ids, numbers and errors that they share."""

import functools
import hashlib
import math
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from lattice_lm.errors import LatticeLMError, PathLike, excerpt, file_error
from lattice_lm.formats.emissions import Emissions
from lattice_lm.formats.respelling import Spelling
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.storage.reading import legacy_encoding

MAX_ENTRY_BYTES = 1 << 30
"""The most that one utterance may take in a file, after decompression."""
MAX_NUMBER = 2**31 - 1
MAX_ID_LENGTH = 1000

_SUFFIXES = re.compile(
    r"(\.(gz|xz|bz2|slf|lat|lattice|htk|fst|txt|nbest|score|hyp|json|jsonl|ark|far|tsv|csv|npy|npz|safetensors|mat))+$",
    re.I,
)
_NUMBER = re.compile(r"[-+]?(?:(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:e[-+]?[0-9]++)?|inf|infinity|nan|badnumber)", re.I)
_ESCAPED = re.compile(r"%(25|2E|2F|5C)")
_MAX_STEM_BYTES = 230


@dataclass(frozen=True)
class ReadOptions:
    """What some formats leave unsaid. Writers take it too."""

    symbols: Path | None = None
    """The `words.txt` of files that number their words."""
    frame_shift: float = 0.01
    """The seconds that one frame of a Kaldi alignment stands for."""
    nbest_ids: Path | None = None
    """A manifest or transcript that names, in order, the utterances of an N-best file without ids."""
    kaldi_nbest: bool | None = None
    """Whether keys such as `utt-1`, `utt-2` are paths of one utterance. None goes by the archive."""
    score_key: str | None = None
    """`KEY` or `KEY:MEANING`: the score of N-best lists that have several, or one of an unknown name."""
    input_format: str | None = None
    """The reading of a text file that fits several."""
    lm_from_posteriors: bool | None = False
    """Recover the LM score of PocketSphinx's lattices from their link posteriors. None keeps it aside."""
    tokens: Path | None = None
    """The tokens of CTC emissions."""
    blank: str | None = None
    word_boundary: str | None = None
    emission_shift: float = 0.02
    """The seconds that one row of CTC emissions stands for."""
    spelling: Spelling = field(default_factory=Spelling, hash=False)


Given = Lattice | Emissions
"""What a reader makes of an utterance."""


class Entry(NamedTuple):
    """One utterance, not parsed yet. It can be pickled, so that a worker does the parsing."""

    id: str
    origin: str
    """The file, and the place in it."""
    load: Callable[[], Given]
    story: str | None = None
    """The recording that this is a segment of, if the file says so. Its segments come in the order of speech."""
    size: int | None = None
    """Its bytes in the file, if the reader knows."""


def clean_id(text: str) -> str:
    """Make an id of a name: transcripts end an id at the first space."""
    name = "_".join(text.split())[:MAX_ID_LENGTH]
    if name and name.isprintable():
        return name
    return "".join(character if character.isprintable() else "_" for character in name) or "_"


def file_id(path: PathLike) -> str:
    """Return the id of a file that holds one utterance and does not name it."""
    name = "stdin" if os.fspath(path) == "-" else Path(path).name
    return clean_id(_ESCAPED.sub(lambda code: chr(int(code[1], 16)), _SUFFIXES.sub("", name) or name))


def file_stem(utterance: str) -> str:
    """Undo `file_id`: return a name that is not hidden and cannot lead out of its folder."""
    stem = re.sub(r"[%/\\\0]|^\.", lambda mark: f"%{ord(mark[0]):02X}", utterance)
    if _SUFFIXES.search(stem):
        stem = "%2E".join(stem.rsplit(".", 1))
    if len(stem.encode()) > _MAX_STEM_BYTES:
        stem = f"{stem[:40]}-{hashlib.sha256(stem.encode()).hexdigest()[:16]}"
    return stem


def origin(path: PathLike, line: int | None = None) -> str:
    return str(file_error(path, "", line)).removesuffix(": ")


def failed_entry(utterance: str, path: PathLike, error: LatticeLMError) -> Entry:
    return Entry(utterance, origin(path), functools.partial(_fail, str(error)))


def _fail(message: str) -> NoReturn:
    raise LatticeLMError(message)


@contextmanager
def faults_at(path: PathLike, line: int | None = None) -> Iterator[None]:
    """Add the file and line to errors from code that knows neither."""
    try:
        yield
    except LatticeLMError as error:
        raise file_error(path, str(error), line) from None


def check_size(size: int, path: PathLike, line: int | None = None) -> None:
    if size > MAX_ENTRY_BYTES:
        raise file_error(path, f"one utterance takes over the limit of {MAX_ENTRY_BYTES:,} bytes", line)


def is_index(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) <= 10


def is_number(text: str) -> bool:
    """Tell whether `text` stands where a number would, even if it is NaN."""
    return bool(_NUMBER.fullmatch(text))


def parse_index(text: str, what: str, path: PathLike, line: int | None) -> int:
    if not is_index(text) or int(text) > MAX_NUMBER:
        raise file_error(path, f"{what} is {excerpt(text)}, not a whole number from 0 to {MAX_NUMBER:,}", line)
    return int(text)


def parse_number(text: str, what: str, path: PathLike, line: int | None) -> float:
    """Infinities pass, since they are how files say that an arc is impossible; NaN does not."""
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if math.isnan(number) or "_" in text:
        raise file_error(path, f"{what} is {excerpt(text)}, not a number", line)
    return number


def decoded(data: bytes) -> str:
    """Decode a key or a word of a binary file."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        if (encoding := legacy_encoding.get()) is None:
            raise LatticeLMError(f"{data[:40]!r} is not UTF-8; name its code page with --encoding") from None
        return data.decode(encoding, "replace")


def whole_text(blocks: Iterator[tuple[int, str]], path: PathLike) -> str:
    """Join the blocks of a file that cannot be read piece by piece."""
    pieces, size = [], 0
    for _, block in blocks:
        pieces.append(block)
        check_size(size := size + len(block), path)
    return "".join(pieces)


def failing(error: LatticeLMError) -> Iterator[Any]:
    """Raise an error that was met in reading ahead, when its turn comes."""
    yield from ()
    raise error
