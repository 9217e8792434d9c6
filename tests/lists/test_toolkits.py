import json
import math

import pytest
from formats.samples import ACOUSTIC_ONLY, COSTS, JSONL, NEMO, RANKED, SRILM, SYMBOLS, costs, only, outcomes, save

from lattice_lm.formats.nbest.srilm import BYTELOG

BY_RANK = {("café", "opens"): (0, None), ("cafe's", "opens"): (math.log(2), None)}


def test_scores_are_log_probabilities(one):
    assert costs(one(JSONL)) == costs(one(NEMO)) == ACOUSTIC_ONLY
    assert costs(one(SRILM)) == COSTS


def test_deciphers_lists(one):
    assert costs(one("NBestList1.0\n(-100) a -pau- b\n(-200)\n")) == {
        ("a", "b"): (100 * BYTELOG, None),
        (): (200 * BYTELOG, None),
    }
    words = (
        "so ( st: 0.1 et: 0.5 g: -20 a: -80 ) s ( st: 0.1 et: 0.2 g: 0 a: -9 ) on ( st: 0.51 et: 0.9 g: -10 a: -90 )"
    )
    assert costs(one(f"NBestList2.0\n(-200) {words}\n")) == {("so", "on"): (170 * BYTELOG, 30 * BYTELOG)}


def test_pocketsphinx_lists(one):
    assert costs(one("go on(2) -100\ngo -90\n")) == {
        ("go", "on"): (100 * BYTELOG, None),
        ("go",): (90 * BYTELOG, None),
    }


@pytest.mark.parametrize(
    "text",
    [
        RANKED,
        "".join(reversed(RANKED.splitlines(True))),
        json.dumps({"id": "utt", "hyps": ["café opens", "cafe's opens"]}),
        json.dumps([{"input": ["cafe\u0301 opens", "cafe's opens", "café opens"], "output": "x"}], indent=1),
    ],
)
def test_ranks_stand_in_for_scores(one, text):
    assert costs(one(text)) == BY_RANK


@pytest.mark.parametrize("indent", [None, 2])
def test_mlm_scoring_is_sorted_by_number(tmp_path, indent):
    record = {"hyp_10": {"text": "ten"}, "hyp_2": {"text": "two"}, "ref": "one"}
    results = outcomes(save(tmp_path / "a.json", json.dumps({"u": record, "v": record}, indent=indent)))
    assert costs(results["u"]) == costs(results["v"]) == {("two",): (0, None), ("ten",): (math.log(2), None)}


@pytest.mark.parametrize(
    ("hyps", "message"),
    [
        ('[{"text": "a", "score": NaN}]', "the score of hypothesis 1 is 'NaN'"),
        ('[{"text": "a", "score": true}]', "not a number"),
        ('[{"text": "a", "score": -1}, {"text": "b"}]', "some hypotheses have a score"),
        ('[{"score": -1}]', 'hypothesis 1 has no "text"'),
        ('[{"text": "a"', "not JSON"),
        ("7", "expected an N-best list"),
        pytest.param("[" * 30 + "]" * 30, "nested deeper", id="deep"),
        pytest.param("[" * 10**5, "nested deeper", id="deeper"),
    ],
)
def test_a_bad_line_spoils_no_other(tmp_path, hyps, message):
    results = outcomes(save(tmp_path / "n.jsonl", f'{{"id": "bad", "hyps": {hyps}}}\n{JSONL}'))
    assert "n.jsonl:1: " in results["bad"]
    assert message in results["bad"]
    assert costs(results["utt"]) == ACOUSTIC_ONLY


def test_a_first_line_that_is_no_json_at_all(tmp_path):
    assert costs(outcomes(save(tmp_path / "n.jsonl", f"Loading the model\n{JSONL}"))["utt"]) == ACOUSTIC_ONLY


def test_an_empty_list(one, caplog):
    assert list(costs(one('{"id": "u", "hyps": []}'))) == [()]
    assert "empty" in caplog.text


def test_a_long_list_does_not_swell_its_neighbours(tmp_path):
    long = {"id": "long", "hyps": [{"text": f"a {number}", "score": -number} for number in range(5000)]}
    results = outcomes(save(tmp_path / "n.jsonl", json.dumps(long) + "\n" + JSONL))
    assert [lattice.arc_count for lattice in results.values()] == [10001, 6]


def test_nemo_lists_are_cut_by_their_scores_or_by_a_manifest(tmp_path):
    lists = save(tmp_path / "preds.tsv", NEMO + "yes\t-1.5\n\t-2.5\n")
    second = {("yes",): (1.5, None), (): (2.5, None)}
    assert {key: costs(value) for key, value in outcomes(lists).items()} == {"1": ACOUSTIC_ONLY, "2": second}
    damaged = outcomes(save(tmp_path / "bad.tsv", NEMO + "yes\t-1.5\nno\tn/a\n"))
    assert costs(damaged["1"]) == ACOUSTIC_ONLY
    assert "bad.tsv:4: the score is 'n/a'" in damaged["2"]
    manifest = save(tmp_path / "m.json", '{"audio_filepath": "/a/x.wav"}\n{"audio_filepath": "y.flac"}\n')
    assert list(outcomes(lists, nbest_ids=manifest)) == ["x", "y"]
    assert "not lists of one size" in only(lists, nbest_ids=save(tmp_path / "text", "a b\nc d\ne f\n"))
    assert "--nbest-ids" in only(save(lists, "a\t-2.5\nb\t-1.5\nc\t-3.5\n"))


def test_espnet_folders(tmp_path):
    for job, utterance in ((1, "u"), (2, "v")):
        for rank, (words, (cost, _)) in enumerate(COSTS.items(), 1):
            folder = tmp_path / "logdir" / f"output.{job}" / f"{rank}best_recog"
            save(folder / "text", f"{utterance} {' '.join(words)}\n")
            save(folder / "score", f"{utterance} tensor({-cost}, device='cuda:0')\n")
    save(tmp_path / "score", "u -30\n")
    assert {key: costs(value) for key, value in outcomes(tmp_path).items()} == dict.fromkeys("uv", ACOUSTIC_ONLY)
    save(folder / "score", "other -1\n")
    assert "2best_recog/score: there is no line for 'v'" in outcomes(tmp_path)["v"]


def test_the_tables_of_nbest_to_linear(tmp_path):
    symbols = save(tmp_path / "words.txt", SYMBOLS)
    save(tmp_path / "n" / "words", "a-b-1 1 3\na-b-2 4 2 3\n")
    save(tmp_path / "n" / "ac_cost", "a-b-2 32\na-b-1 30\n")
    save(tmp_path / "n" / "lm_cost", "a-b-1 3\na-b-2 2.5\n")
    assert costs(outcomes(tmp_path / "n", symbols=symbols)["a-b"]) == COSTS


def test_a_cut_srilm_list(one):
    assert "utt:2: expected two scores, a count and that many words" in one("-1.5 -2 1 a\n-1.5 -2 3 a b")
