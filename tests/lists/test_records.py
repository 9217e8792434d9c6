"""The JSON that scripts write, and the same values in memory."""

import json
from dataclasses import dataclass

import numpy as np
import pytest
from lists.reading import lines, listed

from lattice_lm.errors import LatticeLMError
from lattice_lm.formats.nbest.from_values import list_lattice

TEXTS, SCORES = ["low tide", "low tied"], [-1.5, -2.5]
COSTS = {"low tide": 1.5, "low tied": 2.5}
PAIRS = [list(pair) for pair in zip(TEXTS, SCORES, strict=True)]
OBJECTS = [{"text": text, "score": score} for text, score in PAIRS]
ROWS = [{"utt_id": "u", "hypothesis": text, "score": score} for text, score in PAIRS]
BEAMS = [[text, None, [["low", [1, 4]]], score, score - 1] for text, score in PAIRS]

SHAPES = {
    "pairs": [{"id": "u", "hyps": PAIRS}],
    "score first": [{"id": "u", "nbest": [pair[::-1] for pair in PAIRS]}],
    "arrays": [{"id": "u", "texts": TEXTS, "scores": SCORES, "sequences": [[4, 5], [4, 6]]}],
    "generate": [{"id": "u", "transcriptions": TEXTS, "sequences_scores": [score / 3 for score in SCORES]}],
    "wav2vec2": [{"id": "u", "text": TEXTS, "logit_score": SCORES, "lm_score": [-3, -5], "word_offsets": None}],
    "batch_decode": [{"ids": ["u"], "text": [TEXTS], "logit_score": [SCORES], "lm_score": [SCORES]}],
    "pyctcdecode": [{"u": BEAMS}],
    "pyctcdecode without states": [{"u": [[beam[0], *beam[2:]] for beam in BEAMS]}],
    "nemo": [{"audio_filepath": "/d/u.wav", "text": "x", "pred_text": "low tide", "beams": PAIRS}],
    "espnet1": [{"utts": {"u": {"output": [{"rec_text": f"{t}<eos>", "score": s, "text": "x"} for t, s in PAIRS]}}}],
    "numbered": [{"id": "u", "hyp1": TEXTS[0], "score1": SCORES[0], "hyp2": TEXTS[1], "score2": SCORES[1]}],
    "words": [{"id": "u", "hyps": [{"words": text.split(), "score": score} for text, score in PAIRS]}],
    "rows": ROWS,
    "an array of rows": [ROWS],
    "wrapped": [{"model": "base", "config": {"beam": 2}, "results": [{"id": "u", "hyps": OBJECTS}]}],
    "the file is the list": [OBJECTS],
    "the file is pairs": [PAIRS],
    "alternatives with an id": [{"id": "u", "alternatives": OBJECTS}],
    "alternatives as transcripts": [{"id": "u", "alternatives": [{"transcript": t, "score": s} for t, s in PAIRS]}],
}


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize("name", SHAPES)
def test_shapes(read, name, indent, caplog):
    assert read.lists(lines(*SHAPES[name], indent=indent), "u.json") == {"u": COSTS}
    assert not caplog.text


def test_lists_without_ids_are_counted(read):
    for text in (lines([PAIRS, PAIRS]), lines({"hyps": PAIRS}, {"hyps": PAIRS}, indent=1)):
        assert read.lists(text) == {"1": COSTS, "2": COSTS}


def test_ids_that_do_not_fit_are_warned_of(read, caplog):
    assert list(read.lists(lines({"hyps": PAIRS}, {"hyps": PAIRS}), nbest_ids=read.file("a b\n", "text"))) == ["a", "2"]
    assert "2 lists but 1 ids" in caplog.text


def test_an_utterance_may_be_called_data(read):
    assert read.lists({"data": PAIRS, "u": PAIRS}) == {"data": COSTS, "u": COSTS}


def test_a_record_may_name_its_story(read):
    assert read.stories(lines({"id": "a", "story": "s", "hyps": TEXTS}, {"id": "b", "hyps": TEXTS})) == {
        "a": "s",
        "b": None,
    }


def test_texts_without_ids_or_times_fit_two_readings(read, caplog):
    others = ["the harbour was empty by noon", "nobody had seen her go"]
    assert read.best(TEXTS) == {"talk": "low tide"}
    assert "read as alternatives; --input-format json-segments" in caplog.text
    assert list(read.best([{"text": text} for text in others]).values()) == others
    assert "read as segments; --input-format json-list" in caplog.text
    assert list(read.best({"text": others, "logit_score": SCORES})) == ["1"]
    assert "have little in common" in caplog.text
    caplog.clear()
    assert read.best(others, input_format="json-list") == {"talk": others[0]}
    assert not caplog.text
    assert list(read.best(TEXTS, input_format="json-segments").values()) == TEXTS
    assert list(read.best({"text": others, "logit_score": SCORES}, input_format="json-segments").values()) == others


def test_documents_one_after_another_are_read_up_to_a_fault(read):
    results = read.lists(json.dumps({"id": "u", "hyps": PAIRS}, indent=1) + '\n{\n "id": "v",\n "hyps": [}')
    assert results["u"] == COSTS
    assert "talk.json:16: not JSON" in results["talk-16"]


def test_arrays_of_other_lengths(read):
    assert "2 hypotheses but 1 scores" in read.costs({"hyps": TEXTS, "scores": [-1]})


@dataclass
class Beam:
    text: str
    score: float
    state: object = None


@pytest.mark.parametrize(
    "values",
    [
        zip(TEXTS, np.float32(SCORES), strict=True),
        OBJECTS,
        {"text": np.array(TEXTS), "scores": np.array(SCORES)},
        [(text, object(), frames, logit, fused) for text, _, frames, logit, fused in BEAMS],
        [Beam(*pair) for pair in PAIRS],
        {"alternatives": [{"text": text, "confidence": score} for text, score in PAIRS]},
    ],
)
def test_values_in_memory(values):
    lattice = list_lattice(values, "my call")
    assert (lattice.id, listed(lattice)) == ("my_call", COSTS)


def test_several_segments_are_no_one_list():
    with pytest.raises(LatticeLMError, match="these are 2 segments"):
        list_lattice({"results": [{"alternatives": [{"transcript": text}]} for text in TEXTS]})
    with pytest.raises(LatticeLMError, match="these are 2 segments"):
        list_lattice({"segments": [{"text": text} for text in TEXTS]})
