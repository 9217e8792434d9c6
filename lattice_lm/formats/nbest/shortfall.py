"""A score against hypotheses that break off.

A decoder with attention may end a hypothesis in mid-speech at little cost, and a language model then rewards it for
every word that it lacks. A development set has too few of these to learn from, and one can cost dozens of errors.
"""

from collections.abc import Sequence

from lattice_lm.lattice.lattice import ScoredWords
from lattice_lm.lattice.scores import SHORTFALL

USUAL_WEIGHT = 6.0
"""Where `tune` starts: about what a word costs a model, in nats, so that nothing is gained by leaving it out."""
_SLACK = 2
"""A rival may well be this many words shorter than the first choice. A still shorter one is hardly ever better."""


def with_shortfall(hypotheses: Sequence[ScoredWords]) -> list[ScoredWords]:
    """Count the words that each hypothesis lacks. A list in which none lacks any is spared the score."""
    lacking = [max(0, len(hypotheses[0].words) - len(words) - _SLACK) for words, _ in hypotheses]
    if not any(lacking):
        return list(hypotheses)
    pairs = zip(hypotheses, lacking, strict=True)
    return [ScoredWords(words, {**scores, SHORTFALL: float(count)}) for (words, scores), count in pairs]
