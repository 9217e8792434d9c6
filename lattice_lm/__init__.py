"""Rescore speech recognition lattices with better language models. The names here are the whole public API."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lattice_lm.api import (
        CtcDecoder,
        CtcResult,
        Hypothesis,
        LanguageModel,
        Lattice,
        LatticeLMError,
        NextWordScorer,
        SentenceScorer,
        Transcript,
        Tuning,
        decode,
        load_model,
        make_lattice,
        make_list,
        nbest,
        perplexity,
        precompile,
        read_lattices,
        rescore,
        train_ngram,
        tune,
        word_error_rate,
    )

__all__ = [
    "CtcDecoder",
    "CtcResult",
    "Hypothesis",
    "LanguageModel",
    "Lattice",
    "LatticeLMError",
    "NextWordScorer",
    "SentenceScorer",
    "Transcript",
    "Tuning",
    "decode",
    "load_model",
    "make_lattice",
    "make_list",
    "nbest",
    "perplexity",
    "precompile",
    "read_lattices",
    "rescore",
    "train_ngram",
    "tune",
    "word_error_rate",
]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command line starts without numpy.
    if name not in __all__:
        raise AttributeError(f"module 'lattice_lm' has no attribute '{name}'")
    return getattr(importlib.import_module("lattice_lm.api"), name)


def __dir__() -> list[str]:
    return __all__
