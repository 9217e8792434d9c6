"""Write a list as a line of JSON."""

import json
from collections.abc import Sequence
from typing import Any

from lattice_lm.lattice.lattice import Scales, ScoredWords
from lattice_lm.lattice.scores import ACOUSTIC, FIRST_PASS

_SCALE_KEYS = ("lm_scale", "word_penalty", "acoustic_scale")


def json_line(utterance: str, hypotheses: Sequence[ScoredWords], scales: Scales) -> str:
    """`score` is the scaled total. Its parts and their scales are written too, unless it is the only score."""
    record: dict[str, Any] = {"id": utterance}
    in_parts = scales != Scales() or any(FIRST_PASS in scores for _, scores in hypotheses)
    if in_parts:
        record |= dict(zip(_SCALE_KEYS, (scales.lm, scales.word_penalty, scales.acoustic), strict=True))
    record["hyps"] = []
    for hypothesis in hypotheses:
        costs = {"score": scales.cost(hypothesis)}
        if in_parts:
            keys = {ACOUSTIC: "acoustic", FIRST_PASS: "lm"}
            costs |= {keys[name]: cost for name, cost in hypothesis.scores.items()}
        scores = {key: round(0.0 - cost, 7) for key, cost in costs.items()}
        record["hyps"].append({"text": " ".join(hypothesis.words), **scores})
    return json.dumps(record, ensure_ascii=False) + "\n"
