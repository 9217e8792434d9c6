"""Choose a list's score among its keys, and turn it into costs."""

import math
import sys
from collections.abc import Sequence
from typing import NamedTuple

from lattice_lm.errors import LatticeLMError, excerpt
from lattice_lm.formats.nbest import score_keys as names
from lattice_lm.formats.nbest.meanings import Meanings
from lattice_lm.formats.nbest.raw_list import Fields, NBest, Note, field_of, folded, number_of
from lattice_lm.formats.nbest.score_keys import AVERAGE, COST, LOG10, PROBABILITY, SUM, ScoreKey

_NOT_ONE_SCORE = "some hypotheses have a score and others have none"


class ListCosts(NamedTuple):
    """Each hypothesis's costs in nats. NaN stands where the file has no number."""

    key: str
    acoustic: list[float]
    language: list[float] | None = None
    average: list[float] | None = None
    """The cost for each token, if the file gives it or the number of tokens."""
    is_total: bool = True
    """The costs add up to what the recogniser computed, so the list's order can be checked against them."""
    meaning: str = SUM


def list_costs(
    nbest: NBest, lengths: Sequence[int], choice: ScoreKey | None, notes: list[Note], meanings: Meanings
) -> ListCosts | None:
    """Return the costs, or None where ranks must stand in. `lengths` serve where tokens were not counted."""
    hypotheses = nbest.hypotheses
    keys = {folded(key): key for hypothesis in hypotheses for key in hypothesis if hypothesis[key] is not None}
    if choice is not None:
        return _chosen_costs(nbest, keys, lengths, choice, meanings, notes)
    scores = [name for name, key in keys.items() if _is_score(name, key, hypotheses)]
    usual = [name for name in scores if name != folded(names.WORD_CONFIDENCE)]
    name = "acoustic" if "acoustic" in usual else next((name for name in names.KNOWN if name in usual), None)
    if name is None and not (name := next((name for name in usual if _all_have(hypotheses, keys[name])), None)):
        if scores and len(hypotheses) > 1:
            template = "ranks stand in for scores, and %s is not used; --score-key chooses a score"
            notes.append(Note(template, (_listed([keys[name] for name in scores]),)))
        return None
    key = keys[name]
    if name in names.PROBABILITIES and not _all_have(hypotheses, key):
        notes.append(Note("only some hypotheses of a list have a %r, so ranks stand in for scores", (key,)))
        return None
    values = _column(hypotheses, key)
    meaning = meanings.of(nbest, key, values, notes)
    costs, used = _costs(hypotheses, key, values, meaning, lengths), {name}
    if name in names.ACOUSTIC_PARTS and (part := next((part for part in names.LANGUAGE_PARTS if part in keys), None)):
        costs, used = _with_language(costs, _column(hypotheses, keys[part]), name == names.FUSED_WITH), {name, part}
    if name == "acoustic":
        costs, used = costs._replace(is_total=False), used | {"score"}  # that is how `export` writes the total
    twin = next((twin for twin in names.AVERAGES if twin in keys and _all_have(hypotheses, keys[twin])), None)
    if twin and meaning == SUM:
        average = costs.average or [-value for value in _column(hypotheses, keys[twin])]
        costs, used = costs._replace(average=average), used | {twin}
    if len(hypotheses) > 1 and (unused := [keys[name] for name in usual if name not in used]):
        notes.append(Note("%r is taken as the score, and not %s; --score-key chooses another", (key, _listed(unused))))
    return costs


def _listed(keys: Sequence[str]) -> str:
    return " or ".join(map(excerpt, keys[:6]))


def _all_have(hypotheses: Sequence[Fields], key: str) -> bool:
    return all(hypothesis.get(key) is not None for hypothesis in hypotheses)


def _is_score(name: str, key: str, hypotheses: Sequence[Fields]) -> bool:
    if name in names.KNOWN or name in names.LANGUAGE_PARTS:
        return True
    return name not in names.NOT_SCORES and any(type(hypothesis.get(key)) in (int, float) for hypothesis in hypotheses)


def _column(hypotheses: Sequence[Fields], key: str) -> list[float]:
    if not all(key in hypothesis for hypothesis in hypotheses):
        raise LatticeLMError(_NOT_ONE_SCORE)
    return [
        value if isinstance(value := hypothesis[key], float) else number_of(value, f"the {key} of hypothesis {rank}")
        for rank, hypothesis in enumerate(hypotheses, 1)
    ]


def _chosen_costs(
    nbest: NBest, keys: dict[str, str], lengths: Sequence[int], choice: ScoreKey, meanings: Meanings, notes: list[Note]
) -> ListCosts | None:
    name, hypotheses = folded(choice.key), nbest.hypotheses
    if name == names.BY_RANK or (name not in keys and len(hypotheses) < 2):
        return None
    if name not in keys:
        others = [key for name, key in keys.items() if _is_score(name, key, hypotheses)]
        cause = f"no hypothesis has the {excerpt(choice.key)} of --score-key"
        raise LatticeLMError(f"{cause}; choose {_listed([*others[:5], names.BY_RANK])}")
    values = _column(hypotheses, keys[name])
    return _costs(
        hypotheses, keys[name], values, choice.meaning or meanings.of(nbest, keys[name], values, notes), lengths
    )


def _token_counts(hypotheses: Sequence[Fields]) -> list[float] | None:
    counts = []
    for hypothesis in hypotheses:
        value = field_of(hypothesis, *names.TOKEN_COUNTS, kind=int | float | list)
        if value is None or not (count := len(value) if isinstance(value, list) else value) < 1e9:
            return None
        counts.append(max(count, 1))
    return counts


def _costs(
    hypotheses: Sequence[Fields], key: str, values: list[float], meaning: str, lengths: Sequence[int]
) -> ListCosts:
    counts = _token_counts(hypotheses)
    if meaning == AVERAGE:
        average = [-value for value in values]
        sums = [cost * count for cost, count in zip(average, counts or lengths, strict=True)]
        return ListCosts(key, sums, average=average, meaning=meaning)
    if meaning == PROBABILITY:
        if any(value < 0 for value in values):
            raise LatticeLMError(f"the {key} {min(value for value in values if value < 0):g} is no probability")
        costs = [-math.log(value or sys.float_info.min) for value in values]
    else:
        factor = {COST: 1.0, LOG10: -math.log(10), SUM: -1.0}[meaning]
        costs = [factor * value for value in values]
    return ListCosts(
        key,
        costs,
        average=counts and [cost / count for cost, count in zip(costs, counts, strict=True)],
        meaning=meaning,
    )


def _with_language(costs: ListCosts, values: list[float], fused: bool) -> ListCosts:
    if not fused:
        return costs._replace(language=[-value for value in values], is_total=False)
    return costs._replace(language=[-total - cost for total, cost in zip(values, costs.acoustic, strict=True)])
