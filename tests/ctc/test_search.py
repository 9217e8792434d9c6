"""The CTC search against a sum over all alignments, and against pynini's composition."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pynini
import pytest
from brute import check_order, string_costs
from ctc_reference import LETTERS, emissions, random_matrix, spoken, summed_over_alignments, summed_over_paths

from lattice_lm import load_model, train_ngram
from lattice_lm.estimate.table import distribution
from lattice_lm.formats import emissions as emissions_module
from lattice_lm.frontends.ctc import search
from lattice_lm.frontends.ctc.front_end import CtcFrontEnd
from lattice_lm.frontends.ctc.lexicon import FIRST_BYTE, letter_model
from lattice_lm.lattice.fst.paths import best_hypothesis
from lattice_lm.lattice.lattice import Scales
from lattice_lm.lattice.ops.hotwords import Hotwords
from lattice_lm.lattice.source.graphs import source_of

AB = ["<blank>", "|", "a", "b"]
TOKEN_SETS = {
    "letters": AB,
    "pieces": ["<blk>", "▁a", "▁ab", "b", "▁"],
    "wordpiece": ["[PAD]", "a", "ab", "##b", "[UNK]"],
    "suffixes": ["<pad>", "a@@", "b", "a", "ab"],
}


@pytest.fixture(scope="module")
def ab():
    return train_ngram(["a b ab", "ab ab a", "b a ba", "a a b", "abb a"], order=2)


def exact(ngram, **settings):
    return CtcFrontEnd(ngram, **{"beam": np.inf, "lattice_beam": np.inf, **settings})


def best(front_end, given):
    return " ".join(best_hypothesis(front_end(given)).words)


def with_sure_frames(matrix, rows):
    """Make the search join its prefixes at `rows`."""
    matrix[rows] *= 40
    return matrix


@pytest.mark.parametrize("names", TOKEN_SETS.values(), ids=TOKEN_SETS)
@pytest.mark.parametrize("has_ngram", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_paths_of_a_string_sum_to_its_ctc_probability(ab, names, has_ngram, seed):
    given = emissions(with_sure_frames(random_matrix(seed, 5, len(names)), [2, 4][:seed]), names)
    lattice = exact(ab if has_ngram else None)(given)
    check_order(lattice)
    assert summed_over_paths(lattice) == pytest.approx(summed_over_alignments(given), abs=1e-4)
    assert (lattice.times[lattice.source] <= lattice.times[lattice.target]).all()
    for words, scores in string_costs(lattice).items() if has_ngram else ():
        assert scores["first-pass"] == pytest.approx(next(ab.sentence_costs([words])).sum(), abs=1e-4)
        assert scores["length"] == -len("".join(words))
        assert (scores["letters"] != 0) == any(word not in ab.vocabulary for word in words)


def test_the_maximum_is_taken_only_where_prefixes_were_joined(ab):
    matrix = random_matrix(0, 6, 4)
    unjoined, joined = (emissions(one, AB) for one in (matrix.copy(), with_sure_frames(matrix, [1, 3])))
    for given, has_joins in ((unjoined, False), (joined, True)):
        wanted = summed_over_alignments(given)
        lost = {words: scores["acoustic"] - wanted[words] for words, scores in string_costs(exact(ab)(given)).items()}
        assert min(lost.values()) > -1e-4
        assert (max(lost.values()) > 1e-2) == has_joins


def test_a_sum_of_alignments_beats_the_best_alignment():
    given = emissions(np.array([[0.6, 0.0, 0.4, 0.0]] * 2), AB)
    assert best(CtcFrontEnd(), given) == "a"  # 0.64 in three alignments, against 0.36 in one


def fst_of(arcs, finals):
    fst = pynini.Fst("log64")
    fst.add_states(1 + max(max(arc[:2]) for arc in arcs))
    fst.set_start(0)
    for source, target, ilabel, olabel, cost in arcs:
        fst.add_arc(source, pynini.Arc(ilabel, olabel, pynini.Weight("log64", cost), target))
    for state, cost in finals.items():
        fst.set_final(state, pynini.Weight("log64", cost))
    return fst


def composed(matrix, bigram):
    """Emissions, CTC topology, lexicon and grammar. A token's label is its column plus one."""
    words, columns = bigram.vocabulary.words[3:], range(len(AB))
    frames = fst_of(
        [(t, t + 1, c + 1, c + 1, -row[c]) for t, row in enumerate(matrix) for c in columns], {len(matrix): 0}
    )
    topology = fst_of(
        [(last, c, c + 1, 0 if c in (0, last) else c + 1, 0) for last in columns for c in columns],
        dict.fromkeys(columns, 0),
    )
    arcs, states = [(0, 0, 2, 0, 0), (1, 0, 2, 0, 0)], iter(range(2, 100))
    for label, word in enumerate(words, 1):
        path = [0, *(next(states) for _ in word[1:]), 1]
        arcs += [(path[at], path[at + 1], AB.index(c) + 1, label * (at == 0), 0) for at, c in enumerate(word)]
    histories, outcomes = [[], *([word] for word in words)], [*([word] for word in words), []]
    costs = np.array([[next(bigram.sentence_costs([h + o]))[len(h)] for o in outcomes] for h in histories])
    grammar = fst_of(
        [(before, at, at, at, costs[before, at - 1]) for before in range(len(costs)) for at in range(1, len(costs))],
        dict(enumerate(costs[:, -1])),
    )
    result = (frames @ topology @ fst_of(arcs, {0: 0, 1: 0}) @ grammar).project("output").rmepsilon()
    paths, strings = pynini.determinize(result, delta=1e-9).paths(), {}
    while not paths.done():
        strings[tuple(words[label - 1] for label in paths.olabels())] = float(paths.weight())
        paths.next()
    return strings


@pytest.mark.parametrize("seed", range(3))
def test_it_equals_the_composition_by_pynini(ab, seed):
    given = emissions(with_sure_frames(random_matrix(seed, 7, 4), [3][:seed]), AB)
    lattice = exact(ab)(given)
    language = string_costs(lattice)
    ours = {
        words: cost + language[words]["first-pass"]
        for words, cost in summed_over_paths(lattice).items()
        if all(word in ab.vocabulary for word in words)
    }
    assert len(ours) > 50
    assert ours == pytest.approx(composed(next(given.log_probabilities()), ab), abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_the_lattice_beam_keeps_the_best_strings_of_the_whole_search(ab, seed):
    given = emissions(with_sure_frames(random_matrix(seed, 7, 4), [2, 5]), AB)
    whole = exact(ab, scales=Scales(0.8, 0.3, weights={"length": 0.7}), hotwords=Hotwords({"b a": 0.2, "bb": 0.3}))
    every, kept = (string_costs(replace(whole, lattice_beam=beam)(given)) for beam in (np.inf, 3.0))
    least = min(scores["total"] for scores in every.values())
    near = {words: scores["total"] for words, scores in every.items() if scores["total"] < least + 2.5}
    summed = summed_over_alignments(given)
    for words, total in near.items():  # with fewer joins, a path holds more of its string's sum
        assert kept[words]["total"] < total + 1e-4
        assert kept[words]["acoustic"] > summed[words] - 1e-4
    assert len(kept) < len(every)
    (only,) = string_costs(whole.best_path(given)).values()
    assert only["total"] == pytest.approx(least)


def noisy(text, seed, noise=3.0):
    matrix = spoken(text, floor=-9.0, hold=2)
    return emissions(matrix + noise * np.random.default_rng(seed).normal(size=matrix.shape))


@pytest.mark.parametrize("seed", range(5))
def test_the_best_path_alone_is_that_of_the_lattice(ships, seed):
    given, front_end = noisy("the ship came into the old harbour", seed), CtcFrontEnd(ships, hotwords=Hotwords(["old"]))
    lattice, path = front_end(given), front_end.best_path(given)
    assert path.arc_count == path.state_count - 1 < lattice.arc_count
    assert path.hypothesis(np.arange(path.arc_count)).words == best_hypothesis(lattice).words


def test_collecting_garbage_and_reading_in_blocks_change_nothing(ships, monkeypatch):
    given = noisy("the ship sails at dawn a sheep came into the barn " * 3, 1)
    wanted = CtcFrontEnd(ships)(given)
    monkeypatch.setattr(search, "FIRST_ROOM", 16)
    monkeypatch.setattr(emissions_module, "_BLOCK_CELLS", 7 * len(LETTERS))
    lattice = CtcFrontEnd(ships)(given)
    check_order(lattice)
    assert (lattice.arc_count, lattice.state_count) == (wanted.arc_count, wanted.state_count)
    assert best_hypothesis(lattice).words == best_hypothesis(wanted).words
    assert best_hypothesis(lattice).scores == pytest.approx(best_hypothesis(wanted).scores)


def test_a_long_matrix_needs_room_only_for_its_lattice(ships, monkeypatch):
    rooms, collect = [], search.collected
    monkeypatch.setattr(search, "FIRST_ROOM", 1 << 12)
    monkeypatch.setattr(search, "collected", lambda *given: rooms.append(len(given[0].arcs)) or collect(*given))
    lattice = CtcFrontEnd(ships)(noisy("the ship sails at dawn " * 60, 0, noise=2.0))
    assert len(rooms) > 3
    assert max(rooms) <= 4 * max(lattice.arc_count, search.FIRST_ROOM)
    assert " ".join(best_hypothesis(lattice).words).count("the ship sails at dawn") > 55


def test_flat_emissions_stay_within_the_limit_of_prefixes(ships):
    lattice = CtcFrontEnd(ships).best_path(emissions(np.full((200, len(LETTERS)), 1 / len(LETTERS))))
    check_order(lattice)


def test_the_ngram_decides_what_the_acoustics_leave_open(ships):
    given = emissions(spoken([*"the sh", {"e": 0.6, "i": 0.4}, *"p sails"]))
    assert (best(CtcFrontEnd(), given), best(CtcFrontEnd(ships), given)) == ("the shep sails", "the ship sails")


def test_a_word_outside_the_vocabulary_survives_at_its_cost(ships):
    given = emissions(spoken([*"the sh", {"o": 0.9997, "i": 3e-4}, *"p zanzibar"]))
    assert best(CtcFrontEnd(ships), given) == "the shop zanzibar"
    assert best(CtcFrontEnd(ships, unknown_penalty=20).best_path, given) == "the ship zanzibar"


def test_unknown_words_survive_an_arpa_file_that_has_no_unk(tmp_path):
    unigrams = "-99 <s>\n-0.7 </s>\n-0.4 the\n-0.4 ship\n"
    (tmp_path / "m.arpa").write_text(f"\\data\\\nngram 1=4\n\n\\1-grams:\n{unigrams}\n\\end\\\n")
    assert best(CtcFrontEnd(load_model(tmp_path / "m.arpa")), emissions(spoken("the shop"))) == "the shop"


def test_the_letter_model_sums_to_one():
    table, costs = letter_model(["ship", "sheep", "ships", "école"]), np.empty(FIRST_BYTE + 256)
    for context in ([1, -1, -1], [FIRST_BYTE + ord(c) for c in "ihs"], [FIRST_BYTE + ord(c) for c in "zzq"]):
        distribution(table, np.array(context, np.int32), costs)
        assert np.exp(-costs).sum() == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(
    ("names", "said"),
    [
        (LETTERS, "  the    ship "),
        (
            ["<blk>", "▁the", "▁sh", "ip"],
            [*["<blk>"] * 2, "▁the", *["<blk>"] * 6, "▁sh", "<blk>", "<blk>", "ip"],
        ),
    ],
)
def test_a_word_lasts_from_its_first_token_to_its_last(ships, names, said):
    lattice = CtcFrontEnd(ships)(replace(emissions(spoken(said, names, hold=2), names), frame_shift=1.0))
    assert source_of(lattice).times(("the", "ship")) == ((6, 14 if names is LETTERS else 8), (27, 38))


@pytest.mark.parametrize("frames", [0, 1, 5])
def test_silence_gives_the_empty_string(ships, frames):
    lattice = CtcFrontEnd(ships)(emissions(spoken(["<blank>"] * 3)[:frames]))
    check_order(lattice)
    assert best_hypothesis(lattice).words == ()


def test_words_keep_the_case_and_punctuation_of_the_tokens(ships):
    upper = [LETTERS[0], *(name.upper() for name in LETTERS[1:])]
    assert (
        best(CtcFrontEnd(ships), emissions(spoken([*"THE SH", {"E": 0.6, "I": 0.4}, "P"], upper), upper)) == "THE SHIP"
    )
    cased = [*LETTERS, "T", ",", "."]
    given = emissions(spoken([*"The sh", {"e": 0.6, "i": 0.4}, *"p , sails."], cased), cased)
    found = best_hypothesis(CtcFrontEnd(ships)(given))
    assert found.words == ("The", "ship", ",", "sails.")
    assert found.scores["first-pass"] == pytest.approx(next(ships.sentence_costs([["the", "ship", "sails"]])).sum())


@pytest.mark.parametrize("recase", [str.lower, str.upper])
def test_tokens_of_one_case_find_the_words_of_a_model_with_capitals(recase):
    model, names = train_ngram(["I see Zelda", "we see the sea"] * 3, order=2), [*map(recase, LETTERS)]
    said = [*recase("i see "), {recase("s"): 0.7, recase("z"): 0.3}, *recase("elda")]
    assert best(CtcFrontEnd(model), emissions(spoken(said, names), names)) == recase("i see zelda")


@pytest.fixture(scope="module")
def chinese():
    return train_ngram(["我 在 北京 大学", "北京 很 大", "他 在 大学", "我 用 gpu"] * 3, order=2)


def test_a_script_without_spaces_is_cut_into_the_words_of_the_ngram(chinese):
    names = ["<blank>", *"我他在再北京大学很用张三", "北京大", *"gpu"]
    given = emissions(spoken(["我", {"再": 0.6, "在": 0.4}, "北京大", *"学用gpu张三"], names), names)
    assert best(CtcFrontEnd(chinese), given) == "我 在 北京 大学 用 gpu 张 三"
    assert best(CtcFrontEnd(), given) == "我 再 北 京 大 学 用 gpu 张 三"
    assert best(CtcFrontEnd(chinese, hotwords=Hotwords(["张三"])), given).endswith(" 张三")


def test_characters_are_put_together_from_bytes(chinese):
    names = ["<blk>", "▁", "我", "京", *(f"<0x{byte:02X}>" for byte in range(256))]
    said = ["▁", "我", *(f"<0x{byte:02X}>" for byte in "在北".encode()), "京"]
    assert best(CtcFrontEnd(chinese), emissions(spoken(said, names), names)) == "我 在 北京"


def test_with_no_boundary_a_word_may_end_after_any_token(ships):
    names = ["<blank>", "th", "e", "sh", "i", "p"]
    given = emissions(spoken(names[1:], names), names, boundary="none")
    assert (best(CtcFrontEnd(ships), given), best(CtcFrontEnd(), given)) == ("the ship", "th e sh i p")


def test_a_front_end_can_be_sent_to_a_worker(ships):
    front_end, given = CtcFrontEnd(ships, hotwords=Hotwords(["sheep"])), noisy("the ship sails", 0, 1.0)
    copy, again = pickle.loads(pickle.dumps((front_end, given)))
    assert math.isclose(copy(again).total().sum(), front_end(given).total().sum())
