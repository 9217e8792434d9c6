import gzip
import io
import lzma
import os
import struct
import unicodedata
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lattice_lm.errors import LatticeLMError
from lattice_lm.storage import container, reading
from lattice_lm.storage.container import Stored, read_container, write_container
from lattice_lm.storage.reading import legacy_encoding, read_lines
from lattice_lm.storage.writing import write_folder, write_text

TEXT = "café au lait\nsecond 谢谢 line\n"
SAVED = {
    "mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "utf-16 without a mark": TEXT.encode("utf-16-be"),
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "cr": TEXT.replace("\n", "\r").encode(),
    "blank lines and spaces": TEXT.replace("\n", " \t\n\n").encode(),
    "no last newline": TEXT.strip().encode(),
    "decomposed": unicodedata.normalize("NFD", TEXT).encode(),
    "gzip members": gzip.compress(TEXT[:5].encode()) + gzip.compress(TEXT[5:].encode()),
    "xz of utf-16": lzma.compress(TEXT.encode("utf-16")),
}


def lines(path):
    return [line for _, line in read_lines(path)]


@pytest.mark.parametrize("form", SAVED)
@pytest.mark.parametrize("block_size", [7, 1 << 20])
def test_files_as_people_save_them(tmp_path, monkeypatch, form, block_size):
    monkeypatch.setattr(reading, "_BLOCK_SIZE", block_size)
    (path := tmp_path / "мой файл").write_bytes(SAVED[form])
    assert lines(path) == TEXT.splitlines()


@pytest.mark.parametrize(("text", "encoding"), [("café", "latin-1"), ("谢谢", "gbk"), ("语言模型", "gbk")])
def test_a_code_page_can_be_mixed_with_utf8(tmp_path, text, encoding):
    (tmp_path / "old").write_bytes(text.encode(encoding))
    (tmp_path / "new").write_bytes(text.encode())
    token = legacy_encoding.set(encoding)
    assert lines(tmp_path / "old") == lines(tmp_path / "new") == [text]
    legacy_encoding.reset(token)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"fine\ncaf\xe9\n", "bad:2: .*--encoding"),
        (gzip.compress(b"word\n" * 99, mtime=0)[:-9], "bad: .*truncated"),
        (container.MAGIC + b"\xf3\x01\0\0", "bad:1: binary data.*not a text file$"),
        (b"some text and then\n\0", "bad:2: .*not a text file"),
        (b"x" * 99, "bad:1: .*limit of 50"),
    ],
)
def test_faults_name_the_file_and_the_cause(tmp_path, monkeypatch, data, message):
    monkeypatch.setattr(reading, "MAX_LINE_LENGTH", 50)
    (tmp_path / "bad").write_bytes(data)
    with pytest.raises(LatticeLMError, match=message):
        lines(tmp_path / "bad")


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    (tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt), write_text(tmp_path / "out") as stream:
        stream.write("new")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out", "old")]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_is_named():
    with pytest.raises(LatticeLMError, match="no space left"), write_text("/dev/full") as stream:
        stream.write("word")


def test_a_users_folder_is_never_replaced(tmp_path):
    (tmp_path / "thesis.tex").touch()
    with pytest.raises(LatticeLMError, match="already exists"), write_folder(tmp_path, lambda _: False):
        pass
    assert (tmp_path / "thesis.tex").exists()


STORED = Stored("test", {"order": 3}, {"wide": np.arange(16.0).reshape(4, 4), "none": np.zeros(0, np.int32)})


@pytest.mark.parametrize("name", ["model", "model.gz"])
def test_a_container_keeps_its_arrays(tmp_path, name):
    write_container(tmp_path / name, STORED)
    stored = read_container(tmp_path / name, "test")
    assert stored.settings == STORED.settings
    assert all(np.array_equal(stored.arrays[key], array) for key, array in STORED.arrays.items())


@given(st.floats(0, 1, exclude_max=True), st.booleans())
def test_any_damage_to_a_container_is_refused(tmp_path, where, truncate):
    write_container(tmp_path / "model", STORED)
    data = bytearray((tmp_path / "model").read_bytes())
    data[int(where * len(data))] ^= 0x10
    (tmp_path / "model").write_bytes(data[: int(where * len(data))] if truncate else data)
    with pytest.raises(LatticeLMError):
        read_container(tmp_path / "model")


def test_a_newer_container_asks_for_an_upgrade(tmp_path):
    header = b'{"version": 99}'
    (tmp_path / "model").write_bytes(container.MAGIC + struct.pack("<II", len(header), zlib.crc32(header)) + header)
    with pytest.raises(LatticeLMError, match="upgrade"):
        read_container(tmp_path / "model")


def test_any_input_may_have_a_kaldi_specifier(cli, tmp_path):
    (tmp_path / "text").write_text("u1 a b\n")
    assert "WER 0.00%" in cli("wer", "ark:text", "ark,p:text").out
    assert "commands are never run" in cli("wer", "text", "ark:cat text |", status=1).err


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("ark:out/lat.1", "plain name"),
        ("ark,t:-", "plain name"),
        ("ark:|gzip -c >a.gz", "never run"),
        ("|cat", "never run"),
    ],
)
def test_a_kaldi_specifier_does_not_become_a_file(tmp_path, monkeypatch, name, cause):
    monkeypatch.chdir(tmp_path)
    for writer in (write_text(name), write_folder(name, bool)):
        with pytest.raises(LatticeLMError, match=cause), writer:
            pass
    assert not os.listdir()


def test_two_outputs_cannot_share_a_name(tmp_path):
    path = tmp_path / "out"
    for first, second in [(write_text(path), write_text(path)), (write_folder(path, bool), write_text(path))]:
        with pytest.raises(LatticeLMError, match="out: cannot write: two outputs"), first, second:
            pass
    assert not os.listdir(tmp_path)
    with write_text(path):
        pass


def test_a_file_in_the_place_of_an_outputs_folder_is_named(tmp_path):
    (tmp_path / "exp").touch()
    with pytest.raises(LatticeLMError, match="exp is a file, not a folder"), write_text(tmp_path / "exp/a/hyp"):
        pass


def test_standard_input_is_read_once(cli, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"u1 a b\n")))
    assert "standard input: it is needed twice" in cli("wer", "-", "-", status=1).err
