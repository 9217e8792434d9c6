"""Token files of each toolkit, and the conventions for the blank and the word boundary."""

import json

import pytest
from ctc_reference import SENTENCES

from lattice_lm.errors import LatticeLMError
from lattice_lm.formats.ctc.token_files import as_tokens, read_tokens
from lattice_lm.formats.token_set import Tokens


def texts(tokens, width=None):
    return "/".join(text.decode(errors="replace") for text in tokens.for_width(width or len(tokens.names)).texts)


@pytest.mark.parametrize(
    ("names", "extra", "wanted"),
    [
        (["<pad>", "<s>", "</s>", "<unk>", "|", "E", "'"], 0, "//// /E/'"),
        (["a", "|", "[UNK]", "[PAD]", "<s>", "</s>"], -2, "a/ //"),
        ([" ", "a", "b"], 1, " /a/b/"),
        ([" ", "a", "|", ""], 0, " /a/|/"),
        (["-", "|", "e"], 0, "/ /e"),
        (["_", "'", "A", " "], 0, "/'/A/ "),
        (["<blank>", "<unk>", "<space>", "a", "<sos/eos>"], 0, "// /a/"),
        (["<unk>", "▁the", "s", "▁", "|"], 1, "/ the/s/ /|/"),
        (["<blk>", "▁a", "<0x41>", "#0", "#1"], -2, "/ a/A"),
        (["[PAD]", "the", "##s"], 0, "/ the/s"),
        (["<blank>", "sh@@", "ip"], 0, "/sh/ip "),
        (["<blank>", "sh", "ip</w>"], 0, "/sh/ip "),
        (["<pad>", "Ġthe", "Ã©", "Ċ"], 0, "/ the/é/ "),
        (["<pad>", "|", "Ġ", "A"], 0, "/ /Ġ/A"),
        (["α", "ε", " "], 1, "α/ε/ /"),
        (["<blank>", "我", "们", "A"], 0, "/我/们/A"),
    ],
)
def test_the_usual_conventions(names, extra, wanted):
    tokens = Tokens(tuple(names))
    assert tokens.fits(len(names) + extra)
    assert texts(tokens, len(names) + extra) == wanted


def test_what_is_unclear_is_asked_for():
    with pytest.raises(LatticeLMError, match="--word-boundary"):
        Tokens(("<blank>", "a", "*"))
    assert texts(Tokens(("<blank>", "a", "*b"), boundary="*")) == "/a/ b"
    pieces = ["<unk>", "▁a", "b"]
    with pytest.raises(LatticeLMError, match="--blank"):
        texts(as_tokens(pieces))
    assert texts(as_tokens(pieces, "<unk>")) == texts(as_tokens(pieces, "0")) == "/ a/b"
    assert texts(as_tokens(pieces, 0), 4) == "// a/b"
    with pytest.raises(LatticeLMError, match="'<b>' is not one of the tokens"):
        as_tokens(pieces, "<b>")


@pytest.mark.parametrize(
    "text",
    [
        "<blank>\n|\na\n#\n",
        "\ufeff<blank>\r\n \r\na \r\n#\r\n\r\n",
        "\n|\na\n#",
        "a 2\n<blk> 0\n  1\n# 3\n",
        "<blk>\t0\n▁\t-1.5\na\t-2\n#\t-3\n",
        "'a' => 2\n'<blank>' => 0\n' ' => 1\n'#' => 3\n================\n'starting_index' => 0\n",
        '["", " ", "a", "#"]',
        '{"labels": ["", " ", "a", "#"], "is_bpe": false}',
        '{"a": 2, "#": 3, "|": 1, "<pad>": 0}',
        '{"0": "<pad>", "1": "|", "2": "a", "3": "#"}',
        '{"eng": {"a": 2, "#": 3, "|": 1, "<pad>": 0}}',
        '{"model": {"vocab": [["<pad>", 0], ["▁", -1], ["a", -2]]}, "added_tokens": [{"id": 3, "content": "#"}]}',
    ],
)
def test_the_layouts_of_a_token_file(tmp_path, text):
    (tmp_path / "tokens").write_bytes(text.encode())
    assert texts(read_tokens(tmp_path / "tokens")) == "/ /a/#"


def test_a_dictionary_of_fairseq_gives_counts(tmp_path):
    (tmp_path / "dict.ltr.txt").write_text("| 948\nE 515\nT 387\n")
    assert texts(read_tokens(tmp_path / "dict.ltr.txt")) == "//// /E/T"


def test_a_tokenizer_folder_names_the_blank_and_the_boundary(tmp_path):
    files = {
        "vocab.json": {"deu": {"x": 0}, "eng": {"a": 0, "/": 1, "PAD": 2}},
        "added_tokens.json": {"ß": 3},
        "tokenizer_config.json": {"pad_token": {"content": "PAD"}, "word_delimiter_token": "/", "target_lang": "eng"},
    }
    for name, content in files.items():
        (tmp_path / name).write_text(json.dumps(content))
    assert read_tokens(tmp_path).for_width(4).texts == (b"a", b" ", b"", "ß".encode())


def test_a_tokenizer_of_transformers_and_the_folder_that_it_saves(tmp_path):
    transformers = pytest.importorskip("transformers")
    (tmp_path / "vocab.json").write_text(json.dumps({"a": 0, "|": 1, "[UNK]": 2, "[PAD]": 3}))
    tokenizer = transformers.Wav2Vec2CTCTokenizer(str(tmp_path / "vocab.json"), unk_token="[UNK]", pad_token="[PAD]")
    tokenizer.save_pretrained(tmp_path / "saved")
    for tokens in (as_tokens(tokenizer), read_tokens(tmp_path / "saved")):
        assert (texts(tokens, 4), tokens.for_width(4).blank) == ("a/ //", 3)


def test_a_sentencepiece_model_is_read_as_its_library_reads_it(tmp_path):
    sentencepiece = pytest.importorskip("sentencepiece")
    with (path := tmp_path / "tokenizer.model").open("wb") as file:
        sentencepiece.SentencePieceTrainer.train(
            sentence_iterator=iter(SENTENCES), model_writer=file, vocab_size=40, model_type="bpe", minloglevel=2
        )
    theirs = sentencepiece.SentencePieceProcessor(str(path))
    tokens = read_tokens(tmp_path)
    assert tokens.names == tuple(map(theirs.id_to_piece, range(40)))
    assert b"".join(tokens.for_width(41).texts[at] for at in theirs.encode(SENTENCES[0])).decode() == f" {SENTENCES[0]}"
    path.with_name("cut").write_bytes(path.read_bytes()[:100])
    with pytest.raises(LatticeLMError, match="cut: the SentencePiece model is truncated"):
        read_tokens(path.with_name("cut"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "there are no tokens"),
        ("|\na\nthe ship sails\n", "line 3 is 'the ship sails'"),
        ("|\n\na\n\nb\n", "line 2 and others are empty"),
        ("| 0\na 1\nb 1\n", "'a' and 'b' both have the number 1"),
        ('{"a": 0,\n"b": }', "2: not valid JSON"),
        ('{"a": "first"}', "'a' has 'first' in place of a column's number"),
        ('{"eng": {"a": 0}, "deu": {"a": 0}}', "several languages"),
    ],
)
def test_a_bad_token_file_gets_one_line(tmp_path, text, cause):
    (tmp_path / "tokens").write_text(text)
    with pytest.raises(LatticeLMError, match=f"tokens:.*{cause}"):
        read_tokens(tmp_path / "tokens")
