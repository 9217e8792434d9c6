"""The kinds of input, and the table of the scores that are no model's."""

import enum
from typing import NamedTuple


class Kind(enum.StrEnum):
    """What a lattice was read from. Its reader says so, and a lattice set keeps it."""

    GRAPH = "graph"
    """An FST with one weight, or arcs given in Python."""
    KALDI = "kaldi"
    HTK = "htk"
    SPHINX = "sphinx"
    EMISSIONS = "emissions"
    LIST = "list"
    """With one log probability for each hypothesis, as end-to-end recognisers give."""
    RANKED_LIST = "ranked-list"
    """With no scores."""
    HYBRID_LIST = "hybrid-list"
    """With an acoustic score and an LM score that is yet to be scaled, as Kaldi and SRILM give."""

    @property
    def is_list(self) -> bool:
        """Whether the strings are text that a recogniser listed, and not paths through its lexicon."""
        return self in (Kind.LIST, Kind.RANKED_LIST, Kind.HYBRID_LIST)


ACOUSTIC = "acoustic"
NOISE_WORDS = "noise-words"
"""Counts the noises that the word penalty is charged for."""
FIRST_PASS = "first-pass"
RECOVERED = "recovered"
"""PocketSphinx's LM score, recovered from its posteriors, until it is known whether that is wanted."""
GRAPH = "graph"
"""What is left of the first-pass score without its language model: lexicon and transition costs."""
PRONUNCIATION = "pronunciation"
OLD_NOISES = "old-noises"
"""The subtracted model's cost of each noise. It stays until a model knows that noise, which would else be free."""
NOISE_EFFECT = "noise-effect"
"""What noises add to the guiding n-gram's cost of a path. It stands in for them once merging has taken their arcs."""
GUIDE = "guide"
"""The n-gram's score that steers pruning, splitting and the models' searches, until their own are mixed."""
UNKNOWN_WORDS = "unknown-words"
"""1 on each arc whose word no model knows."""
HOTWORDS = "hotwords"
LETTERS = "letters"
"""What the CTC search charges for the spelling of the words outside its n-gram."""
LENGTH = "length"
"""Minus one for each character, as a CTC model drops letters more readily than it adds them."""
RANK = "rank"
"""The log of a listed string's place in the recogniser's order."""
AVERAGE = "average"
"""A listed string's cost for each token."""
SHORTFALL = "shortfall"
"""The words that a listed string lacks."""


class Role(enum.Enum):
    """What becomes of a score's weight when a model goes in."""

    KEPT = enum.auto()
    """It stays as the lattice has it."""
    NAMED = enum.auto()
    """It is 0, unless the weights name it."""


class ScoreRow(NamedTuple):
    role: Role
    spread: float = 0.0
    """How far from its default `tune` expects the weight to lie, at an LM scale of 1. At 0 it is not tuned."""
    key: str = ""
    """Its own key in a weights file, if it does not go under `other_scores`."""


SCORES = {
    FIRST_PASS: ScoreRow(Role.NAMED, 0.3, "first_pass_weight"),
    UNKNOWN_WORDS: ScoreRow(Role.NAMED, 5.0, "unknown_penalty"),
    RANK: ScoreRow(Role.NAMED, 2.0),
    AVERAGE: ScoreRow(Role.NAMED, 10.0),
    SHORTFALL: ScoreRow(Role.NAMED, 2.0),
    HOTWORDS: ScoreRow(Role.KEPT, 2.0),
    LENGTH: ScoreRow(Role.KEPT, 2.0),
    **dict.fromkeys((GRAPH, PRONUNCIATION, LETTERS, OLD_NOISES, NOISE_EFFECT), ScoreRow(Role.KEPT)),
}
OTHER_SCORES = tuple(name for name, row in SCORES.items() if row.spread and not row.key)
"""Those that `tune` writes under `other_scores`."""
