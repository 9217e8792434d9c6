"""`make whisper` from end to end, on the demo's punctuated lists."""

import lzma
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
from make_output import commands_run

ROOT = Path(__file__).parents[2]
D = ROOT / "recipes/demo/data"


def test_the_rows_lie_between_the_first_choice_and_the_oracle(cli, tool, tmp_path):
    (lists := tmp_path / "data" / "whisper-nbest").mkdir(parents=True)
    for part in ("dev", "test"):
        (lists / f"{part}.jsonl.xz").write_bytes(lzma.compress((D / part / "nbest.jsonl").read_bytes()))
        shutil.copy(D / part / "text", lists / f"{part}.text")
    cli("train", "ngram", D / "train.txt", "--order", 3, "-o", "models/ngram.lm")
    cli("train", "slm", D / "heldout.trees.gz", "-o", "models/slm.lm")
    folders = [f"{name}={tmp_path / name.lower()}" for name in ("DATA", "MODELS", "EXP")]
    line = [tool("make"), "-f", "recipes/whisper/Makefile", "NAME=whisper", f"VENV={sys.prefix}", "JOBS=1", *folders]

    def make(*more):
        outcome = subprocess.run([*line, *more], cwd=ROOT, text=True, capture_output=True)
        assert outcome.returncode == 0, outcome.stderr
        return outcome.stdout

    assert "tune" in commands_run(make("SET=parsers.models=slm"))
    wer = pd.read_csv("exp/results.tsv", sep="\t", index_col="system").wer
    assert list(wer.index) == ["first-pass", "highest-score", "ngram", "parsers", "oracle"]
    assert wer.oracle < min(wer.ngram, wer.parsers) <= max(wer.ngram, wer.parsers) < 0.9 * wer["first-pass"]
    assert "Someone has left the cream near the stove." in Path("exp/ngram.hyp").read_text()
    assert "english normaliser" in Path("exp/report.html").read_text()
    assert not commands_run(make("SET=parsers.models=slm"))
    calls = [call for call in make("--dry-run", "MAKE=echo").splitlines() if call.startswith("echo")]
    assert len(calls) == 1 and calls[0].endswith(f"{tmp_path}/models/topdown.lm {tmp_path}/models/chart.lm")
