"""What comes before a plan's stages when the input is CTC emissions: the search that makes a lattice of them."""

import functools
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from lattice_lm.formats.entries import Given
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.lattice.scores import FIRST_PASS
from lattice_lm.rescoring.weights import Weights

if TYPE_CHECKING:
    from lattice_lm.frontends.ctc.front_end import CtcFrontEnd


@dataclass(frozen=True)
class CtcSearch:
    weights: Weights = field(default_factory=Weights)
    """Its scales, beams, penalty for unknown words and weights of other scores."""
    ngram: Any = None
    source: str = ""
    """The file of the model that is, or is built on, `ngram`."""
    boost: Any = None
    """The stage that has the hotwords."""
    keeps_ngram: bool = True
    """In a plan, the first pass gives the n-gram's score its own name."""
    best_path_only: bool = False
    """No stages follow, so the search gives the n-gram's score its name."""

    @functools.cached_property
    def _front_end(self) -> "CtcFrontEnd":
        from lattice_lm.frontends.ctc.front_end import CtcFrontEnd
        from lattice_lm.lattice.scores import HOTWORDS

        weights, boost = self.weights, self.boost
        plain = CtcFrontEnd(self.ngram, None, weights.unknown_penalty, weights.search.beam, weights.search.lattice_beam)
        scales = plain.own_scales.overridden(weights.lm_scale, weights.word_penalty)
        common = {} if boost is None or boost.weight is None else {HOTWORDS: boost.weight}
        scales = replace(scales, weights={**weights.other_scores, **common})
        return replace(plain, scales=scales, hotwords=boost.hotwords if boost else None)

    def __call__(self, given: Given) -> Lattice:
        """Return a lattice as it is."""
        if isinstance(given, Lattice):
            return given
        if self.best_path_only:
            path = given.spelling(self._front_end.best_path(given))
            return path if self.ngram is None else path.with_score(self.ngram.kind, path.scores[FIRST_PASS])
        lattice = given.spelling(self._front_end(given))
        return lattice if self.keeps_ngram else lattice.without_scores([FIRST_PASS])

    def options(self) -> dict[str, Any]:
        """Return the options with which `import` searches in the same way."""
        weights, boost = self.weights, self.boost
        return {
            "lm": self.source or None,
            "unknown_penalty": weights.unknown_penalty or None,
            "beam": weights.search.beam,
            "lattice_beam": weights.search.lattice_beam,
            **({"hotwords": boost.source, "hotword_weight": boost.weight} if boost else {}),
        }
