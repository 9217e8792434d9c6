"""What rides along: transition ids, noises, times and spellings, through each stage and through a set."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest
from brute import all_paths, check_order, lattices, random_lattice, string_costs
from hypothesis import given, settings
from hypothesis import strategies as st

from lattice_lm.errors import LatticeLMError
from lattice_lm.lattice.build import make_lattice, respell
from lattice_lm.lattice.fst.paths import best_hypothesis, prefix_counts
from lattice_lm.lattice.lattice import Scales, ScoredWords
from lattice_lm.lattice.notes import AS_SPOKEN, Notes
from lattice_lm.lattice.ops.determinize import determinize
from lattice_lm.lattice.ops.minimize import minimize, push
from lattice_lm.lattice.ops.nbest import best_hypotheses, nbest_lattice
from lattice_lm.lattice.ops.split import split
from lattice_lm.lattice.scores import NOISE_WORDS
from lattice_lm.lattice.source.graphs import remove_epsilons
from lattice_lm.lattice.source.lists import hypotheses_lattice, listed_strings
from lattice_lm.lattice.source.written import as_written, restored
from lattice_lm.lattice.store.sets import LatticeSet, pack, set_writer

MERGES = {
    "determinize": lambda lattice: determinize(lattice, np.inf),
    "minimize": lambda lattice: split(minimize(determinize(lattice, np.inf)), 2),
    "nbest": lambda lattice: nbest_lattice(lattice, 10_000),
    "remove epsilons": remove_epsilons,
}


def through_a_set(folder, *members):
    with set_writer(folder / "set") as add:
        for lattice in members:
            add(pack(lattice))
    return LatticeSet(folder / "set").load(members[0].id)


def annotated(lattice):
    """Give each arc its own number, once or twice, as transition ids, and every other epsilon a noise."""
    arcs = np.arange(lattice.arc_count)
    notes = Notes().with_alignments(np.repeat(arcs + 1, 1 + arcs % 2).astype(np.int32), 1 + arcs % 2)
    noise = np.where((lattice.label == 0) & (arcs % 2 == 0), 0, AS_SPOKEN)
    return replace(lattice, notes=notes.with_spelling(noise, ["[noise]"]))


def riding(lattice, path):
    noises = lattice.noises
    return (
        lattice.notes.take(np.array(path)).alignments()[0].tolist(),
        [noises[0][index] for index in noises[1][path] if index >= 0] if noises else [],
        lattice.times[lattice.source[path]].round(3).tolist(),
    )


@pytest.mark.parametrize("name", MERGES)
@settings(max_examples=20)
@given(lattices)
def test_a_string_has_what_rode_with_its_best_path(tmp_path, name, lattice):
    lattice = annotated(lattice)
    total, choices = lattice.total(), {}
    for path in all_paths(lattice):
        choices.setdefault(lattice.hypothesis(path).words, []).append((total[path].sum(), riding(lattice, path)))
    merged = MERGES[name](lattice)
    merged = merged.with_score("new", np.arange(merged.arc_count) / 7).with_weights({"new": 1.0})
    for result in map(restored, (merged, through_a_set(tmp_path, merged))):
        check_order(result)
        assert prefix_counts(result)[-1] == prefix_counts(merged)[-1]
        assert string_costs(result) == {w: pytest.approx(costs, abs=0.01) for w, costs in string_costs(merged).items()}
        for path in all_paths(result) if merged.origin else ():
            own = choices[result.hypothesis(path).words]
            assert riding(result, path) in [notes for cost, notes in own if cost < min(own)[0] + 0.02]


def test_of_paths_that_tie_one_is_taken():
    source = np.repeat(np.arange(30), 2)
    lattice = make_lattice("u", ["a"], source, source + 1, 0 * source, {}, 0, np.array([30]), times=np.arange(31.0))
    assert prefix_counts(restored(determinize(annotated(lattice))))[-1] == 1


def test_a_set_keeps_notes_on_their_arcs_and_shows_them(tmp_path, tool):
    lattice = annotated(random_lattice(3))
    stored = through_a_set(tmp_path, lattice)
    assert stored.origin is None
    assert sorted(riding(stored, path) for path in all_paths(stored)) == sorted(
        riding(lattice, path) for path in all_paths(lattice)
    )
    for archive, shown in (("alignments.fsts", "\t2_2"), ("written.fsts", "<eps>\t[noise]")):
        subprocess.run([tool("farextract"), f"set/{archive}"], cwd=tmp_path, check=True)
        assert shown in subprocess.check_output([tool("fstprint"), "utt"], cwd=tmp_path, text=True)


@settings(max_examples=60)
@given(st.sampled_from(["written.fsts", "alignments.fsts"]), st.randoms(use_true_random=False))
def test_damaged_notes_give_a_result_or_our_error(tmp_path_factory, name, random):
    folder = tmp_path_factory.mktemp("damaged")
    through_a_set(folder, determinize(respell(annotated(random_lattice(1)), str.upper, keep_written=True)))
    data = bytearray((folder / "set" / name).read_bytes())
    data[random.randrange(len(data))] = random.randrange(256)
    (folder / "set" / name).write_bytes(data)
    try:
        lattice = LatticeSet(folder / "set").load("utt")
    except LatticeLMError as error:
        assert str(folder) in str(error)
    else:
        check_order(as_written(restored(lattice)))


def test_a_set_keeps_the_order_of_its_utterances_and_scores(tmp_path):
    first = random_lattice(1, utterance="b")
    first = first.with_score("earlier", first.scores["other"], moved=True)
    stored = through_a_set(tmp_path, first, random_lattice(2, utterance="a"))
    assert (list(stored.scores), stored.moved) == (list(first.scores), {"earlier"})
    assert LatticeSet(tmp_path / "set").order == ["b", "a"]


def test_a_reader_gives_noises_and_alignments_and_noises_pay_the_penalty():
    ids = np.array([5, 6, 7, 8, 9], np.int32), np.array([2, 1, 1, 1])
    lattice = make_lattice(
        "u", ["yes", ""], np.array([2, 0, 1]), np.array([3, 1, 2]), np.array([0, 0, 1]),
        {NOISE_WORDS: np.array([0.0, 0, 1])}, 0, np.array([3]),
        scales=Scales(word_penalty=2.0), noises=["", "[noise]"], alignments=ids,
    )  # fmt: skip
    assert lattice.notes.alignments()[0].tolist() == [7, 8, 5, 6, 9]
    assert not lattice.is_respelled
    result = restored(minimize(determinize(respell(lattice, lambda word: "oh yes")), drop=[NOISE_WORDS]))
    assert result.total().sum() == pytest.approx(10)
    assert result.notes.alignments()[0].tolist() == [7, 8, 5, 6, 9]
    assert result.noises[0][result.noises[1][2]] == "[noise]"


@given(lattices)
def test_the_written_lattice_comes_back_at_the_spoken_costs(lattice):
    spoken = respell(lattice, {"a": "x y", "b": "z", "c": "c"}.get, keep_written=True)
    rename = {"a": ("x", "y"), "b": ("z",), "c": ("c",)}
    costs = string_costs(spoken)
    written = string_costs(as_written(determinize(spoken, np.inf)))
    assert written.keys() == string_costs(lattice).keys()
    for words, scores in written.items():
        assert scores["total"] == pytest.approx(costs[sum((rename[word] for word in words), ())]["total"], abs=0.01)


def test_a_list_keeps_its_repeats_and_times_but_not_its_padding(tmp_path):
    rows = [(("a", "b"), 2.0), (("a", "b"), 1.0), (("a", "b"), 1.0), ((), 3.0), (("c",), np.inf)]
    times = [[(0, 1), (1, 2)], [(0.5, 1), (1.5, 2)], [(0, 1), (1, 2)], [], [(0, 1)]]
    tree = hypotheses_lattice([ScoredWords(words, {"acoustic": cost}) for words, cost in rows], "u", times=times)
    for listing in map(listed_strings, (tree, through_a_set(tmp_path, tree))):
        assert list(listing) == [("a", "b"), ()]
        best, other = listing["a", "b"]
        assert (other.cost - best.cost, [token.span for token in best.tokens]) == (1, times[1])


def test_at_equal_costs_the_recognisers_order_stands(tmp_path):
    words = ["m", "z", "a", "y", "b", "x", "c", "w", "d", "v"]
    hypotheses = [ScoredWords((word,), {"acoustic": 31.7, "rank": np.log(at)}) for at, word in enumerate(words, 1)]
    for first in range(len(words)):
        tree = hypotheses_lattice(hypotheses[first:], "u")
        scored = tree.with_score("first-pass", 7.31 * tree.is_word)
        compact = through_a_set(tmp_path, minimize(determinize(scored)))
        assert best_hypothesis(compact).words == (words[first],)
        for lattice in (tree, through_a_set(tmp_path, tree), push(tree)):
            assert best_hypothesis(lattice).words == (words[first],)
            assert [one.words[0] for one in best_hypotheses(lattice, 3)] == words[first : first + 3]


@given(lattices)
def test_pushing_keeps_every_digit_of_large_costs(lattice):
    lattice = lattice.with_score("acoustic", lattice.scores["acoustic"] + 43_440.123)
    pushed = push(lattice)
    for path in all_paths(lattice):
        assert pushed.hypothesis(path).scores == pytest.approx(lattice.hypothesis(path).scores, abs=1e-8, rel=0)
    for costs in pushed.scores.values():
        assert np.minimum.reduceat(costs, pushed.first_arc[:-2])[1:] == pytest.approx(0, abs=1e-8)
