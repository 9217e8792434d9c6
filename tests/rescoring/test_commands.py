import json
import subprocess
import sys
import tomllib

import pytest

import lattice_lm

RIGHT = "one the cat sat\ntwo the dog saw\n"
ACOUSTIC = "one the mat a\ntwo on rug saw\n"


def test_rescoring_mends_what_acoustics_got_wrong(cli, work):
    plain = cli("rescore", "in")
    assert plain.out == ACOUSTIC
    assert "no LM score" in plain.err
    for more in (["--jobs", 1], ["--jobs", 2, "--mbr"], ["--lm", "bi.lm"], ["--lm", "bi.lm", "--mix", "log-linear"]):
        outcome = cli("rescore", "in", "--lm", "tri.lm", "--lm-scale", 3, *more)
        assert (outcome.out, outcome.err.splitlines()[-1]) == (RIGHT, "lattice-lm: 2 done, 0 failed")


def test_the_stages_chain_to_what_rescore_gives(cli, work):
    cli("import", "in", "-o", "s0", "--lm-scale", 3)
    cli("score", "s0", "--lm", "tri.lm", "-o", "s1")
    stages = [["prune"], ["determinize"], ["minimize", "--drop", "ngram"], ["push"], ["split", "--markov-order", 2]]
    for number, (stage, *flags) in enumerate(stages, 1):
        cli(stage, f"s{number}", *flags, "-o", f"s{number + 1}")
    cli("score", "s6", "--lm", "tri.lm", "--name", "tri")
    cli("score", "s6", "--lm", "bi.lm", "--name", "bi")
    cli("combine", "s6", "--score", "tri=0.5", "--score", "bi=0.5")
    assert {path.name for path in (work / "s6").glob("*.far")} == {"acoustic.far", "tri.far", "bi.far", "combined.far"}
    assert cli("best", "s6").out == RIGHT
    cli("rescore", "in", "--lm", "tri.lm", "--lm", "bi.lm", "--lm-scale", 3, "--lattices-out", "chained")
    for ours, chained in zip(*(lattice_lm.read_lattices(name) for name in ("s6", "chained")), strict=True):
        assert lattice_lm.decode(ours).confidences == pytest.approx(lattice_lm.decode(chained).confidences, abs=0.02)
    cli("push", "s6", "-o", "moved")
    assert "whole paths only" in cli("combine", "moved", "--score", "tri", "--score", "bi", status=1).err
    cli("combine", "moved", "--score", "tri=0.5", "--score", "bi=0.5", "--mix", "log-linear")
    assert cli("best", "moved").out == RIGHT
    assert "give -o" in cli("score", "s0", "--lm", "tri.lm", status=1).err


def test_info_nbest_oracle_and_export(cli, work):
    info = json.loads(cli("info", "in", "--json").out)
    assert info["lattices"]["two"] == {"states": 4, "arcs": 5, "density": 1.67, "paths": 4}
    cli("nbest", "in", "-n", 3, "--shape", "list", "-o", "three")
    assert json.loads(cli("info", "three", "--json").out)["paths"] == 6
    assert json.loads(cli("oracle", "in", "--ref", "ref", "--json").out)["errors"] == 0
    assert json.loads(cli("oracle", "three", "--ref", "ref", "--json").out)["errors"] == 2
    cli("export", "three", "--format", "jsonl", "-o", "three.jsonl.gz")
    assert cli("best", "three.jsonl.gz").out == ACOUSTIC


@pytest.mark.parametrize("more", [[], ["--lm", "bi.lm", "--mbr"]])
def test_tuned_weights_work_from_any_folder(cli, work, monkeypatch, more):
    outcome = cli("tune", "in", "--ref", "ref", "--lm", "tri.lm", *more, "-o", "exp/w.toml", "--jobs", 1)
    assert "66.67" in outcome.out and " 0.00" in outcome.out
    assert tomllib.loads((work / "exp" / "w.toml").read_text())["models"][0]["path"] == "../tri.lm"
    monkeypatch.chdir(work / "in")
    assert cli("rescore", ".", "--weights", "../exp/w.toml").out == RIGHT
    assert cli("rescore", ".", "--weights", "../exp/w.toml", "--lm-scale", 0, "--no-mbr").out == ACOUSTIC


def test_tune_warns_at_the_edge_of_its_range(cli, work):
    outcome = cli("tune", "in", "--ref", "ref", "--lm", "tri.lm", "--lm-scale-range", 0.01, 0.3, "-o", "w.toml")
    assert "lm_scale, 0.3, is at the edge" in outcome.err


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("version = 4", "upgrade"),
        ('version = "1"', "must be a whole number"),
        ('other_scores = {rank = "x"}', "must give numbers"),
        ("lm_scael = 2", "no setting is called 'lm_scael'"),
        ("lm_scale = 'big'", "must be a number"),
        ("[search]\nbeam = -1", "beam must not be negative"),
        ("models = 3", "needs a path"),
        ("= 3", "not valid TOML"),
    ],
)
def test_a_bad_weights_file_gets_one_line(cli, work, text, cause):
    (work / "w.toml").write_text(text)
    (line,) = cli("rescore", "in", "--weights", "w.toml", status=1).err.splitlines()
    assert "w.toml" in line and cause in line


def test_ctm_has_the_recognisers_times_after_determinization(cli, work):
    cli("determinize", "in", "-o", "merged")
    cli("rescore", "merged", "--lm", "tri.lm", "--lm-scale", 3, "--ctm", "ctm", "--networks", "mesh")
    rows = [line.split() for line in (work / "ctm").read_text().splitlines()]
    assert [row[2:5] for row in rows[:3]] == [
        ["0.000", "0.500", "the"],
        ["0.500", "0.500", "cat"],
        ["1.500", "0.500", "sat"],
    ]
    assert 1 > float(rows[0][5]) > float(rows[2][5]) > 0
    assert "align 0 the 1\n" in (work / "mesh").read_text()


def test_sclite_reads_the_ctm(cli, work, tool):
    cli("rescore", "in", "--ctm", "ctm")
    (work / "stm").write_text("one 1 one 0 9 the cat sat\ntwo 1 two 0 9 the dog saw\n")
    command = [tool("sctk"), "sclite", "-r", "stm", "stm", "-h", "ctm", "ctm", "-o", "sum", "stdout"]
    summary = subprocess.check_output(command, text=True)
    assert "NCE" in summary and "66.7" in summary


def test_subtracting_the_old_model_keeps_the_rest_of_the_graph_cost(cli, work, make_slf):
    model = lattice_lm.load_model("bi.lm")
    cat, dog = (costs.sum() for costs in model.sentence_costs([["cat"], ["dog"]]))
    (work / "k.slf").write_text(make_slf({"cat": (0, cat + 30), "dog": (9, dog)}))
    assert cli("rescore", "k.slf", "--lm", "tri.lm", "--lm-scale", 1).out == "k cat\n"
    assert cli("rescore", "k.slf", "--lm", "tri.lm", "--lm-scale", 1, "--subtract-lm", "bi.lm").out == "k dog\n"
    cli("import", "k.slf", "--subtract-lm", "bi.lm", "-o", "set")
    (lattice,) = lattice_lm.read_lattices("set")
    assert lattice.scores["graph"].sum() + lattice.scores["first-pass"].sum() == pytest.approx(cat + dog + 30)


def test_another_case_needs_no_flag_and_a_word_map_changes_the_output(cli, work, make_slf):
    (work / "up.slf").write_text(make_slf({"THE": 1}, {"MAT": 1, "KAT": 2}, {"SAT": 1}))
    assert cli("rescore", "up.slf", "--lm", "tri.lm", "--lm-scale", 1)[1:] == (
        "up THE MAT SAT\n",
        "lattice-lm: 1 done, 0 failed\n",
    )
    (work / "map").write_text("kat\tcat\n")
    outcome = cli("rescore", "up.slf", "--lm", "tri.lm", "--lowercase", "--word-map", "map", "--lm-scale", 3)
    assert outcome.out == "up the cat sat\n" and "warning" not in outcome.err


@pytest.mark.parametrize(
    ("arguments", "unwanted"), [("['--help']", "numpy"), ("['determinize', 'in', '-o', 'set']", "numba pandas scipy")]
)
def test_light_commands_import_nothing_heavy(work, arguments, unwanted):
    code = f"import sys; from lattice_lm.cli.app import run; assert run({arguments}) == 0; print(*sys.modules)"
    assert not set(unwanted.split()) & set(subprocess.check_output([sys.executable, "-c", code], text=True).split())


def test_stored_scores_are_tuned_as_their_models_are(cli, work):
    cli("score", "in", "--lm", "tri.lm", "--lm-scale", 3, "--name", "tri", "-o", "set")
    cli("score", "set", "--lm", "bi.lm", "--name", "bi")
    for model in work.glob("*.lm"):
        model.unlink()
    tuned = cli("tune", "set", "--ref", "ref", "--lm", "score:tri", "--lm", "score:bi", "-o", "exp/w.toml")
    assert tuned.err.count("2 done") == 1
    assert tomllib.loads((work / "exp" / "w.toml").read_text())["models"][1]["path"] == "score:bi"
    assert cli("rescore", "set", "--weights", "exp/w.toml").out == RIGHT
    cli("rescore", "set", "--lm", "score:tri", "--lm", "score:bi", "--lattices-out", "mixed")
    cli("combine", "set", "--score", "tri", "--score", "bi")
    for one, other in zip(*(lattice_lm.read_lattices(name) for name in ("mixed", "set")), strict=True):
        assert one.scores["combined"] == pytest.approx(other.scores["combined"])
    assert "no score is called 'four'" in cli("rescore", "set", "--lm", "score:four", status=1).err


def test_a_stored_score_is_no_model(cli, work):
    assert "stored scores only" in cli("rescore", "in", "--lm", "score:x", "--lm", "bi.lm", status=1).err
    assert "is no model" in cli("ppl", "text", "--lm", "score:x", status=1).err


def test_kaldi_lattices_with_no_scale_get_a_warning(cli, work):
    (work / "lat.txt").write_text("one\n0 1 cat 1.0,2.0,\n1\n\n")
    assert "no LM scale" in cli("rescore", "lat.txt").err
    assert "no LM scale" not in cli("rescore", "lat.txt", "--lm-scale", 10).err
