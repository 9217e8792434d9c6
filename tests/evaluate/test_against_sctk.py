"""Alignments and the MAPSSWE test against NIST's own programs."""

import json
import random
import re
import subprocess
from pathlib import Path

import pytest

from lattice_lm.evaluate.edits import LETTERS, Scoring
from lattice_lm.evaluate.significance import compare
from lattice_lm.evaluate.wer import align_transcripts, count_errors, word_errors

WORDS = ["a", "b", "c", "D", "d", "ee"]


def sentences(seed, count=300, words=WORDS):
    chance = random.Random(seed)
    return {f"s-{n:03}": " ".join(chance.choices(words, k=chance.randrange(12))).split() for n in range(count)}


def garbled(references, seed, rate):
    chance = random.Random(seed)

    def heard(word):
        return chance.choices(WORDS, k=chance.randrange(3)) if chance.random() < rate else [word]

    return {utterance: [new for word in words for new in heard(word)] for utterance, words in references.items()}


@pytest.fixture
def sclite(tool, tmp_path):
    def run(references, hypotheses, *flags, name="hyp"):
        for file, transcripts in (("ref", references), (name, hypotheses)):
            (tmp_path / file).write_text("".join(f"{' '.join(words)} ({key})\n" for key, words in transcripts.items()))
        arguments = ["-r", "ref", "trn", "-h", name, "trn", name, "-i", "spu_id", "-o", "sgml", "stdout", "-f", "0"]
        call = [tool("sctk"), "sclite", *arguments, *flags]
        return subprocess.run(call, cwd=tmp_path, check=True, capture_output=True, text=True).stdout

    return run


def kinds_in(sgml):
    paths = re.findall(r'<PATH id="\((.*?)\)".*?>\n(.*?)</PATH>', sgml, re.DOTALL)
    return {key: "".join(step[:1] for step in body.strip().split(":")) for key, body in paths}


def our_kinds(references, hypotheses, **settings):
    aligned = align_transcripts(references, hypotheses, Scoring(sclite_costs=True, **settings))
    return {key: "".join(LETTERS[kind] or "C" for kind, _, _ in one.columns()) for key, one in aligned.items()}


@pytest.mark.parametrize(
    ("flags", "settings"), [((), {}), (("-s",), {"case_sensitive": True}), (("-c",), {"characters": True})]
)
def test_every_alignment_is_sclites(sclite, flags, settings):
    references, hypotheses = sentences(1), sentences(2)
    assert our_kinds(references, hypotheses, **settings) == kinds_in(sclite(references, hypotheses, *flags))


def test_optional_words_are_sclites(sclite):
    references, hypotheses = sentences(3, words=[*WORDS, "(a)", "(uh)"]), sentences(4)
    assert our_kinds(references, hypotheses, optional_words=True) == kinds_in(sclite(references, hypotheses, "-D"))


def test_alternatives_are_sclites(sclite):
    marked = ["{ a / b c }", "{ d / @ }", "{ a b / { c / ee } / @ }"]
    references, hypotheses = sentences(5, words=WORDS + marked), sentences(6)
    ours, theirs = our_kinds(references, hypotheses), kinds_in(sclite(references, hypotheses))
    # Past an `@`, sclite may put the same errors in other places.
    assert {key: sorted(kinds) for key, kinds in ours.items()} == {key: sorted(kinds) for key, kinds in theirs.items()}


def test_unit_costs_never_count_more_than_sclite(sclite):
    references, hypotheses = sentences(7), sentences(8)
    theirs = sum(len(kinds.replace("C", "")) for kinds in kinds_in(sclite(references, hypotheses)).values())
    assert 0.98 * theirs < word_errors(references, hypotheses).errors <= theirs


@pytest.mark.parametrize("seed", range(3))
def test_matched_pairs_is_that_of_sc_stats(sclite, tool, tmp_path, seed):
    references = sentences(seed)
    a, b = garbled(references, seed + 10, 0.2), garbled(references, seed + 20, 0.17)
    sgml = sclite(references, a, name="a") + sclite(references, b, name="b")
    call = [tool("sctk"), "sc_stats", "-p", "-t", "mapsswe", "-v", "-n", "-"]
    printed = subprocess.run(call, cwd=tmp_path, input=sgml, check=True, capture_output=True, encoding="latin-1").stdout
    segments, z = re.search(r"# segs: *(\d+).*Z Stat: *([-.\d]+)", printed).groups()
    ours = compare(references, a, b, Scoring(sclite_costs=True))
    assert (ours.segments, ours.z) == (int(segments), pytest.approx(float(z), abs=1e-3))


def totals(kinds):
    return {key: [letters.count(letter) for letter in "CSDI"] for key, letters in kinds.items()}


def our_totals(references, hypotheses, **settings):
    aligned = align_transcripts(references, hypotheses, Scoring(sclite_costs=True, **settings))
    counts = {key: count_errors([one]) for key, one in aligned.items()}
    return {key: [c.words - c.substitutions - c.deletions, *c[1:4]] for key, c in counts.items()}


@pytest.mark.parametrize(
    ("marked", "flags", "settings"),
    [
        (["(a)", "(uh)"], ["-D"], {"optional_words": True}),
        (["(ee)", "(uh)"], ["-D", "-c"], {"optional_words": True, "characters": True}),
        (["a;noun", "b;x;y", "c*", "a\\;b", "\\d"], [], {}),
        (["e-", "-e", "ea", "(e-)", "(-e)", "-"], ["-F", "-D"], {"fragments": True, "optional_words": True}),
    ],
)
def test_markup_on_both_sides_is_sclites(sclite, marked, flags, settings):
    references, hypotheses = sentences(9, words=WORDS + marked), sentences(10, words=WORDS + marked)
    assert our_totals(references, hypotheses, **settings) == totals(kinds_in(sclite(references, hypotheses, *flags)))


def test_alternatives_on_both_sides_cost_what_they_cost_sclite(sclite):
    marked = ["{ a / b c }", "{ d / @ }", "{a b / { c / ee } / @}", "@", "{ a }"]
    references, hypotheses = sentences(11, words=WORDS + marked), sentences(12, words=WORDS + marked)
    ours, theirs = our_totals(references, hypotheses), totals(kinds_in(sclite(references, hypotheses)))
    for key, (_, substitutions, *gaps) in ours.items():
        assert 4 * substitutions + 3 * sum(gaps) == 4 * theirs[key][1] + 3 * sum(theirs[key][2:])
    # Between alignments of equal cost past an `@`, sclite chooses by the rounding of its sums.
    assert sum(ours[key] == theirs[key] for key in ours) > 0.97 * len(ours)


def timed_files(seed):
    """Segments with gaps and overlaps, and words on a grid, so that some middles fall just on a segment's end."""
    chance, stm, ctm = random.Random(seed), [";; a comment"], []
    for place in ("call1 A", "call1 B", "call2 A", "call3 A"):
        for start in range(5, 300, 20):
            words = " ".join(chance.choices([*WORDS, "(uh)"], k=chance.randrange(6)))
            text = chance.choice([words, words, f"<o,f0,male> {words}", "IGNORE_TIME_SEGMENT_IN_SCORING"])
            stm.append(f"{place} s{chance.randrange(3)} {start / 10} {(start + chance.randrange(5, 28)) / 10} {text}")
        for start in sorted(chance.sample(range(330), 60 * (place != "call2 A"))):
            word, other = (
                f"{place.upper()} {start / 10} 0.{chance.choice('246')} {chance.choice(WORDS)}" for _ in "12"
            )
            marks = (f"{place.upper()} * * <ALT{mark}>" for mark in ("_BEGIN", "", "_END"))
            ctm += [word] if chance.random() < 0.9 else [next(marks), word, next(marks), other, next(marks)]
    return "\n".join(stm) + "\n", "\n".join(ctm) + "\n"


@pytest.mark.parametrize("seed", range(3))
def test_ctm_against_stm_is_scored_as_sclite_does(cli, tool, seed):
    for name, text in zip(("ref", "hyp"), timed_files(seed), strict=True):
        Path(name).write_text(text)
    call = [tool("sctk"), "sclite", "-r", "ref", "stm", "-h", "hyp", "ctm", "-D", "-o", "rsum", "stdout"]
    printed = subprocess.run(call, check=True, capture_output=True, text=True).stdout.replace("|", " ")
    theirs = {
        name: list(map(int, row.split()[:6])) for name, row in re.findall(r"^ *(s\d) (.*)", printed, re.MULTILINE)
    }
    speakers = json.loads(cli("wer", "ref", "hyp", "--sclite-costs", "--optional-words", "--json").out)["speakers"]
    assert len(theirs) == len(speakers) == 3
    for name, (segments, words, _, *kinds) in theirs.items():
        fields = "utterances", "words", "substitutions", "deletions", "insertions"
        assert [speakers[name][field] for field in fields] == [segments, words, *kinds]
