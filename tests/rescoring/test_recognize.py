import gzip
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from lattice_lm.errors import LatticeLMError
from lattice_lm.frontends.audio.recognize import drop_unlikely_links

SLF = """start=3
end=0
N=4\tL=4
I=0\tt=1.00\tW=!SENT_END\tv=1
I=1\tt=0.10\tW=rare\tv=1
I=2\tt=0.10\tW=usual\tv=2
I=3\tt=0.00\tW=!SENT_START\tv=1
J=0\tS=1\tE=0\ta=-1\tp=0.011
J=1\tS=2\tE=0\ta=-2\tp=0.989
J=2\tS=3\tE=1\ta=-3\tp=0.009
J=3\tS=3\tE=2\ta=-4\tp=0.991
"""


def test_dropping_a_link_drops_what_it_cuts_off():
    assert drop_unlikely_links(SLF, 0).endswith(SLF)
    kept = drop_unlikely_links(SLF, 0.01)
    assert "start=2\nend=0\nN=3\tL=2\n" in kept
    assert kept.endswith("J=0\tS=1\tE=0\ta=-2\tp=0.989\nJ=1\tS=2\tE=1\ta=-4\tp=0.991\n")
    with pytest.raises(LatticeLMError, match="no path is left"):
        drop_unlikely_links(SLF, 1)


def test_the_missing_extra_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "pocketsphinx", None)
    Path("a.wav").touch()
    assert "needs the audio extra" in cli("recognize", "a.wav", "-o", "out", status=1).err


def test_two_files_cannot_share_an_id(cli):
    Path("a.wav").touch()
    Path("a.flac").touch()
    assert "its id 'a' is also that of" in cli("recognize", ".", "-o", "out", status=1).err


def test_synthetic_speech_is_recognised_and_bad_files_are_skipped(cli, tool):
    pytest.importorskip("pocketsphinx")
    soundfile = pytest.importorskip("soundfile")
    Path("audio").mkdir()
    subprocess.run([tool("flite"), "-voice", "rms", "-t", "good morning", "-o", "audio/a.wav"], check=True)
    samples, rate = soundfile.read("audio/a.wav")
    soundfile.write("audio/b stereo.flac", np.column_stack([samples, samples]).repeat(2, axis=0), 2 * rate)
    soundfile.write("audio/c.flac", samples, rate)
    soundfile.write("audio/empty.wav", samples[:0], rate)
    Path("audio/text.wav").write_text("no sound")
    assert "text.wav: not readable as audio" in cli("recognize", "audio", "-o", "out", "-j", "1", status=3).err
    expected = "a good morning\nb_stereo good morning\nc good morning\nempty\n"
    assert Path("out/first-pass.txt").read_text() == expected
    assert Path("out/failed.txt").read_text() == "text\n"
    first, again = (gzip.decompress(Path(f"out/lattices/{name}.slf.gz").read_bytes()) for name in "ac")
    assert first == again
    assert cli("oracle", "out/lattices", "--ref", "out/first-pass.txt", "-o", "-", "-j", "1").out == expected
    cli("recognize", "audio/text.wav", "audio/a.wav", "-o", "strict", "--strict", "-j", "1", status=1)
    assert not Path("strict").exists()


def test_a_recording_has_one_id_whatever_its_name(cli):
    pytest.importorskip("pocketsphinx")
    soundfile = pytest.importorskip("soundfile")
    names = sorted(["100%", "calls%2Fmonday", "%2E%2E%2Fout", "notes.txt", "cafe\u0301", "long" * 60])
    Path("audio").mkdir()
    for name in names:
        soundfile.write(f"audio/{name}.wav", np.zeros(1600), 16000)
    cli("recognize", "audio", "-o", "out", "-j", "1")
    assert Path("out/first-pass.txt").read_text().split() == names
    assert sorted(cli("best", "out/lattices", "-j", "1").out.split()) == names
