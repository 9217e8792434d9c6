"""The kinds of input, and the table of the scores that are no model's."""

import enum
from collections.abc import Mapping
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
    WRITTEN_LIST = "written-list"
    """Such a list with capitals and punctuation, or ranked by score over length, as Whisper's are."""
    RANKED_LIST = "ranked-list"
    """With no scores, or only a service's confidences."""
    HYBRID_LIST = "hybrid-list"
    """With an acoustic score and an LM score that is yet to be scaled, as Kaldi and SRILM give."""

    @property
    def is_list(self) -> bool:
        """Whether the strings are text that a recogniser listed, and not paths through its lexicon."""
        return self in (Kind.LIST, Kind.WRITTEN_LIST, Kind.RANKED_LIST, Kind.HYBRID_LIST)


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
"""The words by which a listed string is shorter than the first choice."""
REPEATS = "repeats"
"""The words of its loops."""
DISSENT = "dissent"
"""Its edit distance to the list's hypotheses, in a mean that weighs each by one over its rank."""


class Role(enum.Enum):
    """What becomes of a score's weight when a model goes in."""

    KEPT = enum.auto()
    """It stays as the lattice has it."""
    NAMED = enum.auto()
    """It is 0, unless the weights name it."""


class ScoreRow(NamedTuple):
    role: Role
    spread: float = 0.0
    """How far from its default `tune` expects the weight to lie. At 0 it is not tuned."""
    defaults: Mapping[Kind, float] = {}
    """Its weight beside a model, where the user gives no weights. Like any, it is multiplied by the LM scale."""
    key: str = ""
    """Its own key in a weights file, if it does not go under `other_scores`."""


DEFAULT_SCALES = {
    Kind.KALDI: (10.0, 5.0),
    Kind.HYBRID_LIST: (10.0, 5.0),
    Kind.SPHINX: (9.5, 10.0),
    Kind.EMISSIONS: (0.5, -0.5),
    Kind.LIST: (0.35, -0.35),
    Kind.WRITTEN_LIST: (1.0, -1.0),
    Kind.RANKED_LIST: (0.3, -2.1),
}
"""The LM scale and the word penalty beside a model. Other kinds of file have their own.

These and the weights below were chosen for the worst case over development sets; see docs/results/defaults.md.
"""
_A_WORD = {kind: 6.0 for kind in Kind if kind.is_list}
"""About what a word costs a model, so that nothing is gained by leaving it out."""

SCORES = {
    FIRST_PASS: ScoreRow(Role.NAMED, 0.3, key="first_pass_weight"),
    UNKNOWN_WORDS: ScoreRow(Role.NAMED, 6.0, {Kind.SPHINX: 3.0}, key="unknown_penalty"),
    RANK: ScoreRow(Role.NAMED, 4.0),
    AVERAGE: ScoreRow(Role.NAMED, 40.0, {Kind.WRITTEN_LIST: 40.0}),
    SHORTFALL: ScoreRow(Role.NAMED, 2.0, _A_WORD),
    REPEATS: ScoreRow(Role.NAMED, 2.0, {kind: 3 * weight for kind, weight in _A_WORD.items()}),
    DISSENT: ScoreRow(Role.NAMED, 12.0, {Kind.LIST: 2.0, Kind.WRITTEN_LIST: 9.0, Kind.RANKED_LIST: 12.0}),
    HOTWORDS: ScoreRow(Role.KEPT, 3.0, {Kind.LIST: 3.0, Kind.WRITTEN_LIST: 2.0, Kind.RANKED_LIST: 3.0}),
    LENGTH: ScoreRow(Role.KEPT, 1.0),
    **dict.fromkeys((GRAPH, PRONUNCIATION, LETTERS, OLD_NOISES, NOISE_EFFECT), ScoreRow(Role.KEPT)),
}
OTHER_SCORES = tuple(name for name, row in SCORES.items() if row.spread and not row.key)
"""Those that `tune` writes under `other_scores`."""
