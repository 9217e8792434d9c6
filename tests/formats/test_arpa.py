import gzip
import itertools
import math
import random

import numpy as np
import pynini
import pytest
from brute import all_paths, random_lattice
from formats.samples import ARPA, save

from lattice_lm.errors import LatticeLMError
from lattice_lm.formats.arpa.files import read_arpa, write_arpa
from lattice_lm.formats.arpa.lines import Ngrams
from lattice_lm.models.ngram.arpa import read_arpa_model, save_ngram

SENTENCES = [list(words) for length in range(5) for words in itertools.product("abcx", repeat=length)]


@pytest.fixture
def model(tmp_path):
    return lambda text: read_arpa_model(save(tmp_path / "lm", text))


def logs(model, sentence):
    return pytest.approx(list(next(model.sentence_costs([sentence.split()])) / -math.log(10)), abs=1e-5)


def random_ngrams(seed, order):
    """A model with every kind of gap: any n-gram may lack its context or its shorter form."""
    chance = random.Random(seed)
    return {
        words: (
            round(chance.uniform(-4, -1.3), 4),
            round(chance.uniform(-1, 0.3), 4) * (length < order and chance.random() < 0.7),
        )
        for length in range(1, order + 1)
        for words in itertools.product(["<s>", "a", "b", "c", "<unk>", "</s>"], repeat=length)
        if length == 1 or ("<s>" not in words[1:] and "</s>" not in words[:-1] and chance.random() < 0.8 / length)
    }


def arpa_text(ngrams, order):
    sections = [
        [
            f"{value}\t{' '.join(words)}\t{backoff}\n"
            for words, (value, backoff) in ngrams.items()
            if len(words) == length
        ]
        for length in range(1, order + 1)
    ]
    text = "\\data\\\n" + "".join(f"ngram {length}={len(lines)}\n" for length, lines in enumerate(sections, 1))
    for length, lines in enumerate(sections, 1):
        text += f"\n\\{length}-grams:\n" + "".join(random.Random(0).sample(lines, len(lines)))
    return text + "\n\\end\\\n"


def by_definition(ngrams, order, sentence):
    def probability(words):
        return ngrams[words][0] if words in ngrams else ngrams.get(words[:-1], (0, 0))[1] + probability(words[1:])

    tokens = ("<s>", *(word if (word,) in ngrams else "<unk>" for word in sentence), "</s>")
    return -math.log(10) * sum(probability(tokens[max(0, end - order) : end]) for end in range(2, len(tokens) + 1))


def totals(model):
    return pytest.approx([costs.sum() for costs in model.sentence_costs(SENTENCES)], abs=1e-4)


def test_backing_off_happens_only_when_the_ngram_is_missing(model):
    assert logs(model(ARPA), "b a b") == [-0.5 - 1, -0.2 - 0.6, -3, -0.25]
    assert logs(model(ARPA), "a é x") == [-0.3, -0.05, -2, -0.7]
    assert logs(model(ARPA), "a a") == [-0.3, -0.4 - 0.1 - 0.6, -0.1 - 0.7]


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("seed", range(3))
def test_models_with_gaps_score_by_the_definition(model, tmp_path, order, seed):
    ngrams = random_ngrams(seed, order)
    read = model(arpa_text(ngrams, order))
    expected = [by_definition(ngrams, order, sentence) for sentence in SENTENCES]
    assert totals(read) == expected
    lattice, costs = read.weigh(random_lattice(seed))
    for path in all_paths(lattice):
        assert costs[path].sum() == pytest.approx(
            by_definition(ngrams, order, lattice.hypothesis(path).words), abs=1e-4
        )
    save_ngram(read, tmp_path / "again.arpa.gz")
    assert totals(read_arpa_model(tmp_path / "again.arpa.gz")) == expected


def test_sections_longer_than_a_block(model, monkeypatch, tmp_path):
    for name in ("formats.arpa.files._BLOCK_ROWS", "models.ngram.enumeration._CHUNK"):
        monkeypatch.setattr(f"lattice_lm.{name}", 3)
    monkeypatch.setattr("lattice_lm.storage.reading._BLOCK_SIZE", 50)
    ngrams = random_ngrams(7, 4)
    save_ngram(model(arpa_text(ngrams, 4)), tmp_path / "again.arpa")
    assert totals(read_arpa_model(tmp_path / "again.arpa")) == [by_definition(ngrams, 4, words) for words in SENTENCES]


def test_numbers_are_parsed_and_printed_as_python_does(tmp_path):
    texts = ["-1", "-.5", "-2.", "-1e-7", "-1.5E+1", "+0", "-0.0", "-0.12345678901234567890123", "-99.999", "-1e-99"]
    lines = "".join(f"{text} a a {text}\n" for text in texts)
    arpa = read_arpa(
        save(tmp_path / "a", f"\\data\\\nngram 1=1\nngram 2=10\n\\1-grams:\n-1 a\n\\2-grams:\n{lines}\\end\\")
    )
    (block,) = arpa.longer
    assert list(block.probability) == list(block.backoff) == pytest.approx(list(map(float, texts)), rel=1e-14)
    values = np.float32(
        [0, -1e-9, -0.05, -0.99999999, 9.9999999, -10, -123.25, *np.random.default_rng(0).normal(0, 5, 99)]
    )
    write_arpa(tmp_path / "b", ["é"], [Ngrams(np.zeros((len(values), 1), np.int32), values, values)])
    printed = [line.split("\t")[0] for line in (tmp_path / "b").read_text().splitlines() if "é" in line]
    assert printed[:7] == ["0", "0", "-0.05", "-1", "10", "-10", "-123.25"]
    assert list(map(float, printed)) == pytest.approx(values, rel=5e-6, abs=1e-7)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\\data\\", "The CMU toolkit says: \\data\\ comes next\nngram 1=nr\n\\1-grams:\n\n\\data\\"),
        ("ngram 1=6", "ngram  1=     6"),
        ("-99\t<s>", "-1.5\t<s>"),
        ("<unk>", "<UNK>"),
        ("-0.7\t</s>", "-0.7\t</s>\t-0.0"),
        ("ngram 3=1\n", "ngram 3=1\nngram 4=0\n"),
        ("\\end\\", "\\end\\\nwritten by a tool"),
    ],
)
def test_other_tools_ways(model, caplog, old, new):
    assert logs(model(ARPA.replace(old, new)), "a é x") == [-0.3, -0.05, -2, -0.7]
    assert "WARNING" not in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "first", "warning"),
    [
        ("-0.3\t<s> a", "0.0001\t<s> a", 0, "above 0"),
        ("-3\ta b", "-2\t<s> a -0.4", -0.3, "listed twice"),
        ("ngram 2=3", "ngram 2=9000000000", -0.3, "promises 9000000000 2-grams"),
    ],
)
def test_flaws_that_get_a_warning(model, caplog, old, new, first, warning):
    assert logs(model(ARPA.replace(old, new)), "a é") == [first, -0.05, -0.7]
    assert warning in caplog.text


def test_without_unk_an_unknown_word_is_very_unlikely_but_possible(model):
    assert logs(model(ARPA.replace("-2\t<unk>\n", "")), "x") == [-100.5, -0.7]
    assert logs(model(ARPA.replace("-3\ta b", "-inf\ta b")), "a b") == [-0.3, -99.4, -0.25]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ARPA.replace("\\end\\\n", ""), "truncated"),
        (ARPA[: ARPA.index(" b\n")], "lm:16: .*truncated"),
        (gzip.compress(ARPA.encode(), mtime=0)[:-4], "truncated"),
        (ARPA.replace("-3\t", "nan\t"), "lm:16: 'nan' is no log probability"),
        (ARPA.replace("a b", "a z"), "lm:16: the word 'z' is not among the 1-grams"),
        (ARPA.replace("\\2-grams:", "\\3-grams:"), r"lm:14: expected \\2-grams:"),
        ("iARPA\n" + ARPA, "compile-lm --text yes"),
        (b"SRILM_BINARY_NGRAM_002\n\0", "-write-lm"),
        (b"\xd6\xfd\xb2\x7e\6\0\0\0vector", "G.fst"),
        ("just some text\n", "train ngram"),
        ("", "empty"),
    ],
    ids=range(11),
)
def test_refusals(model, content, message):
    with pytest.raises(LatticeLMError, match=message):
        model(content)


def test_convert_both_ways(cli, tmp_path):
    cli("convert", save(tmp_path / "in.arpa", ARPA), "-o", "ours.lm")
    assert "\\2-grams:\n-0.3\t<s> a\t-0.4\n-3\ta b\n-0.25\tb </s>\n" in cli("convert", "ours.lm", "-o", "-").out


def walk(fst, labels, backoff):
    """Follow labels through a grammar, taking a back-off arc only where the word has none."""
    state, cost = fst.start(), 0.0
    for label in [*labels, None]:
        while True:
            arcs = {arc.ilabel: arc for arc in fst.arcs(state)}
            if label is None and float(fst.final(state)) < math.inf:
                return cost + float(fst.final(state))
            arc = arcs.get(label, arcs.get(backoff))
            assert arc.olabel == (label if label in arcs else 0)
            state, cost = arc.nextstate, cost + float(arc.weight)
            if label in arcs:
                break


@pytest.mark.parametrize("order", [1, 2, 4])
def test_a_grammar_scores_as_its_model(cli, tmp_path, order):
    ngrams = random_ngrams(0, order)
    ids = {"<eps>": 0, "c": 1, "#0": 2, "a": 7, "b": 5, "<UNK>": 4}
    save(tmp_path / "words.txt", "".join(f"{word} {key}\n" for word, key in ids.items()))
    cli("convert", save(tmp_path / "in.arpa", arpa_text(ngrams, order)), "-o", "G.fst", "--symbols", "words.txt")
    cli("convert", "in.arpa", "-o", "own.fst")
    numbered, own = pynini.Fst.read("G.fst"), pynini.Fst.read("own.fst")
    find = own.input_symbols().find
    for words in SENTENCES:
        expected = pytest.approx(by_definition(ngrams, order, words), abs=1e-4)
        assert walk(numbered, [ids.get(word, 4) for word in words], 2) == expected
        assert walk(own, [find(word.replace("x", "<unk>")) for word in words], find("#0")) == expected


def test_a_grammars_table(cli, tmp_path):
    save(tmp_path / "in.arpa", ARPA)
    assert "#0" in cli("convert", "in.arpa", "-o", "G.fst", "--symbols", save(tmp_path / "w", "a 1\n"), status=1).err
    assert "'b'" in cli("convert", "in.arpa", "-o", "G.fst", "--symbols", save(tmp_path / "w", "a 1\n#0 2\n")).err
