"""Each compiled or fused path against the plain one that it stands in for."""

import io
import random

import numpy as np
import pytest
from brute import all_paths, lattices, random_lattice, string_costs
from hypothesis import given

from lattice_lm.errors import LatticeLMError
from lattice_lm.formats.openfst import binary as fst_binary
from lattice_lm.formats.openfst.machine import ArcWeights
from lattice_lm.lattice import build
from lattice_lm.lattice.fst import paths
from lattice_lm.lattice.graph import parse_fst
from lattice_lm.lattice.lattice import END_LABEL, Scales, ScoredWords
from lattice_lm.lattice.ops.intersect import restrict, tree_hypotheses
from lattice_lm.lattice.ops.minimize import minimize
from lattice_lm.lattice.ops.settled import Unsettled
from lattice_lm.lattice.scores import FIRST_PASS
from lattice_lm.lattice.source.lists import hypotheses_lattice
from lattice_lm.lattice.store.score_archives import SameShape, score_fsts
from lattice_lm.models.ngram.train import NgramSettings, train_ngram
from lattice_lm.rescoring.ensemble import Ensemble
from lattice_lm.rescoring.optimize import optimize
from lattice_lm.rescoring.stages.base import Plan
from lattice_lm.rescoring.stages.scoring import Guide
from lattice_lm.rescoring.stages.subtracting import Subtract
from lattice_lm.storage.twins import using_compiled_twins


def both_ways(function):
    results = []
    for compiled in (True, False):
        with using_compiled_twins(compiled):
            try:
                results.append(function())
            except LatticeLMError as error:
                results.append(str(error))
    return results


@pytest.mark.parametrize("shape", ["any", "forwards", "backwards", "tree", "cyclic"])
def test_graphs_are_put_in_the_order_that_openfst_gives(shape):
    for seed in range(80):
        chance = np.random.default_rng(seed)
        count = int(chance.integers(2, 9))
        source, target = np.sort(chance.integers(0, count, (2, int(chance.integers(0, 20)))), axis=0)
        source, target = (source, target) if shape == "cyclic" else (source[source < target], target[source < target])
        finals = chance.integers(0, count, chance.integers(1, 3))
        if shape == "tree":
            target = np.arange(1, count)
            source = chance.integers(0, target)
            finals = np.setdiff1d(target, source)
        name = {"any": 2 * chance.permutation(count), "backwards": np.arange(count)[::-1]}.get(shape, np.arange(count))
        costs = np.where(chance.random(len(source)) < 0.05, np.inf, chance.random(len(source)))
        arguments = name[source], name[target], np.arange(len(source)) % 2, {"acoustic": costs}, name[0], name[finals]

        def made(arguments=arguments):
            one = build.make_lattice("u", ["a", "b"], *arguments, times=np.arange(20.0))
            return [np.asarray(part).tolist() for part in (one.source, one.target, one.label, one.total(), one.times)]

        compiled, plain = both_ways(made)
        assert compiled == plain


def test_distances_and_best_paths_are_those_of_openfst():
    for seed in range(20):
        lattice = random_lattice(seed, offset=1000.0 * seed)
        compiled, plain = both_ways(lambda one=lattice: paths.reduced(one, one.total())[0].tolist())
        assert compiled == plain
        for one in (lattice, lattice.changed(scores={name: np.rint(costs) for name, costs in lattice.scores.items()})):
            compiled, plain = both_ways(lambda one=one: paths.best_path(one).tolist())
            assert compiled == plain


@using_compiled_twins(True)
def test_kaldis_lattices_are_written_and_read_alike_even_when_damaged():
    def listed(machine):
        return [
            np.asarray(part).tolist()
            for field in machine
            for part in (field if isinstance(field, ArcWeights) else [field])
        ]

    for seed in range(30):
        chance, lattice = np.random.default_rng(seed), random_lattice(seed)
        frames = chance.integers(0, 3, lattice.arc_count)
        weights = ArcWeights(chance.random((lattice.arc_count, 2)), frames, chance.integers(1, 9, frames.sum()))
        arguments = lattice, weights, np.arange(len(lattice.words))
        data, plain = both_ways(lambda a=arguments: fst_binary.compact_lattice_bytes(*a))
        assert data == plain
        assert fst_binary.compiled_machine(data) and not fst_binary.compiled_machine(data[:-4])
        for at in [len(data), *chance.integers(40, len(data), 30)]:
            damaged = data[:at] + chance.bytes(at < len(data)) + data[at + 1 :]
            if machine := fst_binary.compiled_machine(damaged):
                assert str(listed(machine)) == str(
                    listed(fst_binary.read_machine(fst_binary.Cursor(io.BytesIO(damaged))))
                )


@given(lattices)
def test_a_set_holds_the_fsts_that_pynini_would_write(lattice):
    fsts = score_fsts(lattice)
    shape = SameShape(fsts["acoustic"], parse_fst(fsts["acoustic"])[0])
    for name, data in fsts.items():
        (graph, words), (wanted, wanted_words) = parse_fst(data), parse_fst(lattice.fst(name).write_to_string())
        assert words == wanted_words and all(map(np.array_equal, graph, wanted))
        assert shape.weights(data).tolist() == [*graph.weight, *graph.final[graph.final != np.inf]]
        assert shape.weights(data[:-1] + b"\1") is None


@pytest.fixture(scope="module")
def old_and_new(tmp_path_factory):
    models = []
    for order in (3, 4):
        chance, text = random.Random(order), tmp_path_factory.mktemp("swap") / "text"
        text.write_text("".join(" ".join(chance.choices("aabc", k=chance.randint(1, 5))) + "\n" for _ in range(12)))
        models.append(train_ngram([text], NgramSettings(order)))
    return models


@pytest.mark.parametrize("keep", [{}, {FIRST_PASS: 0.3}])
@pytest.mark.parametrize("beam", [0.0, 2.0, np.inf])
def test_one_composition_takes_a_model_out_and_puts_another_in(old_and_new, keep, beam):
    for seed in range(25):
        given, (old, new) = random_lattice(seed), old_and_new[:: 1 - 2 * (seed % 2)]
        given = given.with_score(FIRST_PASS, np.random.default_rng(seed).random(given.arc_count))
        given = given.changed(scales=Scales(2.0, 0.5))
        subtract, guide = Subtract(old, "old"), Guide(Ensemble([new]), 0, "new", beam, keep=keep)
        fused, plain = optimize(Plan((subtract, guide)))(given), guide(subtract(given))
        assert (fused.scales, fused.moved, fused.scores.keys()) == (plain.scales, plain.moved, plain.scores.keys())
        for name in (None, *plain.scores):
            costs = [
                sorted(
                    one.hypothesis(path).scores[name] if name else one.total()[list(path)].sum()
                    for path in all_paths(one)
                )
                for one in (fused, plain)
            ]
            assert costs[0] == pytest.approx(costs[1])


def doubtful(text):
    """A lattice of the words of `text`, in which `a/b` is a choice."""
    strings = [()]
    for choice in text.split():
        strings = [(*string, word) for string in strings for word in choice.split("/")]
    return minimize(hypotheses_lattice([ScoredWords(words, {"acoustic": 0.0}) for words in strings], "u"))


@pytest.mark.parametrize(
    ("text", "margin", "read"),
    [
        ("a b c x/y d e f g h x/y i j", 2, "b c x/y d e g h x/y i j"),
        ("a b c x/y d e f g h x/y i j", 1, "c x/y d h x/y i"),
        ("x/y a b x/y", 1, "x/y a b x/y"),
    ],
)
def test_settled_words_are_skipped_and_come_back(text, margin, read):
    whole = doubtful(text)
    part = Unsettled(whole, margin)
    assert string_costs(part.lattice).keys() == string_costs(doubtful(read)).keys()
    is_x = np.array(whole.words)[part.lattice.label] == "x"
    back, costs = part.whole(part.lattice, is_x * 1.0)
    assert back is whole and costs.tolist() == (np.array(whole.words)[whole.label] == "x").tolist()
    tree = restrict(part.lattice, sorted(string_costs(part.lattice))[:3])
    at_ends = np.zeros(tree.arc_count)
    at_ends[tree.label == END_LABEL] = [words.count("x") for words, _ in tree_hypotheses(tree)]
    back, costs = part.whole(tree, at_ends)
    found = {words: scores["xs"] for words, scores in tree_hypotheses(back.with_score("xs", costs))}
    assert found == {words: words.count("x") for words in sorted(string_costs(whole))[:3]}
