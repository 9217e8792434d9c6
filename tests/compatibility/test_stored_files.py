"""What a release stored opens in this code and gives what it gave then. `make.sh` made each folder."""

import json
import re
import shutil
from pathlib import Path

import pytest

from lattice_lm.models.loading import MODEL_CLASSES
from lattice_lm.rescoring import weights
from lattice_lm.storage import container
from lattice_lm.storage.settings import read_toml

FOLDERS = sorted(Path(__file__).parent.glob("v*"), key=lambda folder: int(folder.name[1:]))


@pytest.fixture(params=FOLDERS, ids=lambda folder: folder.name)
def stored(request, cli, tmp_path):
    shutil.copytree(request.param, tmp_path, dirs_exist_ok=True)
    return tmp_path


def leaves(value):
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else None
    return [value] if items is None else [leaf for item in items for leaf in leaves(item)]


def nearly(values):
    return [value if isinstance(value, str) else pytest.approx(value, abs=2e-3) for value in values]


def fields(text):
    return [float(field) if field[0].isdigit() else field for field in text.split()]


def test_models_give_their_perplexities(cli, stored):
    results = list(stored.glob("*.ppl"))
    assert len(results) >= 7
    for result in results:
        story = ("--first-pass", "ref", "--utt2story", "utt2story")
        found = json.loads(cli("ppl", "ref", *story, "--lm", result.with_suffix(".lm"), "--json").out)
        assert found["perplexity"] == pytest.approx(json.loads(result.read_text())["perplexity"], rel=1e-3), result.name


def test_a_translation_table_gives_its_words(cli, stored):
    assert cli("adapt", "show", "words.table", "cat").out == (stored / "words.shown").read_text()


def test_a_lattice_set_gives_its_strings_and_scores(cli, stored):
    cli("export", "set", "--format", "jsonl", "-o", "now.jsonl")
    now, then = ([*map(json.loads, (stored / name).read_text().splitlines())] for name in ("now.jsonl", "set.jsonl"))
    assert leaves(now) == nearly(leaves(then))


def test_weights_give_their_words_times_and_confidences(cli, stored):
    cli("rescore", "set", "--weights", "weights.toml", "--utt2story", "utt2story", "--ctm", "now.ctm")
    now, then = (fields((stored / name).read_text()) for name in ("now.ctm", "weights.ctm"))
    assert now == nearly(then)


@pytest.mark.parametrize("stored", FOLDERS[1:], ids=lambda folder: folder.name, indirect=True)
def test_sets_give_what_rode_along(cli, stored):
    cli("rescore", "lists", "--weights", "lists.toml", "--ctm", "now.ctm")
    assert fields((stored / "now.ctm").read_text()) == nearly(fields((stored / "lists.ctm").read_text()))
    now, then = cli("export", "aligned", "--format", "kaldi-text", "-o", "-").out, (stored / "aligned.txt").read_text()
    assert aligned_words(now) == aligned_words(then) >= {("the", "4_3_3"), ("[noise]", "9"), ("dog", "6_6_2")}


@pytest.mark.parametrize("stored", FOLDERS[1:], ids=lambda folder: folder.name, indirect=True)
def test_weights_with_further_evidence_and_a_dropped_model_give_their_confidences(cli, stored):
    cli("rescore", "set", "--weights", "evidence.toml", "--ctm", "now.ctm")
    assert fields((stored / "now.ctm").read_text()) == nearly(fields((stored / "evidence.ctm").read_text()))


def aligned_words(archive):
    return set(re.findall(r"(\S+)\s\S+,([0-9_]+)$", archive, re.MULTILINE))


def test_the_newest_folder_has_every_kind_at_todays_versions(cli, work_of_today):
    newest = FOLDERS[-1]
    assert {container.read_container(path).kind for path in newest.glob("*.lm")} == set(MODEL_CLASSES)
    assert versions(newest) == versions(work_of_today)
    # A weights file has the lowest version that holds its keys.
    assert max(read_toml(path)["version"] for path in newest.glob("*.toml")) == weights.VERSION


@pytest.fixture
def work_of_today(cli, tmp_path):
    (tmp_path / "ref").write_text("one a\n")
    (tmp_path / "one.slf").write_text("VERSION=1.0\nN=2 L=1\nI=0\nI=1\nJ=0 S=0 E=1 W=a a=-1\n")
    cli("train", "ngram", "ref", "-o", "ngram.lm")
    cli("shrink", "ngram.lm", "-o", "small-ngram.lm")
    cli("import", "one.slf", "-o", "set")
    return tmp_path


def versions(folder):
    paths = ("ngram.lm", "small-ngram.lm", "set/manifest.json")
    return [re.search(rb'version"? ?[:=] (\d+)', (folder / path).read_bytes())[1] for path in paths]
