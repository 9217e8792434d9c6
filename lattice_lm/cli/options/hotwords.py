"""The options of hotwords and of the CTC search."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lattice_lm.cli.help import Section
from lattice_lm.cli.options.common import OptionGroup
from lattice_lm.cli.options.lattices import InputOptions, ScaleOptions, finite, not_negative
from lattice_lm.errors import LatticeLMError

if TYPE_CHECKING:
    from lattice_lm.rescoring.stages.boosting import Boost
    from lattice_lm.rescoring.stages.searching import CtcSearch

HOTWORDS_HELP = "Words or phrases to favour, one a line, each with an optional weight after a tab."
HotwordWeight = Annotated[
    float | None, typer.Option(callback=finite, help="Multiplies every hotword's bonus.", show_default="1")
]
UnknownPenalty = Annotated[
    float | None,
    typer.Option(callback=finite, help="Added to the LM cost of each word that no model knows.", show_default="0"),
]


@dataclass(frozen=True)
class HotwordOptions(OptionGroup):
    section = Section.CONTEXT

    hotwords: Annotated[Path | None, typer.Option(metavar="FILE", help=HOTWORDS_HELP)] = None
    hotword_weight: HotwordWeight = None

    def boost(self) -> "Boost | None":
        from lattice_lm.rescoring.stages.boosting import Boost

        if self.hotwords is None and self.hotword_weight is not None:
            raise LatticeLMError("--hotword-weight goes with --hotwords FILE")
        return None if self.hotwords is None else Boost.of_file(self.hotwords, self.hotword_weight)


@dataclass(frozen=True)
class SearchOptions(HotwordOptions):
    section = Section.SEARCH

    lm: Annotated[str | None, typer.Option(metavar="MODEL", help="The n-gram to decode CTC emissions with.")] = None
    unknown_penalty: UnknownPenalty = None
    beam: Annotated[float, typer.Option(callback=not_negative, help="The beam of the CTC search, in nats.")] = 14.0
    lattice_beam: Annotated[
        float, typer.Option(callback=not_negative, help="The beam of the lattice that it keeps.")
    ] = 6.0

    def search(self, inputs: InputOptions, scales: ScaleOptions, keep: list[str] | None = None) -> "CtcSearch":
        from lattice_lm.rescoring.stages.searching import CtcSearch
        from lattice_lm.rescoring.weights import Pruning, Weights

        weights = Weights(scales.lm_scale, scales.word_penalty, search=Pruning(self.beam, self.lattice_beam))
        weights = replace(weights, unknown_penalty=self.unknown_penalty or 0.0, other_scores=scales.rescale(keep).keep)
        search = CtcSearch(weights, boost=self.boost())
        if self.lm is None:
            return search
        if inputs.tokens is None:
            raise LatticeLMError("here --lm is for emissions, which need --tokens; lattices get a model from `score`")
        from lattice_lm.models.loading import load_model

        if (ngram := load_model(self.lm).guide) is None:
            raise LatticeLMError(f"{self.lm}: the search takes an n-gram; add other models afterwards with `score`")
        return replace(search, ngram=ngram, source=self.lm)
