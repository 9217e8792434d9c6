"""Every file that emissions come in, what their numbers may be, and the faults that they may have."""

import gzip
import json
import pickle
import struct
import zipfile

import numpy as np
import pytest
from ctc_reference import LETTERS, emissions, random_matrix, spoken

from lattice_lm.errors import LatticeLMError
from lattice_lm.formats.ctc import array_files as emissions_arrays
from lattice_lm.formats.entries import ReadOptions
from lattice_lm.formats.inputs import read_entries

NAMES = ["<blank>", "|", "a", "b"]
ONE, TWO = random_matrix(1, 6, 4).astype(np.float32), random_matrix(2, 9, 4).astype(np.float32)
BOTH = {"one": ONE, "two": TWO}


def rows(given):
    return np.concatenate(list(given.log_probabilities()))


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tokens := tmp_path / "tokens.txt").write_text("\n".join(NAMES))

    def call(path, tokens=tokens):
        entries = pickle.loads(pickle.dumps(list(read_entries([path], ReadOptions(tokens=tokens)))))
        return {entry.id: rows(entry.load()) for entry in entries}

    return call


def check(found, wanted, tolerance=1e-5):
    assert list(found) == list(wanted)
    for name, matrix in wanted.items():
        np.testing.assert_allclose(found[name], matrix, atol=tolerance)


def safetensors_bytes(tensors, kind="F32"):
    header, body = {"__metadata__": {"format": "pt"}}, b""
    for name, array in tensors.items():
        data = (array.view(np.uint32) >> 16).astype("<u2").tobytes() if kind == "BF16" else array.tobytes()
        header[name] = {"dtype": kind, "shape": array.shape, "data_offsets": [len(body), len(body) + len(data)]}
        body += data
    return struct.pack("<Q", len(text := json.dumps(header).encode())) + text + body


def kaldi_bytes(matrix, kind="FM"):
    if kind in ("FM", "DM"):
        sizes = struct.pack("<BiBi", 4, len(matrix), 4, matrix.shape[1])
        return f"\0B{kind} ".encode() + sizes + matrix.astype("<f4" if kind == "FM" else "<f8").tobytes()
    shares, head = (matrix + 16) / 16, f"\0B{kind} ".encode() + struct.pack("<ffii", -16, 16, *matrix.shape)
    if kind == "CM":  # with these quartiles, the three pieces are one straight line
        columns = np.tile(np.array([0, 64, 192, 255], "<u2") * 257, matrix.shape[1])
        return head + columns.tobytes() + np.round(shares.T * 255).astype("u1").tobytes()
    return (
        head + np.round(shares * (65535 if kind == "CM2" else 255)).astype("<u2" if kind == "CM2" else "u1").tobytes()
    )


def kaldi_text(matrix):
    return " [\n" + "\n".join("  " + " ".join(map(str, row)) for row in matrix) + " ]\n"


def test_numpy_files_and_a_folder_of_them(read, tmp_path, monkeypatch):
    np.save("one.npy", np.asfortranarray(ONE).astype(">f8"))
    np.save("two.npy", TWO[np.newaxis])
    (tmp_path / "config.json").write_text('{"vocab_size": 4}')
    check(read("."), BOTH)
    monkeypatch.setattr(emissions_arrays, "_MAPPED_FROM_BYTES", 1)
    check(read("."), BOTH)
    (tmp_path / "packed.npy.gz").write_bytes(gzip.compress((tmp_path / "one.npy").read_bytes()))
    check(read("packed.npy.gz"), {"packed": ONE})
    np.savez_compressed("both.npz", **BOTH)
    check(read("both.npz"), BOTH)
    np.savez("alone.npz", logits=ONE, ids=np.arange(3))
    check(read("alone.npz"), {"alone": ONE})


def test_a_padded_batch(read):
    batch = np.stack([np.pad(ONE, ((0, 3), (0, 0)), constant_values=-100), TWO])
    np.save("batch.npy", batch)
    check(read("batch.npy"), {"batch-0": ONE, "batch-1": TWO})
    np.savez("cut.npz", log_probs=batch, lengths=[4, 9])
    check(read("cut.npz"), {"cut-0": ONE[:4], "cut-1": TWO})


def test_safetensors(read, tmp_path):
    for kind, tolerance in (("F32", 1e-6), ("BF16", 0.06)):
        (tmp_path / "x.safetensors").write_bytes(safetensors_bytes(BOTH, kind))
        check(read("x.safetensors"), BOTH, tolerance)
    pytest.importorskip("safetensors.numpy").save_file({"logits": ONE.astype(np.float16)}, "own.safetensors")
    check(read("own.safetensors"), {"own": ONE}, 0.01)


def test_json(read, tmp_path):
    records = [{"id": name, "text": "a", "logits": matrix.tolist()} for name, matrix in BOTH.items()]
    for text in (
        json.dumps({name: matrix.tolist() for name, matrix in BOTH.items()}, indent=1),
        json.dumps(records),
        "\n".join(map(json.dumps, records)),
    ):
        (tmp_path / "x.json").write_text(text)
        check(read("x.json"), BOTH)
    (tmp_path / "x.json").write_text(json.dumps(ONE.tolist()), "utf-16")
    check(read("x.json"), {"x": ONE})


@pytest.mark.parametrize(
    ("kind", "tolerance"), [("FM", 0), ("DM", 0), ("CM2", 1e-3), ("CM3", 0.07), ("CM", 0.07), ("text", 1e-6)]
)
def test_kaldi_archives_and_scripts(read, tmp_path, kind, tolerance):
    one, two = (kaldi_text(matrix).encode() if kind == "text" else kaldi_bytes(matrix, kind) for matrix in (ONE, TWO))
    (tmp_path / "x.ark").write_bytes(b"one " + one + b"two " + two)
    (tmp_path / "x.scp").write_text(f"one x.ark:4\ntwo x.ark:{8 + len(one)}\n")
    (tmp_path / "one.mat").write_bytes(one)
    check(read("ark:x.ark"), BOTH, tolerance)
    check(read("x.scp"), BOTH, tolerance)
    check(read("one.mat"), {"one": ONE}, tolerance)


@pytest.mark.parametrize(
    "change", [lambda x: x, np.exp, lambda x: x + np.arange(6)[:, None] * 50 + 9, np.negative, lambda x: x / np.log(10)]
)
def test_probabilities_logarithms_and_logits_are_told_apart(change):
    np.testing.assert_allclose(rows(emissions(change(ONE), NAMES)), ONE, atol=1e-4)


def test_a_tensor_may_need_gradients_or_be_of_a_type_that_numpy_lacks():
    torch = pytest.importorskip("torch")
    tensor = torch.tensor(ONE, requires_grad=True).bfloat16()[None]
    np.testing.assert_allclose(rows(emissions(tensor, NAMES)), ONE, atol=0.05)


def test_a_blank_that_is_not_where_it_was_assumed_is_asked_for():
    matrix = spoken("the ship sails at dawn")
    with pytest.raises(LatticeLMError, match="--blank 0"):
        emissions(matrix, LETTERS[1:])
    assert emissions(matrix, LETTERS[1:], blank=0).tokens == emissions(matrix).tokens


def damaged(row, value):
    matrix = TWO.copy()
    matrix[row] = value
    return matrix


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (random_matrix(0, 9, 6), "the matrix has 6 columns but there are 4 tokens"),
        (TWO.T, "the matrix is 4 × 9, tokens by frames; transpose it"),
        (TWO[:4].T, "transpose it"),
        (damaged((3, 1), np.nan), "frame 3 holds NaN"),
        (np.full((3, 4), np.nan), "frame 0 holds NaN"),
        (damaged((5, 0), np.inf), "in frame 5 a value is infinite"),
        (damaged(2, -np.inf), "in frame 2 no token is possible"),
        (np.exp(TWO) / 2, "the rows do not sum to 1"),
        (np.array([0, 2, 2, 1]), "these look like token ids"),
        (np.array([ONE, TWO], object), "is a pickle"),
        (np.array([["a"]]), "not real numbers"),
    ],
)
def test_a_bad_matrix_gets_one_line(read, array, cause):
    np.save("x.npy", array)
    with pytest.raises(LatticeLMError, match=cause):
        read("x.npy")


def test_bad_files_get_one_line(read, tmp_path):
    np.save("x.npy", ONE)
    np.savez("x.npz", **BOTH)
    with zipfile.ZipFile("x.pt", "w") as archive:
        archive.writestr("x/data.pkl", pickle.dumps(1))
    cases = [
        (pickle.dumps(ONE), "is a pickle"),
        ((tmp_path / "x.pt").read_bytes(), "is a pickle"),
        ((tmp_path / "x.npy").read_bytes()[:-9], "truncated"),
        ((tmp_path / "x.npy").read_bytes()[:30], "truncated"),
        ((tmp_path / "x.npz").read_bytes()[:-40], "truncated"),
        (safetensors_bytes(BOTH)[:-9], "two: .*truncated"),
        (safetensors_bytes(BOTH)[:50], "truncated"),
        (b"one " + kaldi_bytes(ONE)[:-3], "matrix 1: .*truncated"),
        (b"one [\n 0 0 0 1\n 0 0 x 1 ]\n", "1: 'x' is not a number"),
        (b"one [\n 0 0 0 1\n", "no closing"),
        (b"one gunzip -c x.gz |\n", "commands are never run"),
        (b"[[0, 0, 0, 1], [0, 1]]", "differ in length"),
        (b'[["0", "0", "0", "1"]]', "other than numbers"),
        (b"[[0, 0, 0, 1],\n[0, 1", "2: not valid JSON"),
    ]
    for content, cause in cases:
        (tmp_path / "bad").write_bytes(content)
        with pytest.raises(LatticeLMError, match=f"^bad.*{cause}"):
            read("bad")
    with pytest.raises(LatticeLMError, match="give their --tokens"):
        read("x.npz", None)
