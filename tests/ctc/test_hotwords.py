"""Hotwords: the list, the automaton against counting phrases, and their part in the CTC search."""

import pytest
from brute import check_order, random_lattice, string_costs
from ctc_reference import emissions, spoken

from lattice_lm.errors import LatticeLMError
from lattice_lm.formats.hotword_lists import read_hotwords
from lattice_lm.frontends.ctc.front_end import CtcFrontEnd
from lattice_lm.lattice.build import sentence_lattice
from lattice_lm.lattice.fst.paths import best_hypothesis
from lattice_lm.lattice.ops.boost import boost
from lattice_lm.lattice.ops.hotwords import BONUS, Hotwords
from lattice_lm.rescoring.weights import Weights
from lattice_lm.tuning.hotwords import with_cautious_hotwords


def earned(phrases, text):
    return -boost(sentence_lattice(text.split()), Hotwords(phrases)).scores["hotwords"].sum() / BONUS


@pytest.mark.parametrize("seed", range(20))
def test_each_string_earns_the_bonus_of_every_phrase_in_it(seed):
    phrases = {"a": 0.5, "a b": 1.0, "b a b": 2.0, "a a": -1.0, "ab": 3.0, "b ab a": 0.25}
    lattice = random_lattice(seed, 9, 12, ["", "a", "b", "ab", "a", "b"])
    boosted = boost(lattice, Hotwords(phrases))
    check_order(boosted)
    before, after = string_costs(lattice), string_costs(boosted)
    assert after.keys() == before.keys()
    for words, scores in after.items():
        spans = (words[start:end] for end in range(len(words) + 1) for start in range(end))
        cost = -BONUS * sum(phrases.get(" ".join(span), 0) * len(span) for span in spans)
        assert scores == pytest.approx({**before[words], "hotwords": cost, "total": before[words]["total"] + 2 * cost})


def test_single_words_split_no_state_and_a_new_list_replaces_the_old():
    lattice = random_lattice(1)
    again = boost(boost(lattice, Hotwords(["a"]), 0.5), Hotwords(["b"]))
    assert again.arc_count == lattice.arc_count
    assert ((again.scores["hotwords"] < 0) == (lattice.label == lattice.words.index("b"))).all()
    assert again.scales.weights["hotwords"] == 0.5


@pytest.mark.parametrize(
    ("phrase", "text", "words"),
    [
        ("New York City", "in new york today", 0),
        ("york", "yorkshire newyork", 0),
        ("New York", "to NEW York, then new new york.", 4),
        ("O'Brien", "“o’brien” obrien", 2),
        ("e-mail", "e mail email E-Mail", 6),
        ("Dr. No", "doctor no", 2),
        ("Boeing 7", "boeing seven", 2),
        ("C++", "c", 0),
        ("STRASSE", "Straße", 1),
        ("École", "e\u0301cole", 1),
        ("北京大学", "在北京 大学。", 2),
        ("北京大学", "北京 大", 0),
        ("GPU", "用gpu跑", 1),
    ],
)
def test_case_and_punctuation_do_not_matter_and_a_part_earns_nothing(phrase, text, words):
    assert earned([phrase], text) == words


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("acme\n\n# names\nNew York\n", {"acme": 1, "new york": 1}),
        ("acme\t2.5\nroute 6\nbad\t-1\n", {"acme": 2.5, "route 6": 1, "bad": -1}),
        ("acme :2\nnew york:0.5\n10:30\n", {"acme": 2, "new york": 0.5, "10:30": 1}),
        ('word,weight\n"acme, inc",2\nzed;1,5\n', {"acme, inc": 2, "zed": 1.5}),
        ("acme 2\nnew york 3\n", {"acme": 2, "new york": 3}),
        ("acme 2.0\nzed\n", {"acme": 2, "zed": 1}),
    ],
)
def test_the_layouts_of_a_list(tmp_path, caplog, text, wanted):
    (tmp_path / "list").write_text(text)
    assert read_hotwords(tmp_path / "list").costs == Hotwords(wanted).costs
    assert not caplog.records


def test_a_number_that_may_be_a_word_is_reported(tmp_path, caplog):
    (tmp_path / "list").write_text("acme 2\nboeing 747\nzed\n")
    assert read_hotwords(tmp_path / "list").costs == Hotwords({"acme": 2, "boeing 747": 1, "zed": 1}).costs
    assert "list:1: the number in 'acme 2' is read as its weight" in caplog.text
    assert "list:2: the number in 'boeing 747' is read as a part of the phrase" in caplog.text


@pytest.mark.parametrize(
    ("line", "cause"), [("acme\thigh", "not a number"), ("acme\tinf", "at most 1000"), ("?!", "has no letters")]
)
def test_a_bad_line_is_named(tmp_path, line, cause):
    (tmp_path / "list").write_text(f"good\n{line}\n")
    with pytest.raises(LatticeLMError, match=f"list:2: .*{cause}"):
        read_hotwords(tmp_path / "list")


def decoded(ngram, said, phrases):
    return " ".join(best_hypothesis(CtcFrontEnd(ngram, hotwords=Hotwords(phrases))(emissions(spoken(said)))).words)


@pytest.mark.parametrize("has_ngram", [False, True])
def test_the_search_brings_in_a_word_that_no_model_knows(ships, has_ngram):
    ngram, said = ships if has_ngram else None, [*"the sh", {"i": 0.9, "y": 0.1}, *"p came"]
    assert decoded(ngram, said, []) == "the ship came"
    assert decoded(ngram, said, {"Shyp": 2}) == "the shyp came"
    assert decoded(ngram, said, ["shyp came"]) == "the shyp came"
    assert decoded(ngram, said, {"shyp went": 2, "shypwreck": 2}) == "the ship came"
    assert decoded(ngram, said, {"ship": -3}) == "the shyp came"


def test_a_heavy_hotword_reaches_a_token_outside_the_beam(ships):
    said = [*"the ", {"s": 1.0, "z": 1e-6}, *"elda"]
    assert (decoded(ships, said, {"zelda": 1}), decoded(ships, said, {"zelda": 5})) == ("the selda", "the zelda")


def test_the_promise_of_a_hotword_puts_no_other_word_out_of_the_beam(ships):
    said = [*"the ", {"s": 0.5, "z": 0.5}, *"hip came into the harbour"]
    assert decoded(ships, said, {"zhip came into the night": 0.9}) == "the ship came into the harbour"


@pytest.mark.parametrize(("errors_at_14", "wanted"), [(54, 1.4), (56, 1.6)])
def test_tuning_gives_up_a_tenth_of_the_gain_for_a_lower_weight(errors_at_14, wanted):
    errors = {0.0: 100, 1.4: errors_at_14, 1.6: 52, 1.8: 51, 2.0: 50}
    chosen = with_cautious_hotwords(
        Weights(other_scores={"hotwords": 2.0}), lambda weights: errors[weights.other_scores["hotwords"]]
    )
    assert chosen.other_scores == {"hotwords": wanted}
