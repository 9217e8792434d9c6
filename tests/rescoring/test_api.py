import math
import re
import sys
from pathlib import Path

import pytest

import lattice_lm

ROOT = Path(__file__).parents[2]

PLUGIN = """
class Likes:
    def __init__(self, word):
        self.word = word

    def score_next_words(self, histories, words):
        return [-0.1 if word == self.word else -9.0 for word in words]
"""


def test_the_examples_in_the_docs_run(cli, tmp_path, capfd):
    (tmp_path / "recipes").symlink_to(ROOT / "recipes")
    cli("train", "ngram", "recipes/demo/data/train.txt", "--order", 3, "-o", "exp/demo/ngram.lm")
    names = {}
    for example in re.findall(
        r"```python\n(.*?)```", (ROOT / "docs" / "reference" / "python.md").read_text(), re.DOTALL
    ):
        exec(example, names)
    plain = {lattice.id: lattice_lm.decode(lattice).words for lattice in names["lattices"]}
    assert names["wer"] < lattice_lm.word_error_rate(names["references"], plain) / 2
    assert len(capfd.readouterr().out.splitlines()) == 4


@pytest.mark.parametrize("mix", ["linear", "log-linear"])
def test_rescore_mixes_as_the_command_does(cli, work, mix):
    (work / "w.toml").write_text('models = [{path = "tri.lm", weight = 0.8}, {path = "bi.lm", weight = 0.2}]')
    cli("rescore", "in", "--weights", "w.toml", "--mix", mix, "--lm-scale", 3, "--lattices-out", "set")
    lattices = lattice_lm.read_lattices("in")
    rescored = lattice_lm.rescore(lattices, "tri.lm", "bi.lm", mix=mix, model_weights=[0.8, 0.2], lm_scale=3)
    for ours, written in zip(rescored, lattice_lm.read_lattices("set"), strict=True):
        assert ("combined" in ours.scores) == (mix == "linear")
        assert lattice_lm.decode(ours).confidences == pytest.approx(lattice_lm.decode(written).confidences, abs=1e-3)


def test_mistakes_are_named(work):
    for call, message in [
        (lambda: lattice_lm.rescore([], "tri.lm", mix="cubic"), "mix must be"),
        (lambda: lattice_lm.rescore([], "tri.lm", model_weights=[1, 2]), "1 models but 2 weights"),
        (lambda: lattice_lm.load_model("tri.lm", beam=8), "no setting 'beam'"),
        (lambda: lattice_lm.load_model("absent.lm"), "absent.lm"),
        (lambda: list(lattice_lm.read_lattices("absent")), "absent"),
    ]:
        with pytest.raises(lattice_lm.LatticeLMError, match=message):
            call()
    with pytest.raises(TypeError, match="list of sentences"):
        lattice_lm.perplexity("tri.lm", "the cat sat")


def test_an_entry_point_is_a_model(cli, work, monkeypatch):
    (work / "site" / "likes-1.dist-info").mkdir(parents=True)
    (work / "site" / "likes.py").write_text(PLUGIN)
    (work / "site" / "likes-1.dist-info" / "METADATA").write_text("Name: likes\nVersion: 1\n")
    (work / "site" / "likes-1.dist-info" / "entry_points.txt").write_text("[lattice_lm.models]\nlikes = likes:Likes\n")
    monkeypatch.syspath_prepend(work / "site")
    assert cli("rescore", "in/two.slf", "--lm", "plugin:likes,word=dog").out == "two on dog saw\n"
    cli("tune", "in", "--ref", "ref", "--lm", "tri.lm", "--lm", "plugin:likes,word=dog", "-o", "exp/w.toml")
    assert "two the dog saw" in cli("rescore", "in", "--weights", "exp/w.toml").out
    assert lattice_lm.perplexity("plugin:likes,word=dog", ["dog dog"]) == pytest.approx(math.exp(9.2 / 3))
    assert "installed: likes" in cli("rescore", "in", "--lm", "plugin:hates", status=1).err
    assert "plugin:likes" in cli("rescore", "in", "--lm", "plugin:likes,colour=1", status=1).err


def test_a_scorer_that_answers_wrongly_is_told_so(work):
    class Short:
        def score_sentences(self, sentences):
            return [0.0]

    with pytest.raises(lattice_lm.LatticeLMError, match="4 finite log probabilities"):
        list(lattice_lm.rescore(lattice_lm.read_lattices("in"), Short()))


def test_perplexity_takes_an_open_file(work):
    with (work / "text").open() as lines:
        assert lattice_lm.perplexity("bi.lm", lines) == lattice_lm.perplexity(
            "bi.lm", (work / "text").read_text().splitlines()
        )
    with pytest.raises(TypeError, match="read_lattices"):
        lattice_lm.rescore("in", "bi.lm")


def test_a_class_is_a_model_with_no_entry_point(cli, work, monkeypatch):
    monkeypatch.setattr("sys.path", list(sys.path))
    (work / "own_likes.py").write_text(PLUGIN)
    cli("tune", "in", "--ref", "ref", "--lm", "tri.lm", "--lm", "plugin:own_likes:Likes,word=dog", "-o", "exp/w.toml")
    assert "two the dog saw" in cli("rescore", "in", "--weights", "exp/w.toml").out
    assert "No module named" in cli("rescore", "in", "--lm", "plugin:absent:Likes", status=1).err
    assert "has no class 'mkdir'" in cli("rescore", "in", "--lm", "plugin:os:mkdir,path=made", status=1).err
    assert not (work / "made").exists()


def test_a_lattice_from_values():
    arcs = [(0, 1, "the", 1.0, 0.5), (1, 2, "cat", 3.0, 1.0), (1, 2, "mat", 2.0, 4.0), (2, 3, "", 0.5, 0.0)]
    lattice = lattice_lm.make_lattice(arcs, [3], id="u", times=[0, 0.2, 0.7, 1])
    assert [(one.words, one.cost) for one in lattice_lm.nbest(lattice)] == [(("the", "cat"), 6), (("the", "mat"), 8)]
    assert lattice_lm.decode(lattice).times == ((0, 0.2), (0.2, 0.7))


def test_tuning_in_memory_is_the_commands(cli, work):
    model = lattice_lm.train_ngram((work / "text").read_text().splitlines(), order=3, output="own.lm")
    assert (work / "own.lm").read_bytes() == (work / "tri.lm").read_bytes()
    references = {"one": "THE CAT SAT", "two": ["THE", "DOG", "SAW"]}
    tuning = lattice_lm.tune(lattice_lm.read_lattices("in"), references, model, "bi.lm")
    assert (tuning.wer, tuning.cross_validated_wer) == (0, None) and tuning.baseline_wer == pytest.approx(400 / 6)
    tuning.save("api.toml")
    cli("tune", "in", "--ref", "ref", "--lm", "own.lm", "--lm", "bi.lm", "-o", "command.toml")
    assert (work / "api.toml").read_text() == (work / "command.toml").read_text()
    with pytest.raises(lattice_lm.LatticeLMError, match="names its models"):
        lattice_lm.tune(lattice_lm.read_lattices("in"), references, lattice_lm.train_ngram(["the cat sat"])).save("x")


@pytest.mark.parametrize(
    "call",
    [
        "rescore(None)",
        "list(rescore(['in']))",
        "rescore([], 7)",
        "rescore([], lm_scale='9')",
        "rescore([], 'tri.lm', model_weights=1)",
        "rescore([], weights=3)",
        "rescore([], 'tri.lm', utt2story='file')",
        "decode('a b')",
        "nbest(make_list(['a']), 0)",
        "make_list(None)",
        "make_list([7])",
        "make_lattice([(0, 1, 'a')], [1])",
        "make_lattice([(0, 1, 'a', 1)], [5])",
        "make_lattice([(0, 1, 'a', 1), (1, 0, 'b', 1)], [1])",
        "make_lattice([(0, 1, 'a', 1)], [1], times=[0])",
        "train_ngram('text')",
        "train_ngram([])",
        "train_ngram(['a'], order=0)",
        "tune([], {})",
        "tune([make_list(['a'])], ['a'])",
        "tune([make_list(['a'])], {'utterance': 'a'}, normalize='french')",
        "word_error_rate(['a'], ['a'])",
        "word_error_rate({'u': 1}, {})",
        "perplexity('tri.lm', [1])",
        "load_model(None)",
        "list(read_lattices(None))",
    ],
)
def test_a_wrong_argument_raises_our_own_error(work, call):
    with pytest.raises(lattice_lm.LatticeLMError):
        eval(call, {name: getattr(lattice_lm, name) for name in lattice_lm.__all__})
