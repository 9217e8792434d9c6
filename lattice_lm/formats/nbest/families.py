"""Tell the families of lists apart by a text file's first lines, and read them. `detect` has the order."""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

from lattice_lm.errors import PathLike, file_error
from lattice_lm.formats.entries import Entry, ReadOptions, is_index, is_number
from lattice_lm.formats.nbest import kaldi_tables, nemo, srilm, table_layout, tables
from lattice_lm.formats.nbest.building import list_entries, score_choice
from lattice_lm.formats.nbest.json_lists import json_lists
from lattice_lm.formats.nbest.manifest import AUDIO_KEYS
from lattice_lm.formats.nbest.naming import Name, named
from lattice_lm.formats.nbest.raw_list import NBest, Note, folded
from lattice_lm.formats.nbest.score_keys import BY_RANK, KNOWN, ScoreKey
from lattice_lm.formats.nbest.table_layout import Layout
from lattice_lm.formats.openfst.text import is_fst_text
from lattice_lm.storage.reading import numbered_lines, split_fields


class TextFile(NamedTuple):
    blocks: Iterator[tuple[int, str]]
    path: PathLike
    options: ReadOptions
    head: list[str]
    """The first lines that are not blank, stripped."""
    raw_head: list[str]
    """The same, with the tabs at their ends."""
    given_names: Callable[[], list[Name] | None]
    """Reads `--nbest-ids`."""
    text: str
    """The first block."""

    @property
    def statements(self) -> list[str]:
        """The first lines that are no comments, or else the first of all."""
        return [line for line in self.head if not line.startswith("#")] or self.head[:1]


def is_nemo_beams(file: TextFile) -> bool:
    is_fst = is_fst_text(file.head) and not nemo.is_scored_list(file.head) and file.options.nbest_ids is None
    return nemo.is_nemo_beams(file.head) and not is_fst and not table_layout.header_layout(file.raw_head[:1])


def is_bare_table(file: TextFile) -> bool:
    """SRILM's lists also have three columns, of which the first is a score and no id."""
    is_srilm = srilm.is_srilm_list(file.head) and not is_index(split_fields(file.head[0])[0])
    return not is_srilm and table_layout.bare_layout(file.raw_head, False) is not None


def is_kaldi_table(file: TextFile) -> bool:
    return kaldi_tables.is_ranked_table(file.head) and not (nemo.is_scored_list(file.head) or _has_repeats(file.head))


def has_unclear_columns(file: TextFile) -> bool:
    rows = [line.split("\t") for line in file.head]
    return all(len(row) > 2 for row in rows) and any(" " in cell.strip() for row in rows for cell in row)


def is_scored_lines(file: TextFile) -> bool:
    return nemo.is_scored_list(file.head) or all(line.lower().endswith((" nan", "\tnan")) for line in file.head)


def is_spaced_table(file: TextFile) -> bool:
    """It has a header, or its lines begin with ids that repeat."""
    layout = spaced_layout(file)
    body = file.head[layout.skipped :]
    return layout.has_header or (_has_repeats(body) and _begin_with_ids(body, numbers_too=False))


def spaced_layout(file: TextFile) -> Layout:
    return table_layout.spaced_layout(file.head, _ends_in_numbers(file.head))


def any_table_entries(file: TextFile, is_stated: bool = False) -> Iterator[Entry]:
    layout = table_layout.header_layout(file.raw_head) or table_layout.bare_layout(file.raw_head, is_stated)
    return table_entries(file, layout or spaced_layout(file))


def _first_fields(lines: list[str]) -> list[str]:
    return [split_fields(line)[0] for line in lines]


def _has_repeats(lines: list[str]) -> bool:
    return len(set(_first_fields(lines))) < len(lines)


def _ends_in_numbers(lines: list[str]) -> bool:
    scores = [nemo.text_and_score(line)[1] for line in lines]
    return 2 * sum(is_number(score) and not score.isdigit() for score in scores) > len(lines)


def _begin_with_ids(lines: list[str], numbers_too: bool) -> bool:
    ids = _first_fields(lines)
    return all(table_layout.is_like_id(name) and (numbers_too or not is_number(name)) for name in ids)


def _are_runs(lines: list[str]) -> bool:
    """Tell whether the first words come in several runs, as ids do; NeMo's first words may, by chance."""
    runs = [len(list(run)) for _, run in itertools.groupby(_first_fields(lines))]
    return len(runs) == len(set(_first_fields(lines))) > 1 and 2 * len(runs) <= len(lines)


def scored_entries(file: TextFile, has_tabs: bool) -> Iterator[Entry]:
    """Read `words score` lines, whose first word may be an id."""
    layout = table_layout.spaced_layout(file.head, True)
    body = file.head[layout.skipped :]
    if file.options.nbest_ids is not None:
        return nemo_entries(file)
    if layout.has_header:
        return table_entries(file, layout)
    several = len(set(_first_fields(body))) > 1
    if _begin_with_ids(body, numbers_too=_are_runs(body) and not has_tabs) and (several or not has_tabs):
        template = "the first word of each line is read as its id; --input-format nemo makes it a word, and table an id"
        return table_entries(file, layout, Note(template))
    note = None
    if _begin_with_ids(body, numbers_too=True) or (_are_runs(body) and not has_tabs):
        note = Note(
            "the first word of each line is read as a word; --input-format table makes it an id, and nemo a word"
        )
    if not has_tabs and nemo.has_whole_scores(file.head):
        return pocketsphinx_entries(file, note)
    return nemo_entries(file, note)


def _entries(lists: Iterator[NBest], file: TextFile, note: Note | None) -> Iterator[Entry]:
    def noted(nbest: NBest) -> NBest:
        nbest.notes += (note,) if note else ()
        return nbest

    return list_entries(map(noted, lists), file.options)


def json_entries(file: TextFile) -> Iterator[Entry]:
    reading = file.options.input_format
    lists = json_lists(file.blocks, file.path, file.head, reading)
    return list_entries(named(lists, file.path, file.given_names(), reading), file.options)


def pocketsphinx_entries(file: TextFile, note: Note | None = None) -> Iterator[Entry]:
    lines = list(numbered_lines(file.blocks))
    if file.options.input_format is None and not nemo.has_whole_scores([line for _, line in lines]):
        return _beams([(number, *nemo.text_and_score(line)) for number, line in lines], file, note)
    return _entries(iter([nemo.pocketsphinx_list(lines, file.path, file.options.input_format is None)]), file, note)


def nemo_entries(file: TextFile, note: Note | None = None) -> Iterator[Entry]:
    split = nemo.beam if nemo.is_nemo_beams(file.head) else nemo.text_and_score
    return _beams([(number, *split(line)) for number, line in numbered_lines(file.blocks)], file, note)


def _beams(lines: list[tuple[int, str, str]], file: TextFile, note: Note | None) -> Iterator[Entry]:
    needs_scores = score_choice(file.options) != ScoreKey(BY_RANK)
    return _entries(nemo.nemo_lists(lines, file.path, file.given_names(), needs_scores), file, note)


def table_entries(file: TextFile, layout: Layout, note: Note | None = None) -> Iterator[Entry]:
    lines, names = tables.raw_lines(file.blocks), list(map(folded, layout.columns))
    if len(names) == 2 and "text" in names and not set(names).isdisjoint(KNOWN):  # NeMo's two columns, under a header
        score = layout.columns[1 - names.index("text")]
        rows = tables.table_records(lines, layout)
        beams = [(number, row.get("text", ""), fault or str(row[score])) for number, row, fault in rows]
        if beams and (KNOWN[folded(score)] == KNOWN["score"]):
            return _beams(beams, file, note)
        raise file_error(file.path, "the table has no ids: add a column `id`, so that each row's list is known")
    table = tables.table_rows(lines, layout, file.path, file.options.kaldi_nbest)
    given = file.given_names() if set(names).isdisjoint(["id", *AUDIO_KEYS]) else None
    return _entries(named(iter(table), file.path, given), file, note)
