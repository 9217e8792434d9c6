import functools
import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lattice_lm.errors import LatticeLMError
from lattice_lm.evaluate import network
from lattice_lm.evaluate.alignment import align, alignment_lines
from lattice_lm.evaluate.edits import Scoring
from lattice_lm.evaluate.wer import character_error_rate, confusions, edit_errors, word_errors

strings = st.lists(st.sampled_from(["a", "b", "cc", "é"]), max_size=8).map(tuple)


@functools.cache
def slow_distance(a, b):
    if not a or not b:
        return len(a + b)
    return min(slow_distance(a[1:], b[1:]) + (a[0] != b[0]), slow_distance(a[1:], b) + 1, slow_distance(a, b[1:]) + 1)


@given(strings, strings)
def test_unit_costs_give_the_edit_distance(reference, hypothesis):
    assert edit_errors(reference, hypothesis) == slow_distance(reference, hypothesis)
    for aligner in (align, network.align_with_network):
        alignment = aligner(reference, hypothesis, Scoring())
        columns = list(alignment.columns())
        assert sum(said != heard for _, said, heard in columns) == len(alignment.edits)
        assert len(alignment.edits) == slow_distance(reference, hypothesis)
        assert tuple(said for _, said, _ in columns if said) == reference
        assert tuple(heard for _, _, heard in columns if heard) == hypothesis


@given(strings, strings)
def test_short_and_long_utterances_are_aligned_alike_at_sclites_costs(reference, hypothesis):
    scoring = Scoring(sclite_costs=True)
    assert (
        align(reference, hypothesis, scoring).edits == network.align_with_network(reference, hypothesis, scoring).edits
    )


@given(strings, strings, strings, strings)
def test_alternatives_cost_what_the_best_reading_costs(start, first, second, hypothesis):
    marked = [*start, "{", *(first or "@"), "/", *(second or "@"), "}"]
    best = min(slow_distance(start + reading, hypothesis) for reading in (first, second))
    assert len(align(marked, hypothesis, Scoring()).edits) == best


def test_sclites_costs_can_count_more_errors():
    references, hypotheses = {"u": list("abcde")}, {"u": list("xyzab")}
    assert word_errors(references, hypotheses).errors == 5
    assert word_errors(references, hypotheses, Scoring(sclite_costs=True))[:4] == (5, 0, 3, 3)


@pytest.mark.parametrize("text", ["f { x }", "} a / b {", "{ a / b", "and/or {x}", "(uh) @"])
def test_what_is_not_an_alternative_is_plain_text(text):
    assert word_errors({"u": text.split()}, {"u": text.split()})[:4] == (len(text.split()), 0, 0, 0)


def test_a_skipped_optional_word_is_right_in_both_rates():
    alignment = align(["(uh)", "cart"], ["card"], Scoring(optional_words=True))
    assert confusions([alignment]) == {("cart", "card"): 1}
    assert character_error_rate([alignment]) == pytest.approx(100 / 6)


def test_an_alignment_that_would_fill_the_memory_is_refused():
    with pytest.raises(LatticeLMError, match=r"long-one: .*limit"):
        word_errors({"long-one": ["a"] * 21_000}, {"long-one": ["b"] * 21_000}, Scoring(sclite_costs=True))


def test_a_string_is_not_taken_for_its_letters():
    with pytest.raises(TypeError, match="list of words"):
        word_errors({"u": "a cat"}, {"u": "a hat"})


def test_wide_characters_line_up_and_control_characters_are_spelt_out():
    lines = alignment_lines(align(["中文", "a", "b"], ["x", "a", "b", "\x1b"], Scoring()))
    assert lines == ["ref 中文 a b ****", "hyp x    a b \\x1b", "    S        I"]


@pytest.fixture
def files(cli):
    Path("ref").write_text("u1 THE CAT SAT\nu2 ON A MAT\nu3 ALL DAY\n")
    Path("hyp").write_text("u2 on mat\nu1 the hat sat down\nu3 all day\n")
    Path("utt2spk").write_text("u1 one\nu2 two\nu3 two\n")


def test_wer_counts_each_kind_of_error(cli, files):
    result = json.loads(cli("wer", "ref", "hyp", "--json", "--utt2spk", "utt2spk").out)
    assert (result["wer"], result["errors"], result["words"]) == (37.5, 3, 8)
    assert (result["substitutions"], result["deletions"], result["insertions"]) == (1, 1, 1)
    assert result["cer"] == pytest.approx(100 * 6 / 21)
    assert result["speakers"]["two"]["wer"] == 20
    assert json.loads(cli("wer", "ref", "hyp", "--json", "--case-sensitive").out)["errors"] == 9
    assert json.loads(cli("wer", "ref", "hyp", "--json", "--cer").out)["characters"] == 21


def test_wer_prints_alignments_and_speakers(cli, files):
    out = cli("wer", "ref", "hyp", "--alignments", "-", "--utt2spk", "utt2spk").out
    assert "ref the cat sat ****\nhyp the hat sat down\n        S       I\n" in out
    assert ["two", "2", "5", "0", "1", "0", "20.00"] in [line.split() for line in out.splitlines()]


def test_a_word_map_respells_both_sides(cli, files):
    Path("map").write_text("cat hat\na\ndown\nDay whole day\n")
    assert cli("wer", "ref", "hyp", "--word-map", "map").out.startswith("WER 0.00%  0 errors in 8 words")


def test_missing_hypotheses_are_deletions(cli, files):
    Path("hyp").write_text("u1 the cat sat\n")
    outcome = cli("wer", "ref", "hyp", "--json")
    assert json.loads(outcome.out)["deletions"] == 5
    assert "2 of 3 hypotheses are missing" in outcome.err


def test_ids_of_another_set_are_pointed_out(cli, files):
    Path("hyp").write_text("u1.wav the cat sat\nu2.wav on a mat\n")
    assert "share only 0 of 3 ids (a reference is 'u1', a hypothesis 'u1.wav')" in cli("wer", "ref", "hyp").err


def test_empty_references_are_refused(cli, files):
    Path("ref").write_text("u1\n")
    assert "ref: there are no reference words" in cli("wer", "ref", "hyp", status=1).err
