"""Each paper's recipe from end to end, on languages that are built to favour its model."""

import json

import pytest
from make_output import commands_run

from lattice_lm.cli.app import run


@pytest.fixture
def printed(capfd):
    def call(*arguments):
        capfd.readouterr()
        assert run([*map(str, arguments), "-j", "1"]) == 0
        return capfd.readouterr().out

    return call


def test_forest_slm(recipe, data, tmp_path, printed):
    forest = recipe("forest-slm")
    settings = "forests.forest=8 other-trees.every=1 other-trees.forest=8 books-slm.forest=8 table-2.alphas=[0.0,0.4]"
    settings = f"SET={settings} books.words=3000 books.folder={tmp_path}/librispeech"
    settings += ' table-2.inputs=["nbest","lattice"]'
    forest.make(settings)
    perplexity, wer = forest.table().perplexity.dropna(), forest.table().wer.dropna()
    for form, trigram in (("", "fitted-trigram"), ("published-", "published-trigram")):
        assert perplexity[f"{form}rf-slm"] < perplexity[f"{form}kn-slm"] < perplexity[trigram]
        assert perplexity[f"{form}rf-trigram"] < perplexity[trigram]
    assert perplexity["reestimated-kn-slm"] < perplexity["fitted-trigram"] <= perplexity["trigram"]
    assert {"dev-kn-slm", "dev-reestimated-kn-slm", "published-rf-slm-one-search"} <= set(perplexity.index)
    assert forest.table("table-1.tsv").shape == (6, 4)
    assert len(departures := forest.table("departures.tsv")) == 4 and (departures.ratio < 1).all()
    curves = forest.table("figure-3.tsv")
    assert list(curves.index) == [1, 3, 8] and (curves.loc[8] < curves.loc[1]).all()
    inputs = "lattice", "nbest", "published-nbest"
    assert list(forest.table("table-2.tsv").index) == [f"{at}-{slm}" for at in inputs for slm in ("kn-slm", "rf-slm-p")]
    assert (wer.drop("books-trigram") < wer["books-trigram"]).all()

    # The rows that are put together from stored surprisals are what the commands give.
    models = (
        f"--lm={forest.exp}/published-trigram.lm",
        f"--lm={forest.exp}/published-rf-slm.lm,config=conf/xu-jelinek.toml",
    )
    for row, flags in (("", models[1:]), ("+trigram-0.4", [*models, "--model-weight=0.4", "--model-weight=0.6"])):
        found = json.loads(printed("ppl", data / "treebank/benchmark/test.txt.xz", *flags, "--json"))["perplexity"]
        assert perplexity[f"published-rf-slm{row}"] == pytest.approx(found, abs=0.006)
    labelled = sorted(path.name for path in (tmp_path / "librispeech/trees").glob("books-0*.trees"))
    assert labelled == [f"books-0{part}.trees" for part in (1, 2, 3, 4)]
    assert not commands_run(forest.make(settings))


def test_markov_parsing(recipe, printed):
    markov = recipe("markov-parsing")
    markov.make(
        "SET=sample.utterances=12 curve.beams=[3,6] table-1.orders=[0,1,8] table-2.orders=[1,6] table-2.max_arcs=30"
    )
    perplexity, wer = markov.table().perplexity.dropna(), markov.table().wer.dropna()
    assert list(perplexity.index) == [f"benchmark-{name}" for name in ("trigram", "fitted-trigram", "parser", "mixed")]
    assert perplexity["benchmark-parser"] < perplexity["benchmark-fitted-trigram"] > perplexity["benchmark-mixed"]
    assert list(wer.index[:3]) == ["trigram", "published", "trigram+parser"]
    assert max(wer["published"], wer["trigram+parser"]) < wer["trigram"]
    lists, lattices = markov.table("table-1.tsv"), markov.table("table-2.tsv")
    assert list(lists.index) == ["separate paths", "none", "0", "1", "8"] and list(lattices.index) == [1, 6]
    assert lists.arcs[["0", "1", "8", "none", "separate paths"]].is_monotonic_increasing
    assert lists["λ=0.01"]["8"] == lists["λ=0.01"]["none"] > 100 - wer["trigram"]
    assert lattices.arcs[1] < lattices.arcs[6] <= 12 * 30  # 399 with no cap
    printed("nbest", markov.exp / "sets/nbest-tree", "-n", 1000, "--shape", "list", "-o", markov.exp / "paths")
    assert lists.arcs["separate paths"] == json.loads(printed("info", markov.exp / "paths", "--json"))["arcs"]


def test_lattice_parser(recipe):
    chart = recipe("lattice-parser")
    chart.make("SET=sample.utterances=24")
    perplexity, wer, edges = chart.table().perplexity, chart.table("table-1.tsv"), chart.table("table-2.tsv")
    assert perplexity["chart"] < perplexity["fitted-trigram"] <= perplexity["trigram"]
    assert {"nbest-published-alone", "nbest-default", "whole-default"} <= set(chart.table().wer.dropna().index)
    searches = {
        "lists": "slm topdown published",
        "nbest": "published plain default",
        "whole": "plain guided default",
        "acoustic": "published",
    }
    systems = [f"{kind}-{name}" for kind, names in searches.items() for name in names.split()]
    assert list(wer.index) == ["ngram", *systems] and list(edges.index) == systems[2:]
    assert (wer.mixed.dropna() < wer.alone["ngram"]).all() and (wer.alone.drop("ngram") < wer.alone["ngram"]).all()
    assert (edges.utterances == 24).all() and not edges["no parse"].any()
    assert edges.edges[["nbest-published", "nbest-default"]].max() < edges.edges["lists-published"]


def test_cross_lingual(recipe, data):
    adapted = recipe("cross-lingual")
    adapted.make(f"DICTIONARY={data}/zh-en/dictionary", "SET=mates.ranks=[6] lsa.rank=6 index.clusters=6")
    results = adapted.table()
    methods = ["dictionary", "lexicon", "triggers", "lsa", "triggers+lsa", "topics", "topics+lexicon"]
    methods = ["published", "triggers-uncalibrated", *methods]
    assert list(results.index) == ["trigram", "static-unigram", *methods, "large-trigram"]
    static = results.loc[["trigram", "static-unigram"]].min()
    assert (results.perplexity[methods] < static.perplexity).all() and (results.wer[methods] < static.wer).all()
    assert results.perplexity["large-trigram"] == adapted.table("large/results.tsv").perplexity["trigram"]
    for number, rows in (("II", 2), ("III", 4), ("IV", 6), ("V", 2)):
        for _, table in adapted.table(f"table-{number}.tsv").groupby("model"):
            perplexity = table.set_index("system").perplexity
            assert len(table) == rows and (perplexity.drop("trigram") < perplexity["trigram"]).all()
    assert adapted.table("table-I.tsv").accuracy.tolist() == [100] * 6
    assert len(adapted.table("originals-in/results.tsv")) == 8
