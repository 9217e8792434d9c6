"""Transcripts as Kaldi text or sclite trn, and the two-column tables that go with them."""

import re
from collections.abc import Iterable, Iterator
from typing import TypeVar

from lattice_lm.errors import LatticeLMError, PathLike, excerpt, file_error
from lattice_lm.messages import log
from lattice_lm.storage.reading import read_lines, split_fields

Value = TypeVar("Value")

NOT_TIMED = (
    "this looks like CTM or STM, which has times and no utterance ids; wer, compare and report score hypotheses in CTM "
    "against references in STM, and nothing else takes either"
)
_FIRST_LINES = 20
_TITLE_LINES = 4
# Sphinx puts a score after the id.
_TRN_ID = re.compile(r"\([ \t]*([^() \t]+)(?:[ \t]+-?[0-9.]+)?[ \t]*\)$")
# The patterns below are compiled only when they are needed, for the sake of `wer`'s start.
_JSON_OR_HEADER = r'[\[{]\s*(?:[\[\]{}"]|$)|[^0-9\t,;]*[\t,;](?!.*\)$)'
_QUOTED_ROW = r'"(?:[^"\t]|"")*"(?:\t"(?:[^"\t]|"")*")*'
_OTHER_KINDS = {
    "CTM or STM": r"\S+\s+\S+(?:\s+\S+)?\s+[0-9]+\.[0-9]+\s+[0-9]+\.[0-9]+(?:\s.*)?",
    "JSON": r'\{\s*".*',
    "a lattice": r"[IJ]=[0-9]+\s.*",
    "text without ids": r"[^\s0-9_]+(?:\s.*)?",
}
_OTHER_MAPS = {
    "as in JSON": r'^\{? *"[^"]*" *:',
    "by an arrow": r"(?:=>| ->)",
    "by , or ;": r"^[^ ]*[^ 0-9][,;][^ ]|^[^ ]+[,;][^ 0-9]|^[^ ]+[,;][^ ]*$",
}


def read_transcripts(path: PathLike, hypotheses: bool = False, as_written: bool = False) -> dict[str, tuple[str, ...]]:
    """Read `id word word` or `word word (id)` lines, in the file's order. Accents are composed unless `as_written`.

    A NeMo manifest or a file of lists gives its references, or with `hypotheses` its first choices.
    """
    lines = transcript_lines(path, as_written)
    if may_have_times(lines):
        from lattice_lm.formats.transcripts.timed import STM, timed_kind

        if timed_kind(lines, path, STM):
            raise file_error(path, NOT_TIMED)
    return parse_transcripts(lines, path, hypotheses)


def transcript_lines(path: PathLike, as_written: bool = False) -> list[tuple[int, str]]:
    """Return the numbered lines that are not sclite's comments."""
    return [(number, line) for number, line in read_lines(path, as_written=as_written) if not line.startswith(";;")]


def may_have_times(lines: list[tuple[int, str]]) -> bool:
    """A quick look that spares most transcripts the full test: the fourth field of both CTM and STM is a time."""
    fourths = [field for _, line in lines[:_FIRST_LINES] for field in split_fields(line)[3:4]]
    return any(field[-1] in "0123456789.*" for field in fourths)


def parse_transcripts(lines: list[tuple[int, str]], path: PathLike, hypotheses: bool) -> dict[str, tuple[str, ...]]:
    head = (line for _, line in lines[:_TITLE_LINES] if any(mark in line for mark in "[{\t,;"))
    if any(re.match(_JSON_OR_HEADER, line) for line in head):
        from lattice_lm.formats.nbest.references import listed_transcripts

        if (listed := listed_transcripts(lines, path, hypotheses)) is not None:
            if hypotheses and not any(listed.values()):
                raise file_error(path, "this looks like JSON, or a table, but none of its utterances has a hypothesis")
            return listed
    endings = [_TRN_ID.search(line) for _, line in lines]
    if not _is_trn([line for _, line in lines], [ending[1] for ending in endings if ending]):
        try:
            return _unique(((number, key, tuple(words)) for number, key, words in _keyed(lines)), path, "id")
        except LatticeLMError as error:
            raise LatticeLMError(f"{error}{_wrong_kind([line for _, line in lines])}") from None
    rows = []
    for (number, line), ending in zip(lines, endings, strict=True):
        if ending is None:
            raise file_error(path, "this line of a trn file does not end in its (id)", number)
        rows.append((number, ending[1], tuple(split_fields(line[: ending.start()]))))
    return _unique(rows, path, "id")


def _wrong_kind(lines: list[str]) -> str:
    """Return the end of a message about a repeated id, if most lines are of another kind of file."""
    for kind, pattern in _OTHER_KINDS.items():
        if 2 * sum(bool(re.fullmatch(pattern, line)) for line in lines) > len(lines):
            return f". This looks like {kind}, but a transcript's line is `id word word` or `word word (id)`"
    return ""


def _is_trn(lines: list[str], bracketed: list[str]) -> bool:
    """Kaldi text too may end in brackets, as in `(laughs)`, but then they repeat where the first fields do not."""
    if 2 * len(bracketed) <= len(lines):
        return False
    first_fields = {split_fields(line)[0] for line in lines}
    like_ids = len(first_fields) == len(lines) and all(re.search(r"[0-9_]", field) for field in first_fields)
    return not like_ids or (len(bracketed) == len(lines) and all(re.search(r"[0-9_]", name) for name in bracketed))


def transcript_line(utterance: str, words: Iterable[str], trn: bool = False) -> str:
    """Return one line of a transcript, without its line end."""
    return " ".join([*words, f"({utterance})"] if trn else [utterance, *words])


def unquoted_lines(path: PathLike) -> list[tuple[int, str]]:
    """Return a file's lines, less the quotation marks if a spreadsheet has put every cell in them."""
    lines = list(read_lines(path))
    if not all(re.fullmatch(_QUOTED_ROW, line) for _, line in lines):
        return lines
    rows = ((number, "\t".join(cell[1:-1].replace('""', '"') for cell in line.split("\t"))) for number, line in lines)
    return [(number, line.strip(" \t")) for number, line in rows if line.strip(" \t")]


def read_table(path: PathLike) -> dict[str, str]:
    """Read `id value` lines, such as utt2spk."""
    rows = []
    for number, key, values in _keyed(unquoted_lines(path)):
        if not values:
            raise file_error(path, f"expected an id and a value, but {excerpt(key)} stands alone", number)
        rows.append((number, key, " ".join(values)))
    return _unique(rows, path, "id")


def read_word_map(path: PathLike) -> dict[str, str]:
    """Read `word replacement` lines. The replacement may be several words, or none. A line may be repeated."""
    lines = unquoted_lines(path)
    numbers = {(word, " ".join(words)): number for number, word, words in _keyed(lines)}
    if ("<eps>", "0") in numbers:
        raise file_error(
            path, "this is a symbol table, not a word map; lattices take it as --symbols", numbers["<eps>", "0"]
        )
    _check_separators(lines, path)
    return _unique(((number, word, words) for (word, words), number in numbers.items()), path, "word")


def _check_separators(lines: list[tuple[int, str]], path: PathLike) -> None:
    """Refuse a word map in another layout, which would be read and then change nothing. A tab settles the doubt."""
    if lines and all(line.count("\t") > 1 for _, line in lines):
        log.warning("%s", file_error(path, "there are three columns or more; all after the first are the replacement"))
    if not lines or any("\t" in line for _, line in lines):
        return
    for layout, pattern in _OTHER_MAPS.items():
        if found := [number for number, line in lines if re.search(pattern, line)]:
            commas = sum(bool(re.search("[,;]", line)) for _, line in lines)
            if 2 * (commas if layout == "by , or ;" else len(found)) > len(lines):
                cause = f"a word and its replacement are set apart by a tab or a space, not {layout}"
                raise file_error(path, cause, found[0])
    if all(re.match(r"[^ ]+[,;] ", line) for _, line in lines):
        cause = (
            "each word ends in , or ; and is replaced only where it is written so; a tab after it says that is meant"
        )
        log.warning("%s", file_error(path, cause))


def _keyed(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str, list[str]]]:
    for number, line in lines:
        key, *values = split_fields(line)
        yield number, key, values


def _unique(rows: Iterable[tuple[int, str, Value]], path: PathLike, what: str) -> dict[str, Value]:
    table: dict[str, Value] = {}
    first_line: dict[str, int] = {}
    for number, key, value in rows:
        if key in table:
            raise file_error(path, f"duplicate {what} {excerpt(key)}; it is also on line {first_line[key]}", number)
        table[key], first_line[key] = value, number
    return table
