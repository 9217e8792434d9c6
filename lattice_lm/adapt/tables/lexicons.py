"""Translation tables from other people's files: dictionaries, and the lexicons of GIZA++ and fast_align."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy.sparse import csr_array

from lattice_lm.adapt.documents import FIRST_WORD_ID
from lattice_lm.adapt.matrices import presence, sparse
from lattice_lm.adapt.tables.table import TranslationTable
from lattice_lm.errors import PathLike, excerpt, file_error
from lattice_lm.formats.transcripts.keyed import unquoted_lines
from lattice_lm.storage.reading import read_lines, split_fields
from lattice_lm.storage.tables import uncell
from lattice_lm.text.vocabulary import Vocabulary

_CEDICT_ENTRY = re.compile(r"(\S+) (\S+) \[.*?\] /(.*)/")
_CEDICT_ASIDE = re.compile(r"\([^)]*\)|\S*\[[^\]]*\]")
_CEDICT_REFERENCE = re.compile(r"CL:|.*\bvariant of |see (also )?[^ -~]|(also|Taiwan) pr\.|also written |abbr\. for ")
_GLOSS_WORD = re.compile(r"[^\W_]+(?:'[a-z]+)?")
_GLOSS_FILLERS = frozenset(
    ["to", "a", "an", "the", "of", "or", "be", "sb", "sth", "one's", "sb's", "etc", "lit", "fig"]
)
_NULL_WORDS = ("NULL", "<eps>")
_MAX_ROW_SUM = 1.05

Translation = tuple[str, str, float]


def dictionary_table(path: PathLike) -> TranslationTable:
    """Read `spoken<TAB>foreign` lines or CC-CEDICT. A word's translations are equally likely (section 2.3)."""
    spoken, foreign = Vocabulary(), Vocabulary()
    rows, columns, values = _numbered(_dictionary_entries(path), spoken, foreign, path)
    pairs = presence(sparse(values, rows, columns, (len(spoken), len(foreign))))
    return TranslationTable.from_weights("dictionary", spoken, foreign, pairs, csr_array(pairs.T))


def _dictionary_entries(path: PathLike) -> Iterator[Translation]:
    for number, line in unquoted_lines(path):
        if line.startswith("#"):
            continue
        if entry := _CEDICT_ENTRY.fullmatch(line):
            spoken, foreign = [entry[1], entry[2]], list(_gloss_words(entry[3]))
        elif len(sides := line.split("\t") if "\t" in line else split_fields(line)) == 2:
            spoken, foreign = map(split_fields, sides)
        else:
            cause = f"expected two words, two tab-separated columns or a CC-CEDICT entry, not {excerpt(line)}"
            raise file_error(path, cause, number)
        yield from ((source, target, 1.0) for source in spoken for target in foreign)


def _gloss_words(glosses: str) -> Iterator[str]:
    """Yield the words of CC-CEDICT's senses in lower case, without notes, cross-references and fillers."""
    for gloss in re.split("[/;]", _CEDICT_ASIDE.sub(" ", "/".join(_senses(glosses)))):
        words = [word for word in _GLOSS_WORD.findall(gloss.lower()) if word.isascii()]
        yield from [word for word in words if word not in _GLOSS_FILLERS] or words


def _senses(glosses: str) -> Iterator[str]:
    return (gloss for gloss in glosses.split("/") if not _CEDICT_REFERENCE.match(gloss))


def imported_table(paths: Sequence[PathLike], vcb_paths: Sequence[PathLike] = ()) -> TranslationTable:
    """Read P(foreign | spoken) and, if there is a second file, P(spoken | foreign).

    A line is `given outcome probability`, or its natural log. With GIZA++'s spoken and foreign .vcb files, words are
    numbers. With one direction only, the other is found by Bayes' rule, taking all words as equally likely.
    """
    spoken, foreign = Vocabulary(), Vocabulary()
    names = [_read_vcb(path) for path in vcb_paths]
    forward = _probabilities(paths[0], names, spoken, foreign)
    backward = csr_array(forward.T) if len(paths) == 1 else _probabilities(paths[1], names[::-1], foreign, spoken)
    forward.resize(len(spoken), len(foreign))
    if not forward.multiply(backward.T).nnz:
        raise file_error(paths[-1], f"it shares no pair with {paths[0]}; it must be the table of the other direction")
    return TranslationTable.from_weights("lexicon", spoken, foreign, forward, backward)


def _probabilities(
    path: PathLike, names: Sequence[dict[str, str]], given: Vocabulary, outcomes: Vocabulary
) -> csr_array:
    rows, columns, values = _numbered(_lexicon_entries(path, names), given, outcomes, path)
    if values.min() < 0 < values.max():
        raise file_error(path, "it has both negative and positive values, so neither probabilities nor their logs")
    matrix = sparse(np.exp(values) if values.max() <= 0 else values, rows, columns, (len(given), len(outcomes)))
    matrix.eliminate_zeros()
    if (sums := matrix.sum(axis=1)).max() > _MAX_ROW_SUM:
        cause = f"the probabilities after {excerpt(given.words[sums.argmax()])} add up to {sums.max():.3g}"
        raise file_error(path, f"{cause}; the first column must be the word that is given")
    return matrix


def _read_vcb(path: PathLike) -> dict[str, str]:
    words = {"0": _NULL_WORDS[0]}
    for number, line in read_lines(path):
        if len(fields := split_fields(line)) != 3 or not fields[0].isdigit():
            raise file_error(path, f"expected GIZA++'s `number word count`, not {excerpt(line)}", number)
        words[fields[0]] = fields[1]
    return words


def _lexicon_entries(path: PathLike, names: Sequence[dict[str, str]]) -> Iterator[Translation]:
    all_numbers, number = not names, 0
    for number, line in read_lines(path):
        try:
            given, outcome, text = split_fields(line)
            if '"' in line or "'" in line:
                given, outcome = uncell(given), uncell(outcome)
            if not math.isfinite(value := float(text)):
                raise ValueError
            if names:
                given, outcome = names[0][given], names[1][outcome]
        except ValueError:
            raise file_error(path, f"expected two words and a probability, not {excerpt(line)}", number) from None
        except KeyError as error:
            raise file_error(path, f"its --vcb file has no word numbered {excerpt(error.args[0])}", number) from None
        all_numbers = all_numbers and given.isdigit() and outcome.isdigit()
        if given not in _NULL_WORDS and outcome not in _NULL_WORDS:
            yield given, outcome, value
    if all_numbers and number:
        raise file_error(path, "it has no words; if they are numbered, name GIZA++'s two .vcb files with --vcb")


def _numbered(
    entries: Iterable[Translation], given: Vocabulary, outcomes: Vocabulary, path: PathLike
) -> list[np.ndarray]:
    """Return the rows, columns and values of entries, adding their words to the vocabularies."""
    numbered = ((given.add(source), outcomes.add(target), value) for source, target, value in entries)
    table = np.fromiter(numbered, np.dtype((float, 3)))
    table = table[table[:, :2].min(axis=1) >= FIRST_WORD_ID]
    if len(table) == 0:
        raise file_error(path, "there are no translations in it")
    return list(table.T)
