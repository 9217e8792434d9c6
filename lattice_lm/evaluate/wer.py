"""Word and character error rates."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeVar

from rapidfuzz.distance import Levenshtein

from lattice_lm.errors import LatticeLMError, excerpt
from lattice_lm.evaluate.alignment import align
from lattice_lm.evaluate.edits import DELETION, INSERTION, SUBSTITUTION, Alignment, Scoring
from lattice_lm.evaluate.marks import warn_of_marks
from lattice_lm.evaluate.units import without_spaces
from lattice_lm.messages import log

Value = TypeVar("Value")
Transcripts = Mapping[str, Sequence[str]]
DEFAULT_SCORING = Scoring()
NO_SPEAKER = "(none)"


class ErrorCounts(NamedTuple):
    """Errors over some utterances. When characters are scored, `words` counts characters and `wer` is the CER."""

    words: int
    substitutions: int
    deletions: int
    insertions: int
    utterances: int
    wrong_utterances: int

    @property
    def errors(self) -> int:
        return self.substitutions + self.deletions + self.insertions

    @property
    def wer(self) -> float:
        return percent(self.errors, self.words)


def percent(errors: int, words: int) -> float:
    """Return an error rate. With no reference words, each error counts as 100%."""
    return 100 * errors / max(words, 1)


def edit_errors(reference: Sequence[str], hypothesis: Sequence[str]) -> int:
    """Return the fewest substitutions, deletions and insertions between two word strings, taken as they are."""
    return Levenshtein.distance(reference, hypothesis)


def under_ids(table: Mapping[str, Value], ids: Collection[str], fold_case: bool = False) -> Mapping[str, Value]:
    """Return a table with its keys spelt as `ids`, where they differ only in how accents are composed, or in case."""

    def plain(name: str) -> str:
        return unicodedata.normalize("NFC", name.lower() if fold_case else name)

    if not (missing := {plain(name): name for name in ids if name not in table}):
        return table
    return {key if key in ids else missing.pop(plain(key), key): value for key, value in table.items()}


def warn_of_unmatched_ids(references: Collection[str], hypotheses: Collection[str], name: str = "") -> None:
    """Say which utterances only one side has. `name` is that of the hypotheses."""
    missing = [utterance for utterance in references if utterance not in hypotheses]
    extra = [utterance for utterance in hypotheses if utterance not in references]
    shared, prefix = len(references) - len(missing), f"{name}: " if name else ""
    if missing and extra and 2 * shared < min(len(references), len(hypotheses)):
        log.warning(
            "%sreferences and hypotheses share only %d of %d ids (a reference is %s, a hypothesis %s); "
            "are they of the same set? Missing hypotheses count as deletions",
            *(prefix, shared, len(references), excerpt(missing[0]), excerpt(extra[0])),
        )
        return
    if missing:
        message = "%s%d of %d hypotheses are missing and count as deletions; the first is %s"
        log.warning(message, prefix, len(missing), len(references), excerpt(missing[0]))
    if extra:
        message = "%s%d of %d hypotheses have no reference and are ignored; the first is %s"
        log.warning(message, prefix, len(extra), len(hypotheses), excerpt(extra[0]))


def _are_numbers(transcripts: Transcripts) -> bool:
    return any(transcripts.values()) and all(word.isdigit() for words in transcripts.values() for word in words)


def _warn_of_word_ids(references: Transcripts, hypotheses: Transcripts, name: str) -> None:
    if _are_numbers(hypotheses) and not any(word.isdigit() for words in references.values() for word in words):
        message = "%sthe hypotheses are numbers but the references are words; decode with --symbols words.txt"
        log.warning(message, f"{name}: " if name else "")


def align_transcripts(
    references: Transcripts, hypotheses: Transcripts, scoring: Scoring = DEFAULT_SCORING, name: str = ""
) -> dict[str, Alignment]:
    """Align every reference, in order. A missing hypothesis is empty, with a warning that starts with `name`."""
    hypotheses = under_ids(hypotheses, references, scoring.folds_ids)
    warn_of_unmatched_ids(references, hypotheses, name)
    alignments = {}
    for utterance, reference in references.items():
        hypothesis = hypotheses.get(utterance, ())
        if isinstance(reference, str) or isinstance(hypothesis, str):
            raise TypeError(f"{utterance}: a transcript is a list of words, not one string")
        try:
            alignments[utterance] = align(reference, hypothesis, scoring)
        except LatticeLMError as error:
            raise LatticeLMError(f"{utterance}: {error}") from None
    _warn_of_word_ids(references, hypotheses, name)
    wrong = [
        (references[utterance], hypotheses[utterance])
        for utterance, alignment in alignments.items()
        if alignment.edits and utterance in hypotheses
    ]
    warn_of_marks(wrong, scoring, sum(len(alignment.edits) for alignment in alignments.values()), name)
    return alignments


def count_errors(alignments: Collection[Alignment]) -> ErrorCounts:
    kinds = Counter([edit[0] for alignment in alignments for edit in alignment.edits])
    words = sum(alignment.size for alignment in alignments)
    wrong = sum(bool(alignment.edits) for alignment in alignments)
    return ErrorCounts(words, kinds[SUBSTITUTION], kinds[DELETION], kinds[INSERTION], len(alignments), wrong)


def word_errors(references: Transcripts, hypotheses: Transcripts, scoring: Scoring = DEFAULT_SCORING) -> ErrorCounts:
    """Count the errors in `hypotheses`; both map an utterance's id to its words. By default case is folded."""
    return count_errors(align_transcripts(references, hypotheses, scoring).values())


def character_error_rate(alignments: Iterable[Alignment]) -> float:
    """Return the CER of word alignments in percent, at unit costs and without the spaces."""
    errors = characters = 0
    for alignment in alignments:
        reference, hypothesis = alignment.reference, alignment.hypothesis
        if "" in hypothesis:
            reference = [said for kind, said, heard in alignment.columns() if heard or kind == DELETION]
        characters += len(without_spaces("".join(alignment.reference)))
        if alignment.edits:
            errors += Levenshtein.distance(without_spaces("".join(reference)), without_spaces("".join(hypothesis)))
    return percent(errors, characters)


def by_speaker(utterances: Collection[str], speakers: Mapping[str, str]) -> dict[str, list[str]]:
    """Return each speaker's utterances, sorted by speaker. Those that `speakers` lacks go together, with a warning."""
    speakers = under_ids(speakers, set(utterances))
    if unknown := [utterance for utterance in utterances if utterance not in speakers]:
        log.warning("%d of %d utterances have no speaker; the first is %s", len(unknown), len(utterances), unknown[0])
    groups = defaultdict(list)
    for utterance in utterances:
        groups[speakers.get(utterance, NO_SPEAKER)].append(utterance)
    return dict(sorted(groups.items()))


def confusions(alignments: Iterable[Alignment]) -> Counter[tuple[str, str]]:
    """Count each error as its reference word and hypothesis word, with "" for no word."""
    return Counter(
        (
            "" if kind == INSERTION else alignment.reference[said],
            "" if kind == DELETION else alignment.hypothesis[heard],
        )
        for alignment in alignments
        for kind, said, heard in alignment.edits
    )
