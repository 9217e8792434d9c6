"""The fast paths. Each is a rewriting of a plan that gives the same transcripts."""

import functools
import itertools
from dataclasses import replace

from lattice_lm.formats.emissions import Emissions
from lattice_lm.formats.entries import Given
from lattice_lm.formats.token_set import TokenSet
from lattice_lm.rescoring.stages.base import Plan
from lattice_lm.rescoring.stages.boosting import Boost
from lattice_lm.rescoring.stages.mixing import Rescale
from lattice_lm.rescoring.stages.scoring import Guide, GuidedBySearch
from lattice_lm.rescoring.stages.spelling import Spell
from lattice_lm.rescoring.stages.subtracting import Subtract, Swap


def optimize(plan: Plan, best_path_only: bool = False, is_plain_emissions: bool = False) -> Plan:
    """With `best_path_only`, nothing else will be read off the result."""
    stages = list(plan.stages)
    if is_plain_emissions and all(isinstance(stage, Rescale | Spell | Boost | Guide) for stage in stages):
        # The search scores as these stages do.
        if best_path_only:
            return Plan(search=replace(plan.search, best_path_only=True))
        if isinstance(last := stages[-1], Guide):
            stages[-1] = GuidedBySearch(**vars(last))
            return replace(plan, stages=tuple(stages), search=replace(plan.search, keeps_ngram=True))
    if best_path_only and isinstance(stages[-1], Guide):
        stages[-1] = replace(stages[-1], beam=0.0)
    for at, (first, second) in enumerate(itertools.pairwise(stages)):
        if isinstance(first, Subtract) and isinstance(second, Guide):
            return replace(plan, stages=(*stages[:at], Swap(first, second), *stages[at + 2 :]))
    return replace(plan, stages=tuple(stages))


def is_plain_emissions(given: Given) -> bool:
    """Whether the CTC search sees the words as the stages would."""
    return isinstance(given, Emissions) and not given.spelling.word_map and _writes_plain_words(given.tokens)


@functools.lru_cache(maxsize=4)
def _writes_plain_words(tokens: TokenSet) -> bool:
    """With mixed case, digits or punctuation, the stages know more of a word's spoken form than the search does."""
    text = b"".join(tokens.texts).decode(errors="replace").replace("'", "").replace(" ", "")
    return text.isalpha() and text in (text.lower(), text.upper())
