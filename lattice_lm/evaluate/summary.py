"""Score transcript files and print the result. Nothing here needs typer or numpy, so `wer` can start without them."""

import functools
import json
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from lattice_lm.errors import LatticeLMError, PathLike, file_error
from lattice_lm.evaluate import wer
from lattice_lm.evaluate.alignment import align, alignment_lines, printable, table_lines
from lattice_lm.evaluate.edits import Alignment, Scoring
from lattice_lm.evaluate.units import has_han_or_kana
from lattice_lm.evaluate.wer import DEFAULT_SCORING, ErrorCounts, Transcripts
from lattice_lm.formats.transcripts.keyed import (
    NOT_TIMED,
    may_have_times,
    parse_transcripts,
    read_table,
    read_transcripts,
    read_word_map,
    transcript_lines,
)

if TYPE_CHECKING:
    from lattice_lm.formats.transcripts.timed import Segment


class References(NamedTuple):
    words: Transcripts
    segments: "Sequence[Segment]" = ()
    """Those of an STM file."""

    def speakers(self, utt2spk: PathLike | None) -> Mapping[str, str]:
        """Return each utterance's speaker. STM names its own, and there `utt2spk` may list whole recordings."""
        if utt2spk is None:
            return {segment.id: segment.speaker for segment in self.segments}
        table = read_table(utt2spk)
        return {one.id: table[one.recording] for one in self.segments if one.recording in table} | table


class Scorer:
    """Reads transcripts and prints their errors. `word_map` respells references and hypotheses alike."""

    def __init__(self, scoring: Scoring = DEFAULT_SCORING, word_map: PathLike | None = None) -> None:
        self.scoring, self.word_map = scoring, word_map

    def _fold(self, word: str) -> str:
        return unicodedata.normalize("NFC", word if self.scoring.case_sensitive else word.lower())

    @functools.cached_property
    def _spellings(self) -> dict[str, list[str]]:
        """The word map, which is read once because it may come from a pipe."""
        pairs = {} if self.word_map is None else read_word_map(self.word_map)
        return {self._fold(word): new.split(" ") if new else [] for word, new in pairs.items()}

    def _mapped(self, transcripts: Transcripts) -> Transcripts:
        if self.word_map is None:
            return transcripts
        respelt = functools.cache(lambda word: self._spellings.get(self._fold(word), [word]))
        return {name: [new for word in words for new in respelt(word)] for name, words in transcripts.items()}

    def references(self, path: PathLike) -> References:
        lines, segments = transcript_lines(path), []
        if may_have_times(lines):
            from lattice_lm.formats.transcripts.timed import CTM, STM, parse_stm, timed_kind

            if (kind := timed_kind(lines, path, STM)) == CTM:
                raise file_error(path, NOT_TIMED)
            segments = parse_stm(lines, path) if kind else []
        scored = {segment.id: segment.words for segment in segments if segment.is_scored}
        words = self._mapped(scored if segments else parse_transcripts(lines, path, hypotheses=False))
        if not any(words.values()):
            raise file_error(path, "there are no reference words; a line is an id and then its words")
        if not any(map(self.scoring, words.values())):
            raise file_error(path, "no reference word is left to compare: all are spaces, or taken out by --normalize")
        return References(words, segments)

    def hypotheses(self, path: PathLike, references: References) -> Transcripts:
        """Return a system's words under the references' ids."""
        if not references.segments:
            words = self._mapped(read_transcripts(path, hypotheses=True))
            return wer.under_ids(words, references.words, self.scoring.folds_ids)
        from lattice_lm.evaluate.segments import read_segmented

        return self._mapped(read_segmented(path, references.segments, self.scoring.case_sensitive))

    def _fields(self, counts: ErrorCounts) -> dict[str, Any]:
        fields, rate = counts._asdict(), self.scoring.rate.lower()
        return {rate: counts.wer, "errors": counts.errors, self.scoring.noun: fields.pop("words"), **fields}

    def _line(self, counts: ErrorCounts) -> str:
        return (
            f"{self.scoring.rate} {counts.wer:.2f}%  {counts.errors} errors in {counts.words} {self.scoring.noun}: "
            f"{counts.substitutions} substituted, {counts.deletions} deleted, {counts.insertions} inserted"
        )

    def _speaker_table(self, speakers: dict[str, ErrorCounts]) -> list[str]:
        rows = [["speaker", "utterances", self.scoring.noun, "sub", "del", "ins", self.scoring.rate]]
        for speaker, counts in speakers.items():
            numbers = counts.utterances, counts.words, counts.substitutions, counts.deletions, counts.insertions
            rows.append([speaker, *map(str, numbers), f"{counts.wer:.2f}"])
        return table_lines(rows)

    def _write_alignments(self, path: PathLike, alignments: dict[str, Alignment]) -> None:
        from lattice_lm.storage.writing import write_text

        with write_text(path) as stream:
            for utterance, alignment in alignments.items():
                heading = f"{printable(utterance)}  {self._line(wer.count_errors([alignment]))}"
                print(heading, *alignment_lines(alignment), "", sep="\n", file=stream)

    def _mixed_counts(self, references: Transcripts, hypotheses: Transcripts) -> ErrorCounts | None:
        """The mixed rate goes beside the CER of Chinese or Japanese that has Latin words."""
        text = "".join(map("".join, references.values())) if self.scoring.characters else ""
        if not (has_han_or_kana(text) and re.search("[A-Za-z]{2}", text)):
            return None
        mixed = replace(self.scoring, characters=False, mixed=True)
        return wer.count_errors([align(words, hypotheses.get(name, ()), mixed) for name, words in references.items()])

    def print_errors(
        self,
        reference: PathLike,
        hypothesis: PathLike,
        as_json: bool = False,
        utt2spk: PathLike | None = None,
        alignments: PathLike | None = None,
    ) -> None:
        if as_json and str(alignments) == "-":
            raise LatticeLMError("--json takes standard output; give --alignments a file")
        said = self.references(reference)
        groups = wer.by_speaker(said.words, said.speakers(utt2spk)) if utt2spk or said.segments else {}
        heard = self.hypotheses(hypothesis, said)
        aligned = wer.align_transcripts(said.words, heard, self.scoring, str(hypothesis))
        counts = wer.count_errors(aligned.values())
        speakers = {speaker: wer.count_errors([aligned[u] for u in group]) for speaker, group in groups.items()}
        cer = counts.wer if self.scoring.characters else wer.character_error_rate(aligned.values())
        mixed = self._mixed_counts(said.words, heard)
        if alignments is not None:
            self._write_alignments(alignments, aligned)
        if as_json:
            table = {"speakers": {name: self._fields(row) for name, row in speakers.items()}} if speakers else {}
            rates = {"cer": cer} if mixed is None else {"cer": cer, "mer": mixed.wer}
            print(json.dumps({**self._fields(counts), **rates, **table}))
            return
        if speakers:
            print(*self._speaker_table(speakers), "", sep="\n")
        print(self._line(counts))
        if not self.scoring.characters:
            print(f"CER {cer:.2f}%")
        if mixed is not None:
            print(
                f"MER {mixed.wer:.2f}%  {mixed.errors} errors in {mixed.words} tokens, with Latin words counted whole"
            )
        wrong, total = counts.wrong_utterances, counts.utterances
        print(f"SER {wer.percent(wrong, total):.2f}%  {wrong} of {total} utterances have an error")

    def print_comparison(
        self, reference: PathLike, a: PathLike, b: PathLike, as_json: bool, utt2spk: PathLike | None, seed: int
    ) -> None:
        from lattice_lm.evaluate.significance import SIGNIFICANT, compare

        said = self.references(reference)
        speakers = None if utt2spk is None else said.speakers(utt2spk)
        result = compare(said.words, self.hypotheses(a, said), self.hypotheses(b, said), self.scoring, speakers, seed)
        if as_json:
            systems = {"a": self._fields(result.a), "b": self._fields(result.b)}
            print(json.dumps({**result._asdict(), **systems, "difference": result.difference}))
            return
        low, high = result.interval
        better = "B" if result.b.errors < result.a.errors else "A"
        verdict = f"{better} is better" if result.p_value < SIGNIFICANT else "no difference shown"
        print(f"A  {self._line(result.a)}\nB  {self._line(result.b)}")
        print(f"B - A  {result.difference:+.2f}, 95% interval {low:+.2f} to {high:+.2f}")
        test = f"p = {result.p_value:.3g}, Z = {result.z:.3f}, {result.segments} segments"
        print(f"MAPSSWE  {test}: {verdict} at p < {SIGNIFICANT}")
