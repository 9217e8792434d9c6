"""The tables of Kaldi's `nbest-to-linear`: `utt-1 words` lines, with the costs in files beside them."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from lattice_lm.errors import LatticeLMError, PathLike, excerpt, file_error
from lattice_lm.formats.entries import ReadOptions, clean_id, is_index
from lattice_lm.formats.kaldi.nbest_paths import RANKED_KEY
from lattice_lm.formats.nbest.keyed_lines import Line, keyed_lines, score_in
from lattice_lm.formats.nbest.likeness import seem_utterances
from lattice_lm.formats.nbest.raw_list import NBest, Note, texts_of
from lattice_lm.formats.openfst.machine import label_words
from lattice_lm.storage.reading import numbered_lines, split_fields

_WORDS = ("words", "words_text", "text")
_COSTS = {"acoustic": ("ac_cost", "acwt"), "lm": ("lm_cost", "lmwt", "lmwt.withlm")}
_NO_RIVALS = Note(
    "ids such as `utt-1` and `utt-2` are read as the ranks of one list, but their texts have little in common; "
    "--no-kaldi-nbest makes each an utterance, and --kaldi-nbest confirms the lists"
)


def is_ranked_table(lines: list[str]) -> bool:
    rows = [split_fields(line) for line in lines]
    ranks = [match[2] for row in rows if (match := RANKED_KEY.fullmatch(row[0]))]
    return len(ranks) == len(rows) and "1" in ranks and any(len(row) > 1 for row in rows)


def _first_of(folder: Path, names: Sequence[str]) -> Path | None:
    return next((folder / name for name in names if (folder / name).is_file()), None)


def kaldi_words_file(folder: Path) -> Path | None:
    """Return the table of words, if the folder holds what `nbest-to-linear` wrote."""
    has_costs = any(_first_of(folder, names) for names in _COSTS.values())
    return _first_of(folder, _WORDS) if has_costs else None


def kaldi_lists(blocks: Iterator[tuple[int, str]], path: PathLike, options: ReadOptions) -> Iterator[NBest]:
    files = {name: _first_of(Path(path).parent, names) for name, names in _COSTS.items()}
    costs = {name: (file, keyed_lines(file)) for name, file in files.items() if file and Path(path).name in _WORDS}
    table = keyed_lines(path, numbered_lines(blocks))
    numbered = options.symbols and all(is_index(word) for line in table.values() for word in split_fields(line.text))
    for utterance, keys in _keys_by_rank(table, path, options.kaldi_nbest is not False).items():
        nbest = NBest(id=utterance, path=path, line=table[keys[0]].number)
        nbest.hypotheses = [
            {
                "text": _spelt(table[key], options, nbest) if numbered else table[key].text,
                **({"acoustic": 0.0} if costs else {}),
                **{name: -score_in(lines.get(key), key, file, nbest) for name, (file, lines) in costs.items()},
            }
            for key in keys
        ]
        if not costs and options.kaldi_nbest is None and seem_utterances(texts_of(nbest.hypotheses)):
            nbest.notes = (_NO_RIVALS,)
        yield nbest


def _keys_by_rank(table: dict[str, Line], path: PathLike, grouped: bool) -> dict[str, list[str]]:
    ranked: dict[str, list[tuple[int, str]]] = {}
    for key, line in table.items():
        if not (match := RANKED_KEY.fullmatch(key)):
            raise file_error(path, f"{excerpt(key)} does not end in a rank, such as -1", line.number)
        ranked.setdefault(clean_id(match[1] if grouped else key), []).append((int(match[2]), key))
    return {utterance: [key for _, key in sorted(keys)] for utterance, keys in ranked.items()}


def _spelt(line: Line, options: ReadOptions, nbest: NBest) -> str:
    try:
        return " ".join(label_words(list(map(int, split_fields(line.text))), None, options, nbest.path))
    except LatticeLMError as error:
        if nbest.fault is None:
            nbest.line, nbest.fault = line.number, str(error)
        return ""
