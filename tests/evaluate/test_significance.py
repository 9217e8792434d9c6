import json
import random
from pathlib import Path

import pytest

from lattice_lm.evaluate.alignment import align
from lattice_lm.evaluate.edits import Scoring
from lattice_lm.evaluate.significance import compare, segment_differences


@pytest.mark.parametrize(
    ("reference", "a", "b", "differences"),
    [
        ("a b c d", "a b c d", "a b c d", []),
        ("a b c d", "x b c d", "a b c x", [1, -1]),
        ("a b c d", "x b c d", "a b x d", [0]),
        ("a b c d", "x b c x", "a b y c d", [1]),
        ("", "x y", "x", [1]),
        ("{ a / b c } d e f", "a d e x", "b x c d e f", [-1, 1]),
    ],
)
def test_a_segment_ends_after_two_words_that_both_got_right(reference, a, b, differences):
    first, second = (align(reference.split(), words.split(), Scoring()) for words in (a, b))
    assert list(segment_differences(first, second)) == differences


def with_errors(references, rate, seed):
    chance = random.Random(seed)
    return {key: ["x" if chance.random() < rate else word for word in words] for key, words in references.items()}


REFERENCES = {f"u{number}": list("abcdefghij") for number in range(400)}


def test_the_interval_is_as_wide_as_theory_says_and_repeats():
    a, b = with_errors(REFERENCES, 0.2, 1), with_errors(REFERENCES, 0.1, 2)
    result = compare(REFERENCES, a, b)
    low, high = result.interval
    assert (low + high) / 2 == pytest.approx(result.difference, abs=0.1)
    assert (high - low) / 2 == pytest.approx(196 * ((0.2 * 0.8 + 0.1 * 0.9) / 4000) ** 0.5, rel=0.1)
    assert result.p_value < 1e-9
    assert compare(REFERENCES, a, b) == result


def test_a_gain_on_one_speaker_of_four_may_be_luck():
    speakers = {key: str(number % 4) for number, key in enumerate(REFERENCES)}
    a = {key: words[1:] if speakers[key] == "0" else words for key, words in REFERENCES.items()}
    assert compare(REFERENCES, a, REFERENCES).interval[1] < 0
    assert compare(REFERENCES, a, REFERENCES, speakers=speakers).interval[1] == 0


def test_equal_systems_do_not_differ():
    a = with_errors(REFERENCES, 0.2, 1)
    result = compare(REFERENCES, a, a)
    assert (result.p_value, result.interval) == (1, (0, 0))


def test_the_same_gain_in_every_segment_gets_the_sign_test(cli):
    Path("ref").write_text("".join(f"u{number} a b\n" for number in range(6)))
    Path("hyp").write_text("".join(f"u{number} a x\n" for number in range(6)))
    assert json.loads(cli("compare", "ref", "hyp", "ref", "--json").out)["p_value"] == 2 / 2**6
    assert "B is better" in cli("compare", "ref", "hyp", "ref").out
