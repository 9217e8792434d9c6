"""`make defaults` on the demo's files, laid out as the data folder is."""

import lzma
import subprocess
import sys
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parents[2]
D = ROOT / "recipes/demo/data"


def test_untuned_and_tuned_rows_beat_the_first_pass(tool, tmp_path):
    packed = {"books/train.txt.xz": "train.txt", "earnings21/train.txt.xz": "heldout.txt"}
    packed |= {f"whisper-nbest/{part}.jsonl.xz": f"{part}/nbest.jsonl" for part in ("dev", "test")}
    plain = {f"whisper-nbest/{part}.text": f"{part}/text" for part in ("dev", "test")}
    for name, source in (packed | plain).items():
        (file := tmp_path / "data" / name).parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes((lzma.compress if name in packed else bytes)((D / source).read_bytes()))
    line = [tool("make"), "-f", "recipes/defaults/Makefile", "NAME=defaults", f"VENV={sys.prefix}", "JOBS=1"]
    line += [f"DATA={tmp_path}/data", f"EXP={tmp_path}/exp", "SET=inputs.names=whisper samples.count=2 samples.size=20"]
    outcome = subprocess.run(line, cwd=ROOT, text=True, capture_output=True)
    assert outcome.returncode == 0, outcome.stderr
    wer, samples = (
        pd.read_csv(tmp_path / "exp" / name, sep="\t", index_col=0).wer for name in ("results.tsv", "samples.tsv")
    )
    assert list(wer.index) == [f"whisper-{row}" for row in ("first-pass", "books", "calls", "tuned")]
    assert max(wer["whisper-books"], wer["whisper-tuned"], samples.whisper) < wer["whisper-first-pass"]
