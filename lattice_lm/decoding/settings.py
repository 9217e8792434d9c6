"""The way of decoding, as a weights file gives it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

EVIDENCE = "posterior", "wide_logit", "wide", "wide_before", "wide_after", "length", "cost", "next_cost"
"""For a word's confidence: its posterior; its own and its neighbours' in the first pass's lattice; the log of its
length; and the LM costs of it and of the next word."""


@dataclass(frozen=True)
class Decoding:
    mbr: bool = False
    posterior_scale: float = 1.0
    """Times the total over the LM scale, this is a path's negative log weight."""
    confidence_scale: float = 0.5
    """The posterior scale behind confidences, which are sigmoid(slope × logit(posterior) + offset)."""
    confidence_slope: float = 0.5
    confidence_offset: float = 0.0
    confidence_weights: Mapping[str, float] = field(default_factory=dict)
    """Of further evidence, which is added inside that sigmoid."""
