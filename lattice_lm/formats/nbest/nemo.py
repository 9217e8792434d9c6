"""`text<TAB>score` lines without ids: NeMo's beams of a whole manifest. PocketSphinx's one list is much the same."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

from lattice_lm.errors import PathLike, file_error
from lattice_lm.formats.entries import faults_at, file_id, is_number
from lattice_lm.formats.nbest.boundaries import cuts_by_content, cuts_for
from lattice_lm.formats.nbest.keyed_lines import Line, score_in
from lattice_lm.formats.nbest.likeness import seem_utterances
from lattice_lm.formats.nbest.naming import Name
from lattice_lm.formats.nbest.raw_list import NBest, Note, without_wrapper
from lattice_lm.formats.nbest.score_keys import SUM
from lattice_lm.formats.nbest.srilm import BYTELOG
from lattice_lm.formats.nbest.summaries import ends_in_total
from lattice_lm.formats.words import without_variant
from lattice_lm.lattice.build import MAX_COST
from lattice_lm.storage.reading import split_fields

_WHOLE = re.compile(r"-?[0-9]+")


def text_and_score(line: str) -> tuple[str, str]:
    bare = without_wrapper(line)
    cut = max(bare.rfind("\t"), bare.rfind(" "))
    return bare[: max(cut, 0)].rstrip(" \t"), bare[cut + 1 :]


def beam(line: str) -> tuple[str, str]:
    """Cut a line of NeMo's, where a tab is a surer sign of the score than a space."""
    text, tab, score = line.rpartition("\t")
    return (text.rstrip(" "), without_wrapper(score.lstrip(" "))) if tab else text_and_score(line)


def is_scored_list(lines: Sequence[str]) -> bool:
    """Tell whether each line is words and then a log probability, which a symbol table or a count is not."""
    numbers = list(filter(is_number, (text_and_score(line)[1] for line in lines)))
    return 2 * len(numbers) > len(lines) and any(number.startswith("-") for number in numbers)


def is_nemo_beams(lines: Sequence[str]) -> bool:
    """Tell whether one tab sets each score apart, as NeMo writes it. The text may then be anything, or nothing."""
    if any(line.count("\t") > 1 or ("\t" not in line and not is_number(without_wrapper(line))) for line in lines):
        return False
    numbers = list(filter(is_number, (without_wrapper(line.rpartition("\t")[2].strip(" ")) for line in lines)))
    has_text = any("\t" in line for line in lines)
    return has_text and 2 * len(numbers) > len(lines) and not all(map(str.isdigit, numbers))


def has_whole_scores(lines: Sequence[str]) -> bool:
    return all(_WHOLE.fullmatch(text_and_score(line)[1]) for line in lines)


def pocketsphinx_list(lines: Sequence[tuple[int, str]], path: PathLike, is_guess: bool) -> NBest:
    nbest = NBest(id=file_id(path), path=path)
    texts, scores = zip(*(text_and_score(line) for _, line in lines), strict=True)
    nbest.hypotheses = [
        {
            "text": " ".join(map(without_variant, split_fields(text))),
            "acoustic": score_in(Line(number, score), "", path, nbest) * BYTELOG,
        }
        for (number, _), text, score in zip(lines, texts, scores, strict=True)
    ]
    if is_guess and seem_utterances(texts):
        template = "the lines are read as one list of PocketSphinx's, but have little in common; see --input-format"
        nbest.notes = (Note(template),)
    return nbest


def nemo_lists(
    lines: Sequence[tuple[int, str, str]], path: PathLike, names: Sequence[Name] | None, needs_scores: bool
) -> Iterator[NBest]:
    """Cut lines, each a number, a text and a score, into lists: one for each of `names`, if there are names."""
    texts, scores = [text for _, text, _ in lines], [math.nan] * len(lines)
    for place, (_, _, score) in enumerate(lines):
        with suppress(ValueError):  # it is reported with its own list
            scores[place] = float(score)
    if lines and ends_in_total(texts[-1], scores, path, lines[-1][0]):
        lines, texts, scores = lines[:-1], texts[:-1], scores[:-1]
    if needs_scores and any(map(math.isnan, scores)) and not any(abs(score) <= MAX_COST for score in scores):
        cause = f"these are NeMo's beams, but {sum(map(math.isnan, scores)):,} of the {len(lines):,} scores are nan"
        raise file_error(path, f"{cause} and none is usable: decode again, or go by their order with --score-key rank")
    with faults_at(path):
        starts, is_guess = cuts_by_content(texts, scores) if names is None else cuts_for(texts, scores, len(names))
    for place, (start, end) in enumerate(itertools.pairwise([0, *starts, len(lines)])):
        name = Name(str(place + 1)) if names is None else names[place]
        nbest = NBest(id=name.id, recording=name.story, meanings={"score": SUM}, path=path, line=lines[start][0])
        nbest.hypotheses = [
            {"text": text, "score": score_in(Line(number, score), "", path, nbest)}
            for number, text, score in lines[start:end]
        ]
        if is_guess:
            remedy = "--nbest-ids with the manifest" if names is None else "a table of id, text and score"
            template = "where each list begins is a guess from scores and texts, which gives %d; %s settles it"
            nbest.notes = (Note(template, (len(starts) + 1, remedy)),)
        yield nbest
