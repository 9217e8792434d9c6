"""Which number is a list's score, what it means, and when the recogniser's own order stands."""

import random
from math import log

import pytest
from formats.samples import outcomes, save
from lists.reading import best_text, lines, listed

from lattice_lm.errors import LatticeLMError
from lattice_lm.lattice.store.sets import pack, set_writer


def scored(key, first, second, **both):
    return {"id": "u", "hyps": [{"text": "low tide", key: first, **both}, {"text": "load", key: second, **both}]}


def pair(first, second):
    return {"low tide": first, "load": second}


@pytest.mark.parametrize(
    ("record", "costs"),
    [
        *((scored(key, -1, -4), (1, 4)) for key in ("logprob", "sum_logprob", "LogProb", "am_score", "logit_score")),
        (scored("score", "tensor(-1.)", "np.float32(-4)"), (1, 4)),
        (scored("token_logprobs", [-0.5, -0.5], [-4]), (1, 4)),
        (scored("avg_logprob", -1, -4), (3, 8)),
        (scored("sequences_scores", -1, -4, tokens=[7, 7, 7, 7, 7]), (5, 20)),
        (scored("confidence", 0.5, 0.25), (log(2), log(4))),
        (scored("confidence", -1, -4), (1, 4)),
        (scored("cost", 1, 4), (1, 4)),
        (scored("score", -1, -4, avg_logprob=-1, wer=0.5, start=0, end=2, no_speech_prob=0.1), (1, 4)),
    ],
)
def test_the_usual_keys_need_no_word(read, record, costs, caplog):
    assert read.costs(record) == pair(*costs)
    assert not caplog.text


@pytest.mark.parametrize(
    ("values", "costs", "meaning"),
    [
        ((-4, -1), (4, 1), "a log probability"),
        ((0.25, 0.5), (log(4), log(2)), "a probability"),
        ((3, 9), (3, 9), "a cost"),
    ],
)
def test_an_unknown_key_is_taken_and_named_once(read, values, costs, meaning, caplog):
    record = scored("merit", *values)
    assert read.lists(lines(record, record | {"id": "v"})) == dict.fromkeys("uv", pair(*costs))
    assert caplog.text.count(f"'merit' is taken as the score, and as {meaning}; --score-key") == 1


def test_an_error_rate_is_never_a_score(read):
    assert read.costs(scored("wer", 0.5, 0.0)) == pair(0, log(2))


def test_a_score_that_is_passed_over_is_named(read, caplog):
    assert read.costs(scored("score", -1, -4, ctc_score=-2.0)) == pair(1, 4)
    assert "'score' is taken as the score, and not 'ctc_score'" in caplog.text
    assert read.costs(scored("score", 0.5, 0.25)) == pair(-0.5, -0.25)
    assert "--score-key score:probability" in caplog.text


@pytest.mark.parametrize(
    ("choice", "costs"),
    [
        ("mine", (log(2), log(4))),
        ("mine:sum", (-0.5, -0.25)),
        ("mine:log10", (-0.5 * log(10), -0.25 * log(10))),
        ("mine:average", (-1.5, -0.5)),
        ("mine:probability", (log(2), log(4))),
        ("mine:cost", (0.5, 0.25)),
        ("rank", (0, log(2))),
    ],
)
def test_the_flag_chooses(read, choice, costs, caplog):
    assert read.costs(scored("mine", 0.5, 0.25, score=-7), score_key=choice) == pair(*costs)
    assert ("and as a probability" in caplog.text) if choice == "mine" else not caplog.text


def test_a_wrong_choice(read):
    assert "no hypothesis has the 'am' of --score-key; choose 'score' or 'rank'" in read.costs(
        scored("score", -1, -2), score_key="am"
    )
    with pytest.raises(LatticeLMError, match="KEY:MEANING"):
        read.costs(scored("score", -1, -2), score_key="score:best")


def test_lm_score_is_a_part_beside_am_score_and_the_total_beside_logit_score(read):
    assert read.costs(scored("am_score", -1, -2, lm_score=-5), "first-pass") == pair(5, 5)
    assert read.costs(scored("logit_score", -1, -2, lm_score=-5), "first-pass") == pair(4, 3)


def test_rank_and_average_ride_along_outside_the_total(read):
    assert read.costs(scored("score", -3, -4), "rank") == pair(0, log(2))
    assert read.costs(scored("score", -3, -4), "average") == pair(1, 2)
    assert read.costs(scored("score", -3, -4, num_tokens=4), "average") == pair(0.75, 1)
    assert read.lattices(scored("score", -3, -4))["u"].total().sum() == pytest.approx(7, abs=1e-4)


def test_only_a_hypothesis_that_breaks_off_has_a_shortfall(read):
    texts = ["a b c d e f", "a b c d", "a b c", "a", "a b c d e f g h i"]
    assert read.costs({"hyps": texts}, "shortfall") == dict(zip(texts, (0, 0, 1, 3, 0), strict=True))
    assert "shortfall" not in read.lattices({"hyps": texts[:2]})["1"].scores


def test_scores_win_where_nothing_vouches_for_the_order(read, caplog):
    assert read.best(scored("score", -4, -1)) == read.best(scored("avg_logprob", -1.1, -1)) == {"u": "load"}
    assert "ranks and scores disagree, and the highest 'score' wins" in caplog.text


def test_the_best_average_wins_although_its_sum_is_not_the_best(read, caplog):
    assert read.best(scored("avg_logprob", -1, -1.2)) == {"u": "low tide"}
    assert not caplog.text


def test_an_order_by_score_over_length_stands(read, caplog, tmp_path):
    chance, records = random.Random(0), []
    for number in range(40):
        hyps = [
            {"text": f"w{n}", "score": -chance.uniform(1, 900), "num_tokens": chance.randint(1, 60)} for n in range(9)
        ]
        records.append({"id": f"u{number}", "hyps": sorted(hyps, key=lambda hyp: -hyp["score"] / hyp["num_tokens"])})
    first = {record["id"]: record["hyps"][0]["text"] for record in records}
    lattices = read.lattices(lines(*records))
    assert caplog.text.count("ranks by score over length") == 1
    assert listed(lattices["u0"]) == {hyp["text"]: -hyp["score"] for hyp in records[0]["hyps"]}
    with set_writer(tmp_path / "set") as add:
        for lattice in lattices.values():
            add(pack(lattice))
    for found in (lattices, outcomes(tmp_path / "set")):
        assert {key: best_text(lattice) for key, lattice in found.items()} == first
    highest = {record["id"]: max(record["hyps"], key=lambda hyp: hyp["score"])["text"] for record in records}
    assert read.best(lines(*records), score_key="score") == highest != first


def test_espnets_first_choice_stands(read, caplog, tmp_path):
    for rank, (text, score) in enumerate([("a long way out", -6.5), ("a way", -5)], 1):
        save(tmp_path / "decode" / f"{rank}best_recog" / "text", f"u {text}\n")
        save(tmp_path / "decode" / f"{rank}best_recog" / "score", f"u {score}\n")
    assert best_text(outcomes(tmp_path / "decode")["u"]) == "a long way out"
    assert "ranks and scores disagree" in caplog.text
    assert best_text(outcomes(tmp_path / "decode", score_key="score")["u"]) == "a way"


def test_stated_ranks_give_the_order(read):
    hyps = [{"text": "load", "rank": 2, "score": -1}, {"text": "low tide", "rank": 1, "score": -2}]
    assert read.best({"id": "u", "hyps": hyps}) == {"u": "low tide"}


@pytest.mark.parametrize("texts", ["abc", "cba", "bac"])
def test_at_equal_scores_the_first_wins(read, texts):
    assert read.best({"id": "u", "hyps": [[text, -250.5] for text in texts]}) == {"u": texts[0]}


@pytest.mark.parametrize(
    ("bad", "warned"), [(float("nan"), True), (None, True), ("inf", True), (-3.4028235e38, False), ("-inf", False)]
)
def test_one_bad_score_costs_only_its_hypothesis(read, bad, warned, caplog):
    assert read.costs(scored("score", bad, -2)) == {"load": 2}
    assert ("1 of 2 hypotheses are left out" in caplog.text) == warned


def test_ranks_stand_in_where_all_is_impossible(read, caplog):
    assert read.costs(scored("score", -3.4e38, -3.4e38)) == pair(0, log(2))
    assert "every hypothesis is impossible" in caplog.text


@pytest.mark.parametrize(
    ("key", "values", "costs"),
    [
        ("loss", [(0.2, 0.9), (1.2, 1.9)], [(0.2, 0.9), (1.2, 1.9)]),
        ("confidence", [(0.5, 0.25), (1.0001, 0.25)], [(log(2), log(4)), (-0.0001, log(4))]),
        ("confidence", [(0.5, 0.25), (210.0, 205.0)], [(-0.5, -0.25), (-210, -205)]),
        ("merit", [(0.5, 0.25), (-1.0, -3.0)], [(-0.5, -0.25), (1, 3)]),
    ],
)
def test_a_score_has_one_meaning_in_a_file(read, key, values, costs):
    records = [scored(key, *own) | {"id": name} for name, own in zip("uv", values, strict=True)]
    assert read.lists(lines(*records)) == {name: pair(*own) for name, own in zip("uv", costs, strict=True)}


def test_a_late_list_that_does_not_fit_that_meaning_is_named(read, caplog, monkeypatch):
    monkeypatch.setattr("lattice_lm.formats.nbest.building._SAMPLE", 1)
    read.lists(lines(scored("confidence", 0.5, 0.25), scored("confidence", 210.0, 205.0) | {"id": "v"}))
    assert "talk.json:2: 'confidence' is above 1 here" in caplog.text


def test_loops_and_dissent_are_counted_in_bare_words_and_in_characters(read):
    texts = ["No, no, no, no.", "no no no no no no no", "Know.", "好的好的好的好的好的"]
    assert read.costs({"hyps": texts}, "repeats") == dict(zip(texts, (0, 3, 0, 5), strict=True))
    texts, total = ["Low tide.", "low tide", "load", "低潮了"], 1 + 1 / 2 + 1 / 3 + 1 / 4
    distances = 2 / 3 + 3 / 4, 2 / 3 + 3 / 4, 2 + 1 + 3 / 4, 3 + 3 / 2 + 1
    assert read.costs({"hyps": texts}, "dissent") == {
        text: own / total for text, own in zip(texts, distances, strict=True)
    }


def test_length_does_not_depend_on_the_kind_of_space(read):
    texts = ["the tide had turned by then", "the\xa0tide\xa0had\xa0turned\xa0by\xa0ten", "the tide"]
    record = {"hyps": [{"text": text, "score": -7.0} for text in texts]}
    assert read.costs(record, "shortfall") == dict(zip(texts, (0, 0, 2), strict=True))
    assert read.costs(record, "average") == dict(zip(texts, (1, 1, 7 / 3), strict=True))
    texts = ["那时，潮，水，已经退了。", "那时 潮水 已经 退 了", "那时潮"]
    assert read.costs({"hyps": texts}, "shortfall") == dict(zip(texts, (0, 0, 3), strict=True))
