"""Emissions and hotwords through the commands."""

import json
import subprocess
import tomllib

import numpy as np
import pytest
from ctc_reference import LETTERS, SENTENCES, spoken

SAID = {
    "one": [*"the sh", {"e": 0.6, "i": 0.4}, *"p sails at dawn"],
    "two": [*"the ship ", {"s": 0.9, "z": 0.1}, *"elda came"],
}
BEST = "one the ship sails at dawn\ntwo the ship selda came\n"


@pytest.fixture
def given(tmp_path, cli):
    np.savez("x.npz", **{name: spoken(said) for name, said in SAID.items()})
    (tmp_path / "tokens.txt").write_text("\n".join(LETTERS))
    (tmp_path / "names.txt").write_text("Zelda\nnever said\t2\n")
    return "x.npz", "--tokens", "tokens.txt", "-j", 1


def test_rescore_with_and_without_an_ngram_and_hotwords(cli, given, ships_file):
    assert cli("rescore", *given).out == BEST.replace("ship sails", "shep sails")
    assert cli("rescore", *given, "--lm", ships_file).out == BEST
    for model in ([], ["--lm", ships_file]):
        assert "zelda" in cli("rescore", *given, *model, "--hotwords", "names.txt").out
        assert "selda" in cli("rescore", *given, *model, "--hotwords", "names.txt", "--hotword-weight", 0).out


def test_times_confidences_and_mbr(cli, given, ships_file, tmp_path):
    assert cli("rescore", *given, "--lm", ships_file, "--mbr", "--ctm", "ctm", "--frame-shift", 0.04).out == BEST
    rows = {row[4]: row for row in map(str.split, (tmp_path / "ctm").read_text().splitlines())}
    assert rows["sails"][:4] == ["one", "1", "0.720", "0.360"]
    assert float(rows["selda"][5]) < float(rows["came"][5])


def test_upper_case_tokens_meet_a_lower_case_model(cli, given, ships_file, tmp_path):
    (tmp_path / "tokens.txt").write_text("\n".join(LETTERS).upper())
    wanted = "one THE SHIP SAILS AT DAWN\ntwo THE SHIP ZELDA CAME\n"
    for flags in ([], ["--ctm", "ctm"]):
        outcome = cli("rescore", *given, "--lm", ships_file, "--hotwords", "names.txt", *flags)
        assert outcome.out == wanted
        assert outcome.err.count("warning") == outcome.err.count("the weights are untuned") == 1


def test_an_imported_set_is_one_like_any_other(cli, given, ships_file, tmp_path, tool):
    cli("import", *given, "-o", "plain")
    assert cli("rescore", "plain", "--lm", ships_file, "-j", 1).out == BEST
    cli("import", *given, "--lm", ships_file, "-o", "set")
    assert cli("best", "set", "-j", 1).out == BEST
    assert {"acoustic.far", "first-pass.far"} <= {path.name for path in (tmp_path / "set").iterdir()}
    cli("boost", "set", "--hotwords", "names.txt", "-o", "boosted", "-j", 1)
    assert "zelda" in cli("best", "boosted", "-j", 1).out
    assert "is for emissions" in cli("import", "set", "--lm", ships_file, "-o", "again", status=1).err


def test_the_plan_gives_what_rescore_does(cli, given, ships_file, tmp_path):
    flags = *given, "--lm", ships_file, "--hotwords", "names.txt", "--unknown-penalty", 1, "--hotword-weight", 1.5
    script = cli("rescore", *flags, "--plan", "-o", "planned").out
    assert "lattice-lm boost" in script
    subprocess.run(["sh", "-c", script], check=True, capture_output=True)
    assert (tmp_path / "planned").read_text() == cli("rescore", *flags).out == BEST.replace("selda", "zelda")


@pytest.fixture
def noisy(given, tmp_path):
    """Sentences in which some name is always a little less likely than its misspelling."""
    random, sentences = np.random.default_rng(0), [f"{words} zelda" for words in SENTENCES]
    said = ([{"s": 1.0, "z": 10 ** -random.uniform(2, 3)} if c == "z" else c for c in words] for words in sentences)
    matrices = (one + random.normal(size=one.shape) for one in (spoken(one, floor=-10.0) for one in said))
    np.savez("x.npz", **{f"u{at}": matrix for at, matrix in enumerate(matrices)})
    (tmp_path / "ref").write_text("".join(f"u{at} {words}\n" for at, words in enumerate(sentences)))
    return given


@pytest.mark.parametrize("flags", [[], ["--hotwords", "names.txt"], ["--unknown-penalty", 4, "--lm-scale", 0.9]])
def test_the_search_alone_chooses_what_the_stages_would(cli, noisy, ships_file, flags):
    command = "rescore", *noisy, "--lm", ships_file, *flags
    assert cli(*command).out == cli(*command, "--lattices-out", "set").out


def test_tune_finds_the_weight_of_hotwords_and_rescore_takes_the_list_again(cli, noisy, ships_file, tmp_path):
    cli(
        "tune",
        *noisy,
        "--ref",
        "ref",
        "--lm",
        ships_file,
        "--hotwords",
        "names.txt",
        "--hotword-weight",
        0.3,
        "-o",
        "w",
    )
    assert tomllib.loads((tmp_path / "w").read_text())["other_scores"]["hotwords"] > 0.1
    assert cli("rescore", *noisy, "--weights", "w", "--hotwords", "names.txt").out.count("zelda") > 14
    assert cli("rescore", *noisy, "--weights", "w").out.count("zelda") < 4


def test_hotwords_work_on_lists_and_keep_their_spelling(cli, given, tmp_path):
    hyps = [{"text": "Ask Selda.", "score": -1.0}, {"text": "Ask Zelda!", "score": -3.0}]
    (tmp_path / "list.jsonl").write_text(json.dumps({"id": "u", "hyps": hyps}))
    assert cli("rescore", "list.jsonl", "--hotwords", "names.txt", "-j", 1).out == "u Ask Zelda!\n"


def test_a_bad_matrix_spoils_no_other(cli, given):
    np.savez("x.npz", good=spoken("a"), bad=spoken("a") * np.nan)
    outcome = cli("rescore", *given[:3], "-j", 2, status=3)
    assert outcome.out == "good a\n"
    assert "skipped bad: x.npz, bad: frame 0 holds NaN" in outcome.err
