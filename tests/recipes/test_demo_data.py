import gzip
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from lattice_lm.formats.transcripts.keyed import read_table, read_transcripts

DEMO = Path(__file__).parents[2] / "recipes" / "demo"
DATA = DEMO / "data"


def content(path):
    return gzip.decompress(path.read_bytes()).decode() if path.suffix == ".gz" else path.read_text()


def runs(sentences, size=7):
    """Every run of `size` words, and every shorter sentence whole."""
    return {tuple(words[at : at + size]) for words in sentences for at in range(max(len(words) - size, 0) + 1) if words}


def test_spoken_sentences_are_kept_apart_from_training_and_from_each_other():
    text = [line.split() for path in DATA.glob("*.txt") for line in content(path).splitlines()]
    trees = [re.findall(r"([^() ]+)\)", line) for path in DATA.glob("*.gz") for line in content(path).splitlines()]
    dev, test = (runs(read_transcripts(DATA / part / "text").values()) for part in ("dev", "test"))
    assert min(len(text), len(trees)) > 3000
    assert not runs(text + trees) & (dev | test)
    assert not dev & test


@pytest.mark.parametrize("part", ["dev", "test"])
def test_every_written_sentence_was_spoken_and_decoded(part):
    folder = DATA / part
    references, stories = read_transcripts(folder / "text"), read_table(folder / "utt2story")
    written = [line for line in content(DEMO / "source/spoken.txt").splitlines() if line.startswith(part)]
    assert sorted(" ".join([stories[key], *words]) for key, words in references.items()) == sorted(written)
    lattices = {path.name.removesuffix(".slf.gz") for path in (folder / "lattices").iterdir()}
    assert lattices == set(references) == set(read_transcripts(folder / "first-pass.txt"))


def test_the_script_remakes_the_training_data(tmp_path):
    copy = shutil.copytree(DEMO, tmp_path / "demo", ignore=shutil.ignore_patterns("data"))
    subprocess.run([sys.executable, copy / "remake.py", "text"], check=True)
    remade = {path.name: content(path) for path in (copy / "data").iterdir()}
    assert remade == {path.name: content(path) for path in DATA.iterdir() if path.stem.startswith(("train", "heldout"))}


def test_the_script_remakes_the_lists_emissions_and_hotwords(tmp_path):
    copy = shutil.copytree(DEMO, tmp_path / "demo", ignore=shutil.ignore_patterns("nbest.*", "ctc.*", "hotwords.*"))
    subprocess.run([sys.executable, copy / "remake.py", "derived"], check=True)
    ours, remade = DATA / "test", copy / "data" / "test"
    assert content(remade / "hotwords.txt") == content(ours / "hotwords.txt")
    assert read_transcripts(remade / "nbest.jsonl", True) == read_transcripts(ours / "nbest.jsonl", True)
    with np.load(ours / "ctc.npz") as stored, np.load(remade / "ctc.npz") as new:
        assert list(stored) == list(new) and all(np.allclose(stored[key], new[key], atol=0.01) for key in new)


def test_the_data_is_under_two_megabytes():
    assert sum(path.stat().st_size for path in DEMO.rglob("*") if path.is_file()) < 2_000_000
