import pytest
from formats.samples import save

from lattice_lm.errors import LatticeLMError
from lattice_lm.formats.transcripts.keyed import read_table, read_transcripts, read_word_map, transcript_line


@pytest.mark.parametrize("trn", [False, True])
@pytest.mark.parametrize(
    "transcripts",
    [
        {"u2": ("so", "it", "goes"), "u1": (), "u3": ("a\u00a0b", "(laughs)")},
        {"u1": ("so", "(laughs)"), "u2": ("(laughs)",)},
        {"u1": ("1", "2"), "u2": ("3",)},
        {"only": ("word",)},
    ],
)
def test_either_form_comes_back(tmp_path, trn, transcripts):
    text = "".join(transcript_line(key, words, trn) + "\n" for key, words in transcripts.items())
    assert list(read_transcripts(save(tmp_path / "text", text)).items()) == list(transcripts.items())


def test_trn_comments_and_sphinx_scores(tmp_path):
    assert read_transcripts(save(tmp_path / "a", ";; note\ngo on (u1 -123)\nstop(u2)\n")) == {
        "u1": ("go", "on"),
        "u2": ("stop",),
    }


def test_word_maps(tmp_path):
    text = "mr\tmister\num\ngonna going  to\nmr mister\n"
    assert read_word_map(save(tmp_path / "map", text)) == {"mr": "mister", "um": "", "gonna": "going to"}


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (read_transcripts, "a x\nb y\na z\n", "f:3: duplicate id 'a'; it is also on line 1"),
        (read_transcripts, "x (a)\ny (b)\nz (c\n", "f:3: this line of a trn file"),
        (read_table, "a 1\nb\n", "f:2: expected an id and a value"),
        (read_word_map, "a,x\nb,y\n", "f:1: .* a tab or a space"),
        (read_word_map, "a x\na y\n", "f:2: duplicate word 'a'"),
    ],
)
def test_faults_are_named(tmp_path, reader, text, message):
    with pytest.raises(LatticeLMError, match=message):
        reader(save(tmp_path / "f", text))
