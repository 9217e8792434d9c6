import os
from dataclasses import replace

import numpy as np
import pytest
from brute import random_lattice, string_costs
from formats.samples import COSTS, KALDI_TEXT, costs, kaldi_binary, only, outcomes, save, spans

from lattice_lm.errors import LatticeLMError
from lattice_lm.formats.entries import ReadOptions
from lattice_lm.formats.writers import FORMATS, lattice_writer
from lattice_lm.lattice.build import sentence_lattice

ONE_SCORE = ("fst", "fst-text", "far")
ODD_WORDS = ["", "'em", '"q"', "a\\b", "中", "1,2", "0", "x=y", "'n'", "3.5", "Infinity"]


def write(name, path, lattices, **options):
    with lattice_writer(name, path, ReadOptions(**options), nbest=1000) as add:
        for lattice in lattices:
            add(lattice)
    return path


def expected(lattice, name):
    strings = string_costs(lattice).items()
    if name in ONE_SCORE:
        return {words: (scores["total"], None) for words, scores in strings}
    return {words: (scores["acoustic"], scores["first-pass"] / 2 + scores["other"] / 4) for words, scores in strings}


def at_scales(lattice, scales):
    """Formats without a header cannot say which of a string's paths is its best."""
    return replace(lattice, scales=replace(scales, weights={"first-pass": 1.0}))


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("words", [["", "a", "b", "c"], ODD_WORDS, ["", "0", "1", "22"], ["", "7", "1"]], ids=" ".join)
def test_every_string_keeps_its_costs(tmp_path, name, words):
    lattices = [
        random_lattice(seed, words=words, utterance=f"u{9 - seed}").with_weights({"first-pass": 0.5, "other": 0.25})
        for seed in range(4)
    ]
    results = outcomes(write(name, tmp_path / "out", lattices))
    assert len(results) == len(lattices)
    for lattice in lattices:
        result = results[lattice.id]
        if name in ("slf", "jsonl"):
            assert result.scales == at_scales(lattice, lattice.scales).scales
        assert costs(result if name in ONE_SCORE else at_scales(result, lattice.scales)) == expected(lattice, name)


@pytest.mark.parametrize("name", FORMATS)
def test_the_empty_string_survives(tmp_path, name):
    assert list(costs(only(write(name, tmp_path / "out", [sentence_lattice([])])))) == [()]


@pytest.mark.parametrize("name", ["slf", "kaldi", "kaldi-text"])
def test_times_survive(tmp_path, name):
    lattice = random_lattice(3)
    assert spans(only(write(name, tmp_path / "out", [lattice]))) == spans(lattice)


@pytest.mark.parametrize("name", ["slf", "kaldi", "kaldi-text", "fst-text", "far", "jsonl"])
@pytest.mark.parametrize(("suffix", "magic"), [(".gz", b"\x1f\x8b"), (".xz", b"\xfd7z"), (".bz2", b"BZh")])
def test_one_compressed_file(tmp_path, name, suffix, magic):
    path = write(name, tmp_path / f"out{suffix}", [sentence_lattice([word], word) for word in "abc"])
    assert path.read_bytes().startswith(magic)
    assert {key: list(costs(value)) for key, value in outcomes(path).items()} == {word: [(word,)] for word in "abc"}


def test_kaldi_bytes_are_those_of_the_layout(tmp_path, symbols):
    straight = "utt\n0 1 café 1.5,10,1_1\n1 0.5,4,1\n\n"
    data = write("kaldi", tmp_path / "out", [only(save(tmp_path / "in", straight))], symbols=symbols).read_bytes()
    assert data[:46] == kaldi_binary()[:46]
    bits = np.array([np.inf, 1.5, 10, 0.5, 4], "<f4").view("<i4").tolist()
    first_state, arc = [bits[0], bits[0], 0, 1, 0], [1, 1, bits[1], bits[2], 2, 1, 1, 1]
    assert np.frombuffer(data[54:], "<i4").tolist() == [0, 0, 2, 0, 0, 0, *first_state, *arc, *bits[3:], 1, 1, 0, 0]


def test_standard_output(tmp_path, symbols, capfdbinary):
    lattice = only(save(tmp_path / "in", KALDI_TEXT))
    write("kaldi", "-", [lattice], symbols=symbols)
    assert costs(only(save(tmp_path / "out", capfdbinary.readouterr().out), symbols=symbols)) == COSTS
    with pytest.raises(LatticeLMError, match="--symbols"):
        write("kaldi", "-", [lattice])


@pytest.mark.parametrize("name", FORMATS)
def test_ids_stay_inside_the_output_and_come_back(tmp_path, name):
    ids = ["../x", f"{tmp_path}/abs", ".hidden", "..", "a%2Fb", "a/b", "a.fst", "README", "é", "'quoted'", "a.wav"]
    path = write(name, tmp_path / "deep" / "out", [sentence_lattice(["a"], utterance) for utterance in ids])
    assert sorted(outcomes(path)) == sorted(ids)
    assert os.listdir(tmp_path) == ["deep"]
    assert set(os.listdir(tmp_path / "deep")) <= {"out", "out.words.txt"}


def test_an_id_too_long_for_a_file_name(tmp_path):
    ids = ["é" * 200 + end for end in "ab"]
    assert sorted(outcomes(write("slf", tmp_path / "out", [sentence_lattice(["a"], name) for name in ids]))) == ids


@pytest.mark.parametrize("name", FORMATS)
def test_an_interruption_leaves_nothing(tmp_path, name):
    with pytest.raises(KeyboardInterrupt), lattice_writer(name, tmp_path / "out", ReadOptions()) as add:
        add(random_lattice(0))
        raise KeyboardInterrupt
    assert os.listdir(tmp_path) == []


def test_only_our_own_folder_is_replaced(tmp_path):
    write("slf", tmp_path / "out", [sentence_lattice(["a"], "old")])
    assert list(outcomes(write("fst", tmp_path / "out", [sentence_lattice(["a"], "new")]))) == ["new"]
    save(tmp_path / "out" / "notes", "mine")
    with pytest.raises(LatticeLMError, match="already exists"):
        write("slf", tmp_path / "out", [])


@pytest.mark.parametrize(
    ("name", "path", "message"), [("fst", "one.fst", "holds one utterance"), ("slf", "out", "both be written")]
)
def test_nothing_is_overwritten_by_a_second_utterance(tmp_path, name, path, message):
    with pytest.raises(LatticeLMError, match=message):
        write(name, tmp_path / path, [random_lattice(0), random_lattice(1)])
    assert os.listdir(tmp_path) == []


def test_a_word_without_an_id_is_named(tmp_path, symbols):
    with pytest.raises(LatticeLMError, match="the word 'tea' of sentence has no id"):
        write("kaldi", tmp_path / "out", [sentence_lattice(["tea"])], symbols=symbols)


@pytest.mark.parametrize(
    ("name", "file"),
    [
        ("jsonl", "x.jsonl"),
        ("jsonl", "X.JSONL.gz"),
        ("far", "x.far"),
        ("fst", "x.fst"),
        ("fst-text", "x.fst.txt"),
        ("kaldi", "lat.1.gz"),
        ("kaldi", "x.ark"),
        ("kaldi-text", "lat.txt"),
        ("kaldi-text", "x.ark.txt"),
        ("srilm-nbest", "x.nbest"),
        ("slf", "x.lat.gz"),
        ("slf", "x.slf"),
    ],
)
def test_without_a_format_the_name_says(tmp_path, name, file):
    by_name, by_flag = (write(format, tmp_path / str(format) / file, [random_lattice(0)]) for format in (None, name))
    assert by_name.read_bytes() == by_flag.read_bytes()


def test_a_plain_name_is_a_folder_of_slf_and_a_vague_one_is_refused(tmp_path):
    assert "utt.slf" in os.listdir(write(None, tmp_path / "lat", [random_lattice(0)]))
    with pytest.raises(LatticeLMError, match="give --format"):
        write(None, tmp_path / "out.txt", [random_lattice(0)])
