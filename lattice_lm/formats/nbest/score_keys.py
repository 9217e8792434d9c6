"""The names that recognisers give their scores, and what each means."""

from typing import NamedTuple

from lattice_lm.errors import LatticeLMError
from lattice_lm.formats.nbest.raw_list import folded

SUM, LOG10, AVERAGE, PROBABILITY, COST = "sum", "log10", "average", "probability", "cost"
MEANINGS = {
    SUM: "a log probability",
    LOG10: "a log10 probability",
    AVERAGE: "a log probability for each token",
    PROBABILITY: "a probability",
    COST: "a cost",
}
UNSTATED = "unstated"
"""A column without a name: its values must show what it means."""
BY_RANK = "rank"


def _names(text: str) -> tuple[str, ...]:
    return tuple(map(folded, text.split()))


TOTALS = _names(
    "score total_score sum_logprob sum_logprobs cum_logprob cumulative_logprob total_logprob logprob logprobs logp"
    " log_probability log_likelihood loglik loglike likelihood log_score asr_score combined_score token_logprobs"
)
ACOUSTIC_PARTS = _names("acoustic am_score acoustic_score am logit_score")
LANGUAGE_PARTS = _names("lm lm_score language_score")
FUSED_WITH = folded("logit_score")
"""Beside this key, as pyctcdecode writes them, `lm_score` is the whole total and not the model's part."""
AVERAGES = _names(
    "avg_logprob avg_logprobs average_logprob mean_logprob avg_score average_score normalized_score norm_score"
    " sequences_scores sequences_score sequence_score"
)
_COSTS = _names("cost total_cost nll neg_logprob negative_log_likelihood")
PROBABILITIES = _names("probability prob posterior confidence conf")
KNOWN = {
    **dict.fromkeys(TOTALS + ACOUSTIC_PARTS, SUM),
    **dict.fromkeys(AVERAGES, AVERAGE),
    **dict.fromkeys(_COSTS, COST),
    **dict.fromkeys(PROBABILITIES, PROBABILITY),
}
"""In order of preference."""
WORD_CONFIDENCE = "word_confidence"
"""The product of the words' confidences. No service ranks by it, so it is used only when asked for."""

TOKEN_COUNTS = _names(
    "num_tokens n_tokens token_count tokens token_ids tokens_ids sequences_ids token_logprobs yseq num_token"
)
RANKS = _names("rank nbest_rank hyp_rank")
NOT_SCORES = frozenset(
    TOKEN_COUNTS
    + RANKS
    + _names(
        "text id idx index n no nbest beam beam_id hyp_id hyp_index position order start end start_time end_time begin"
        " offset duration seek channel speaker speaker_id length len words num_words n_words word_count wer cer errors"
        " edits edit_distance temperature compression_ratio no_speech_prob language_probability sample_rate unnamed:0"
    )
    + ("",)
)
"""Numbers that stand beside scores. Error rates above all must never be taken for one."""


class ScoreKey(NamedTuple):
    key: str
    meaning: str | None = None


def parse_score_key(text: str) -> ScoreKey:
    """Read `KEY` or `KEY:MEANING`."""
    key, colon, meaning = text.rpartition(":")
    if not text or (colon and (meaning not in MEANINGS or not key)):
        raise LatticeLMError(f"--score-key {text}: expected KEY or KEY:MEANING, a meaning being {', '.join(MEANINGS)}")
    return ScoreKey(key, meaning) if colon else ScoreKey(text)
