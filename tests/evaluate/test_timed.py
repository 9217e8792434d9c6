"""CTM against STM. How words are shared out is tested against sclite itself."""

import json
from pathlib import Path

import pytest

from lattice_lm.errors import LatticeLMError
from lattice_lm.formats.transcripts.keyed import read_transcripts

STM = "call 1 left 0 2 <o> so it\ncall 1 gap 2 3 ignore_time_segment_in_scoring\ncall 1 right 3 4 goes\n"
CTM = "call 1 3.1 0.4 went 0.9\ncall 1 0.1 0.4 so\ncall 1 1.0 0.4 it NA\ncall 1 2.2 0.4 noise\n"


@pytest.fixture
def wer(cli):
    def run(reference, hypothesis, status=0):
        Path("ref").write_text(reference)
        Path("hyp").write_text(hypothesis)
        return cli("wer", "ref", "hyp", "--json", status=status)

    return run


def test_words_go_to_segments_by_time_in_any_order(cli, wer):
    result = json.loads(wer(STM, CTM).out)
    assert (result["errors"], result["words"], result["speakers"]["right"]["wer"]) == (1, 3, 100)
    assert json.loads(cli("compare", "ref", "hyp", "ref", "--json").out)["b"]["errors"] == 0
    assert "Speakers" in cli("report", "--ref", "ref", "--hyp", "hyp", "-o", "-").out


def test_a_channel_that_one_side_lacks_gets_a_warning(wer):
    outcome = wer(STM + "other 1 left 0 1 lost\n", CTM + "third 1 0.0 0.1 extra\n")
    assert (
        "no words, and count as deletions; one is 'other'" in outcome.err and "ignored; one is 'third'" in outcome.err
    )


@pytest.mark.parametrize(
    ("reference", "hypothesis", "cause"),
    [
        (STM, "call so it goes\n", "hyp: the references are STM, so hypotheses need times"),
        (STM, "call 1 left 0 4 so it goes\n", "other segments"),
        (STM, CTM.replace(" 1 ", " A "), "here is 'call', channel 'A', there 'call', channel '1'"),
        (STM, CTM + "call 1 3.5 went\n", "hyp:5: a line of CTM is"),
        (STM, CTM + "call 1 3.5 -1 went\n", "hyp:5: 'went' needs a start and a duration"),
        (STM, CTM + "call 1 * * <ALT_BEGIN>\n", "hyp:5: this <ALT_BEGIN> has no <ALT_END>"),
        (STM, CTM + "call 1 * * <ALT>\n", "hyp:5: <ALT> is outside"),
        (STM + "call 1 left 9 8 back\n", CTM, "ref:4: this segment ends at 8"),
        (CTM, CTM, "ref: this looks like CTM or STM"),
    ],
)
def test_what_cannot_be_scored_by_time_is_refused(wer, reference, hypothesis, cause):
    assert cause in wer(reference, hypothesis, status=1).err


@pytest.mark.parametrize(
    "text",
    ["a 1 left 0 5 so it goes\n", "a A 103 0 5 so\nb A 104 0 2 it\n", "a mic2 left 0.0 1.5\n", "a 1 0.0 0.3 so\n"],
)
def test_a_file_with_times_is_no_transcript_even_when_its_first_fields_differ(tmp_path, text):
    (tmp_path / "text").write_text(text)
    with pytest.raises(LatticeLMError, match="CTM or STM"):
        read_transcripts(tmp_path / "text")


@pytest.mark.parametrize(
    "text", ["u1 1 2 3 4 5\nu2 7 7 1 2 9\n", "1 2 3 4 5 (u1)\n1 2 3 4 6 (u2)\n", "u1 call room 4 5 now\n"]
)
def test_spoken_digits_are_not_times(tmp_path, text):
    (tmp_path / "text").write_text(text)
    assert next(iter(read_transcripts(tmp_path / "text"))) == "u1"
