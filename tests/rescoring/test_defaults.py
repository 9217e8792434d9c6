"""With a model and no weights, nothing gets worse, and one line says that the weights are untuned."""

import json
import shlex
import subprocess
from pathlib import Path

import pytest

import lattice_lm
from lattice_lm.cli.app import run
from lattice_lm.lattice.scores import Kind

D = Path(__file__).parents[2] / "recipes/demo/data"
SAID = "We rowed out past the pier at low tide."


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("defaults")
    backwards = (" ".join(reversed(line.split())) for line in (D / "train.txt").read_text().splitlines())
    (folder / "backwards.txt").write_text("\n".join(backwards))
    (folder / "short.txt").write_text("we rowed out\nthank you for watching\n" * 20 + "past the pier at low tide\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for line in (
            f"train ngram '{D}/train.txt' --order 3 -o right.lm",
            "train ngram backwards.txt --order 3 -o wrong.lm",
            "train ngram short.txt --order 2 -o short.lm",
            f"import '{D}/test/lattices' --lm-from-posteriors -j 1 -o recovered",
            "export recovered --format kaldi -j 1 -o lat.ark",
            "export recovered --format slf -j 1 -o htk",
        ):
            assert run(shlex.split(line)) == 0
    return folder


@pytest.fixture
def here(cli, folder, monkeypatch):
    monkeypatch.chdir(folder)


def errors(cli, transcripts):
    Path("hyp").write_text(transcripts)
    return json.loads(cli("wer", D / "test/text", "hyp", "--normalize", "basic", "--json").out)["errors"]


def write_list(*hypotheses):
    hyps = [{"text": text, "score": score, "num_tokens": len(text.split()) + 2} for text, score in hypotheses]
    Path("list.jsonl").write_text(json.dumps({"id": "u", "hyps": hyps}))
    return "list.jsonl"


@pytest.mark.parametrize(
    ("path", "first_pass"),
    [
        (D / "test/lattices", ["--lm-from-posteriors"]),
        ("lat.ark", ["--lm-scale", 10, "--word-penalty", 5]),
        ("htk", []),
    ],
)
def test_a_model_of_other_text_leaves_the_first_pass(cli, here, path, first_pass):
    outcome = cli("rescore", path, "--lm", "wrong.lm", "-j", 1)
    assert errors(cli, outcome.out) == errors(cli, cli("best", path, *first_pass, "-j", 1).out)
    assert "the first pass stays" in outcome.err
    assert errors(cli, cli("rescore", path, "--lm", "wrong.lm", "--lm-scale", 10, "-j", 1).out) > 1.3 * errors(
        cli, outcome.out
    )


def test_a_model_of_the_domain_is_used(cli, here):
    rescored, first_pass = (
        cli("rescore", D / "test/lattices", flag, "-j", 1).out for flag in ("--lm=right.lm", "--lm-from-posteriors")
    )
    assert errors(cli, rescored) < 0.8 * errors(cli, first_pass)


@pytest.mark.parametrize("flags", [[], ["--score-key", "rank"]])
def test_lists_are_not_harmed_by_a_model_of_other_text(cli, here, flags):
    first_pass = errors(cli, cli("best", D / "test/nbest.jsonl", "-j", 1).out)
    right, wrong = (
        errors(cli, cli("rescore", D / "test/nbest.jsonl", "--lm", name, *flags, "-j", 1).out)
        for name in ("right.lm", "wrong.lm")
    )
    assert right < first_pass and wrong <= 1.03 * first_pass


@pytest.mark.parametrize(
    "hypotheses",
    [
        [(SAID, -2.0), ("We rowed out.", -2.1)],
        [(SAID + " Thank you for watching." * 6, -4.0), (SAID, -2.0)],
        [(SAID, -2.0), (SAID + " Thank you for watching." * 6, -8.0)],
        [(f"{SAID} {SAID}", -3.0), (SAID, -2.0), ("We rowed out.", -1.5)],
    ],
    ids=["broken off", "first loops", "rival loops", "said twice"],
)
@pytest.mark.parametrize("flags", [[], ["--mbr"]])
def test_a_hypothesis_that_breaks_off_or_loops_loses(cli, here, hypotheses, flags):
    assert cli("rescore", write_list(*hypotheses), "--lm", "short.lm", *flags, "-j", 1).out == f"u {SAID}\n"


def test_a_loop_makes_no_rival_short_under_weights_of_version_2(cli, here):
    Path("old.toml").write_text(
        'version = 2\nlm_scale = 1\nmodels = [{path = "short.lm"}]\nother_scores = {shortfall = 6}'
    )
    looping = write_list((SAID + " Thank you for watching." * 6, -4.0), (SAID, -2.0), ("We rowed out.", -2.0))
    assert cli("rescore", looping, "--weights", "old.toml", "-j", 1).out == f"u {SAID}\n"


def test_one_line_names_the_tune_call(cli, here):
    (line,) = [
        line for line in cli("rescore", "lat.ark", "--lm", "right.lm", "-j", 1).err.splitlines() if "warning" in line
    ]
    assert "untuned" in line and "`lattice-lm tune DEV --ref REF --lm right.lm -o tuned.toml`" in line


@pytest.mark.parametrize(
    "flags", [["--lm-scale", 1], ["--word-penalty", 0], ["--unknown-penalty", 0], ["--weights", "empty.toml"]]
)
def test_a_scale_a_penalty_or_a_weights_file_turns_the_defaults_off(cli, here, flags):
    Path("empty.toml").write_text("")
    outcome = cli("rescore", write_list((SAID, -2.0), ("We rowed out.", -2.1)), "--lm", "short.lm", *flags, "-j", 1)
    assert outcome.out == "u We rowed out.\n" and "untuned" not in outcome.err


def test_a_set_keeps_its_kind_and_the_scales_that_it_was_given(cli, here):
    direct = [cli("rescore", "lat.ark", "--lm", "right.lm", *flags, "-j", 1).out for flags in ([], ["--lm-scale", 7])]
    assert direct[0] != direct[1]
    for flags, wanted in zip(([], ["--lm-scale", 7]), direct, strict=True):
        cli("import", "lat.ark", *flags, "-j", 1, "-o", "set")
        assert errors(cli, cli("rescore", "set", "--lm", "right.lm", "-j", 1).out) == errors(cli, wanted)


def test_each_utterance_of_a_mixed_input_gets_the_defaults_of_its_kind(cli, here):
    inputs = "lat.ark", write_list((SAID, -2.0), ("We rowed out.", -2.1))
    apart = "".join(cli("rescore", path, "--lm", "right.lm", "-j", 1).out for path in inputs)
    assert cli("rescore", *inputs, "--lm", "right.lm", "-j", 1).out == apart


@pytest.mark.parametrize("path", ["lat.ark", D / "test/nbest.jsonl"])
def test_the_script_has_the_defaults_written_out(cli, here, path):
    line = "rescore", path, "--lm", "right.lm", "-j", 1
    script = subprocess.run(["sh"], input=cli(*line, "--plan").out, text=True, capture_output=True, check=True)
    assert errors(cli, script.stdout) == errors(cli, cli(*line).out)


def test_a_pipe_is_read_once(cli, here, monkeypatch):
    wanted = cli("rescore", "lat.ark", "--lm", "right.lm", "-j", 1).out
    with open("lat.ark") as piped:
        monkeypatch.setattr("sys.stdin", piped)
        assert cli("rescore", "-", "--symbols", "lat.ark.words.txt", "--lm", "right.lm", "-j", 1).out == wanted


@pytest.mark.parametrize(
    ("hypotheses", "kind"),
    [
        ([("so it goes", -1.0), ("sew it goes", -2.0)], Kind.LIST),
        ([("So it goes.", -1.0), ("Sew it goes.", -2.0)], Kind.WRITTEN_LIST),
        ([("so it goes", -2.0), ("so it", -1.5)], Kind.WRITTEN_LIST),
        (["So it goes.", "Sew it goes."], Kind.RANKED_LIST),
        ([{"text": "so", "confidence": 0.9}, {"text": "sew", "confidence": 0.8}], Kind.RANKED_LIST),
        ([{"text": "so", "acoustic": -300, "lm": -4}, {"text": "sew", "acoustic": -290, "lm": -9}], Kind.HYBRID_LIST),
    ],
)
def test_a_list_states_its_kind(hypotheses, kind):
    assert lattice_lm.make_list(hypotheses).kind is kind
