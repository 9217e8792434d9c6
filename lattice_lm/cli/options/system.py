"""The options that name models, weights and beams, and the `Rescorer` that they come to."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lattice_lm.cli.help import Section
from lattice_lm.cli.options.common import MODEL_HELP, OptionGroup
from lattice_lm.cli.options.hotwords import HotwordOptions, UnknownPenalty
from lattice_lm.cli.options.lattices import MIX_HELP, InputOptions, LmScale, Mix, StoryOptions, SubtractLm, WordPenalty

if TYPE_CHECKING:
    from lattice_lm.rescoring.rescorer import Rescorer


@dataclass(frozen=True)
class ModelOptions(OptionGroup):
    section = Section.MODELS

    lm: Annotated[list[str] | None, typer.Option(metavar="MODEL", help=f"{MODEL_HELP} Repeat it to mix.")] = None
    weights: Annotated[
        Path | None,
        typer.Option(
            "--weights",
            metavar="WEIGHTS",
            help="A file from `tune`. It names its models, and its values replace the defaults. Flags override it.",
        ),
    ] = None
    model_weight: Annotated[
        list[float] | None,
        typer.Option(help="Each model's weight in the mix, in order; let them sum to 1.", show_default="equal"),
    ] = None


@dataclass(frozen=True)
class _PruningOptions(OptionGroup):
    section = Section.PRUNING

    beam: Annotated[
        float | None,
        typer.Option(
            help="The search beam of the n-gram pass or the CTC search, in nats of LM cost; inf for none.",
            show_default="14",
        ),
    ] = None
    lattice_beam: Annotated[
        float | None,
        typer.Option(
            help="The beam of the lattice that is kept for other models and MBR.",
            show_default="6; 8 with a transformer and no parser",
        ),
    ] = None
    max_arcs: Annotated[
        int | None, typer.Option(min=1, help="The most arcs of that lattice, for each 50 words.", show_default="4000")
    ] = None
    markov_order: Annotated[
        int | None,
        typer.Option(
            min=0, help="For parsers, states are split until they have this many words of history.", show_default="3"
        ),
    ] = None
    min_posterior: Annotated[
        float | None, typer.Option(min=0, max=1, help="Only states this likely are split.", show_default="0.01")
    ] = None
    skip_settled: Annotated[
        int | None,
        typer.Option(
            min=0,
            metavar="WORDS",
            help="Parsers read only this many words around each place where paths differ; 0 for all.",
            show_default="0",
        ),
    ] = None
    recombine: Annotated[
        bool | None,
        typer.Option(
            "--recombine/--no-recombine",
            help="Also try combinations of an N-best list's hypotheses.",
            show_default="no-recombine",
        ),
    ] = None


@dataclass(frozen=True)
class SystemOptions(ModelOptions, _PruningOptions):
    mix: Annotated[Mix | None, typer.Option(help=MIX_HELP, show_default="linear; `tune` tries both")] = None
    lm_scale: LmScale = None
    word_penalty: WordPenalty = None
    unknown_penalty: UnknownPenalty = None
    subtract_lm: SubtractLm = None
    internal_lm: Annotated[
        str | None,
        typer.Option(
            metavar="MODEL",
            help="Subtract this model, say a bigram, as an estimate of an end-to-end recogniser's internal LM. "
            "Its weight is -0.2 until it is tuned.",
        ),
    ] = None

    def rescorer(
        self, listed: HotwordOptions, stories: StoryOptions, inputs: InputOptions, **decoding: Any
    ) -> "Rescorer":
        from lattice_lm.rescoring.rescorer import Rescorer
        from lattice_lm.rescoring.weights import read_weights

        changes = {
            **{name: getattr(self, name) for name in ("lm_scale", "word_penalty", "unknown_penalty", "subtract_lm")},
            "mix": self.mix and self.mix.value,
            "search": {field.name: getattr(self, field.name) for field in fields(_PruningOptions)},
            "decoding": decoding,
        }
        return Rescorer.opened(
            self.lm or (),
            read_weights(self.weights) if self.weights else None,
            changes,
            model_weights=self.model_weight or None,
            internal_lm=self.internal_lm,
            hotwords=listed.boost(),
            stories=stories.stories(),
            options=inputs.read_options(),
        )
