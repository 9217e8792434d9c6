"""The CTC search with its settings: a function from emissions to a lattice."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from lattice_lm.formats.emissions import Emissions
from lattice_lm.frontends.ctc.lexicon import LETTER_ORDER, speller_of
from lattice_lm.frontends.ctc.result import space_lattice
from lattice_lm.frontends.ctc.search import CtcBeams, search
from lattice_lm.frontends.ctc.words import Model, Prices
from lattice_lm.lattice.lattice import Lattice, Scales
from lattice_lm.lattice.ops.boost import boost
from lattice_lm.lattice.ops.hotwords import Hotwords, no_hotwords
from lattice_lm.lattice.scores import DEFAULT_SCALES, FIRST_PASS, HOTWORDS, LENGTH, LETTERS, Kind
from lattice_lm.models.ngram.model import NgramModel

CTC_SCALES = Scales(
    *DEFAULT_SCALES[Kind.EMISSIONS], weights={FIRST_PASS: 1.0, LETTERS: 1.0, LENGTH: 0.0, HOTWORDS: 1.0}
)
"""Good for a character model with an n-gram, and where `tune` starts."""
SCALES_WITHOUT_NGRAM = replace(CTC_SCALES, word_penalty=0.0)
_PREFIX_SHARE, _TOKEN_SHARE = 0.8, 0.65
"""Of `beam`, which is sized for the looser estimates of the n-gram pass over a lattice."""
_LATTICE_MARGIN = 5.0


@dataclass(frozen=True)
class CtcFrontEnd:
    ngram: NgramModel | None = None
    scales: Scales | None = None
    """The weights that it leaves out are those of `CTC_SCALES`."""
    unknown_penalty: float = 0.0
    """It steers the search, and is no part of the lattice's scores."""
    beam: float = 14.0
    lattice_beam: float = 6.0
    hotwords: Hotwords | None = None

    @functools.cached_property
    def own_scales(self) -> Scales:
        """Of the lattices that it makes."""
        scales = self.scales or (CTC_SCALES if self.ngram else SCALES_WITHOUT_NGRAM)
        names = [FIRST_PASS, LETTERS, LENGTH] * (self.ngram is not None) + [HOTWORDS] * (self.hotwords is not None)
        return replace(scales, weights={name: scales.weights.get(name, CTC_SCALES.weights[name]) for name in names})

    def __call__(self, emissions: Emissions) -> Lattice:
        """Return a lattice with word times, whose first-pass score is the n-gram's."""
        return self._lattice(emissions, self._beams.lattice)

    def best_path(self, emissions: Emissions) -> Lattice:
        """Return only the best path of the same search, by a total that has the penalty for unknown words."""
        return self._lattice(emissions, 0.0)

    def _lattice(self, emissions: Emissions, kept_beam: float) -> Lattice:
        speller, hotwords = speller_of(self.ngram), self.hotwords or no_hotwords()
        alphabet, context = speller.alphabet(emissions.tokens), np.empty(LETTER_ORDER - 1, np.int32)
        model = Model(alphabet, speller.lexicon, hotwords.automaton, self._prices, context)
        space = search(emissions, model, speller.history, self._beams)
        lattice = space_lattice(space, alphabet, emissions, self.own_scales, kept_beam)
        return lattice if self.hotwords is None else boost(lattice, self.hotwords)

    @functools.cached_property
    def _prices(self) -> Prices:
        scales = self.own_scales
        lm = scales.lm / scales.acoustic
        ngram, letters, length, hotwords = (lm * scales.weights.get(name, 0.0) for name in CTC_SCALES.weights)
        unknown = lm * self.unknown_penalty if self.ngram else 0.0
        return Prices(ngram, scales.word_penalty / scales.acoustic, unknown, letters, hotwords, -length)

    @functools.cached_property
    def _beams(self) -> CtcBeams:
        """One beam sets all the limits, so that there is one thing to turn."""
        beam, nat = max(self.beam, 1.0), self.own_scales.nat / self.own_scales.acoustic
        prefixes, tokens = int(np.clip(beam * beam, 16, 4096)), int(np.clip(2 * beam, 4, 256))
        width = max(_PREFIX_SHARE * beam, min(self.lattice_beam + _LATTICE_MARGIN, beam))
        token_width = width * _TOKEN_SHARE / _PREFIX_SHARE
        if self.hotwords is not None:  # a large bonus can pay for a token that is far outside the beam
            bonus = max((-cost * self._prices.hotwords / nat for cost in self.hotwords.costs.values()), default=0.0)
            token_width = width + np.clip(bonus - width, 0.0, width)
        return CtcBeams(width * nat, self.lattice_beam * nat, float(token_width * nat), prefixes, tokens)
