"""`make rescore` from end to end, on the demo's files."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from make_output import commands_run

ROOT = Path(__file__).parents[2]
D = ROOT / "recipes/demo/data"


@pytest.fixture
def make(tool, tmp_path):
    def call(status=0, **variables):
        variables = {"NAME": "rescore", "VENV": sys.prefix, "EXP": tmp_path / "exp", "JOBS": 1, **variables}
        command = [tool("make"), "-f", "recipes/rescore/Makefile", *(f"{k}={v}" for k, v in variables.items())]
        outcome = subprocess.run(command, cwd=ROOT, text=True, capture_output=True)
        assert outcome.returncode == status, outcome.stderr
        return outcome

    return call


def results(tmp_path):
    return pd.read_csv(tmp_path / "exp/results.tsv", sep="\t", index_col="system")


def test_lattices_with_text_trees_and_stories(make, cli, tmp_path):
    given = {"DEV": D / "dev/lattices", "DEV_REF": D / "dev/text", "TEST": D / "test/lattices", "TEXT": D / "train.txt"}
    given |= {
        "TEST_REF": D / "test/text",
        "TREES": D / "heldout.trees.gz",
        "STORIES": f"{D}/dev/utt2story {D}/test/utt2story",
    }
    first = make(**given)
    assert "raw text" not in first.stderr and "tune" in commands_run(first.stdout)
    wer = results(tmp_path).wer
    assert list(wer.index) == ["first-pass", "ngram", "best"] and max(wer.ngram, wer.best) < wer["first-pass"] / 2
    assert "<html" in (tmp_path / "exp/report.html").read_text()
    again = cli("rescore", given["TEST"], "--weights", "exp/best.toml", "--utt2story", "exp/utt2story", "-j", 1)
    assert again.out == (tmp_path / "exp/best.hyp").read_text()
    assert not commands_run(make(**given).stdout)


def test_lists_and_raw_text_without_references_for_test(make, tmp_path):
    (tmp_path / "raw.txt").write_text(
        "The ship sails. Does the\nship sail at 9? The sheep\ngraze, and the ship\nsails.\n" * 3
    )
    hyps = [{"text": "The sheep sails.", "score": -1}, {"text": "The ship sails.", "score": -1.2}]
    for name in ("dev", "test"):
        (tmp_path / f"{name}.jsonl").write_text(json.dumps({"id": name, "hyps": hyps}))
    (tmp_path / "ref").write_text("dev the ship sails\n")
    given = {"DEV": tmp_path / "dev.jsonl", "DEV_REF": tmp_path / "ref", "TEST": tmp_path / "test.jsonl"}
    assert "raw text" in make(**given, TEXT=tmp_path / "raw.txt", SET="scoring.normalize=basic").stderr
    assert (
        (tmp_path / "exp/text.txt")
        .read_text()
        .startswith("the ship sails\ndoes the ship sail at nine\nthe sheep graze")
    )
    assert (tmp_path / "exp/best.hyp").read_text() == "test The ship sails.\n"
    assert results(tmp_path).wer.to_dict() == {"dev-first-pass": 33.33, "dev-best": 0}
    assert "there is no absent" in make(status=2, **given, TEXT="absent").stderr
    assert "give TEXT" in make(status=2, **given).stderr
