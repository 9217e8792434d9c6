"""Decode a CTC model's output. See docs/reference/ctc.md."""

import functools
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from lattice_lm.api.arguments import as_number, as_numbers, checked, wrong
from lattice_lm.api.hotwords import HotwordList, as_boost
from lattice_lm.api.lattices import Hypothesis, nbest
from lattice_lm.api.models import Model
from lattice_lm.api.rescoring import Tuning, rescorer_of
from lattice_lm.decoding.settings import Decoding
from lattice_lm.decoding.transcript import Transcript, decoded_words, detailed_transcript
from lattice_lm.errors import PathLike
from lattice_lm.formats.ctc.token_files import as_tokens
from lattice_lm.formats.emissions import FRAME_SHIFT, make_emissions
from lattice_lm.formats.entries import clean_id
from lattice_lm.formats.inputs import with_options_applied
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.lattice.source.written import written_words


@dataclass(frozen=True)
class CtcResult:
    """One utterance. Times, confidences and the N best are worked out when they are asked for."""

    words: tuple[str, ...]
    lattice: Lattice = field(repr=False)
    _spoken: tuple[str, ...] = field(repr=False)
    _decoding: Decoding = field(repr=False)

    @property
    def text(self) -> str:
        return " ".join(self.words)

    @functools.cached_property
    def _transcript(self) -> Transcript:
        return detailed_transcript(self.lattice, self._spoken, self._decoding)

    @property
    def times(self) -> tuple[tuple[float, float], ...]:
        """Each word's start and end in seconds."""
        return self._transcript.times or ()

    @property
    def confidences(self) -> tuple[float, ...]:
        return self._transcript.confidences or ()

    def nbest(self, count: int = 10) -> list[Hypothesis]:
        return nbest(self.lattice, count)


class CtcDecoder:
    """Made once from a model's tokens and any language models, and then called on each utterance's matrix."""

    def __init__(
        self,
        tokens: Any,
        *models: Model,
        weights: PathLike | Tuning | None = None,
        lm_scale: float | None = None,
        word_penalty: float | None = None,
        unknown_penalty: float | None = None,
        beam: float | None = None,
        lattice_beam: float | None = None,
        blank: str | int | None = None,
        word_boundary: str | None = None,
        frame_shift: float = FRAME_SHIFT,
    ) -> None:
        """`tokens` is a list, a mapping to columns, a Hugging Face tokenizer or processor, or what `--tokens` takes."""
        if not (
            isinstance(tokens, os.PathLike | Iterable) or hasattr(getattr(tokens, "tokenizer", tokens), "get_vocab")
        ):
            raise wrong("tokens", "a list of tokens, a mapping to columns, a tokenizer or a path", tokens)
        self._tokens = as_tokens(
            tokens,
            checked("blank", blank, str | int | None, "a token or a column"),
            checked("word_boundary", word_boundary, str | None, "a token"),
        )
        self._frame_shift = as_number("frame_shift", frame_shift)
        if not 0 < self._frame_shift <= 1:
            raise wrong("frame_shift", "the seconds of one frame", frame_shift)
        scales = as_numbers(lm_scale=lm_scale, word_penalty=word_penalty, unknown_penalty=unknown_penalty)
        changes = {**scales, "search": as_numbers(beam=beam, lattice_beam=lattice_beam)}
        self._rescorer = rescorer_of(models, weights, changes).prepared().adapted(None)

    def __call__(
        self,
        emissions: Any,
        *,
        hotwords: HotwordList | None = None,
        hotword_weight: float | None = None,
        id: str = "utterance",
    ) -> CtcResult:
        """Decode frames × tokens of logits, log probabilities or probabilities, as an array or a tensor."""
        rescorer = self._rescorer.boosted(as_boost(hotwords, hotword_weight))
        given = make_emissions(clean_id(checked("id", id, str, "a string")), emissions, self._tokens, self._frame_shift)
        (lattice,) = rescorer.many([with_options_applied(given, rescorer.options)])
        spoken = decoded_words(lattice, decoding := rescorer.system.weights.decoding)
        return CtcResult(written_words(lattice, spoken), lattice, spoken, decoding)
