"""The options of every command that counts errors."""

import enum
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lattice_lm.cli.help import Section
from lattice_lm.cli.options.common import OptionGroup

if TYPE_CHECKING:
    from lattice_lm.evaluate.summary import Scorer
    from lattice_lm.evaluate.units import Units


class Normalizer(enum.StrEnum):
    BASIC = "basic"
    ENGLISH = "english"


@dataclass(frozen=True)
class UnitOptions(OptionGroup):
    section = Section.ERRORS

    normalize: Annotated[
        Normalizer | None,
        typer.Option(
            help="Apply Whisper's text normaliser to both sides: for any language, or for English.", show_default="none"
        ),
    ] = None
    cer: Annotated[bool, typer.Option("--cer", help="Count characters instead of words.")] = False
    mer: Annotated[
        bool, typer.Option("--mer", help="The mixed error rate: Chinese and Japanese by character, the rest by word.")
    ] = False

    def units(self) -> "Units":
        from lattice_lm.evaluate.units import Units

        return Units(normalize=self.normalize.value if self.normalize else None, characters=self.cer, mixed=self.mer)


REFERENCES_HELP = "References: Kaldi text, trn, STM, a NeMo manifest, or lists that hold them."


ReferenceFile = Annotated[Path, typer.Argument(metavar="REF", help=REFERENCES_HELP)]


@dataclass(frozen=True)
class ScoringOptions(UnitOptions):
    case_sensitive: Annotated[bool, typer.Option("--case-sensitive", help="Do not fold case.")] = False
    sclite_costs: Annotated[bool, typer.Option("--sclite-costs", help="Align at sclite's costs, 4/3/3.")] = False
    optional_words: Annotated[bool, typer.Option("--optional-words", help="A (word) may be left out.")] = False
    fragments: Annotated[bool, typer.Option("--fragments", help="A frag- or -ment matches its whole word.")] = False
    word_map: Annotated[Path | None, typer.Option(help="Respell both sides, by lines of `word replacement`.")] = None

    def scorer(self) -> "Scorer":
        from lattice_lm.evaluate.edits import Scoring
        from lattice_lm.evaluate.summary import Scorer

        scoring = replace(
            Scoring(**asdict(self.units())),
            case_sensitive=self.case_sensitive,
            sclite_costs=self.sclite_costs,
            optional_words=self.optional_words,
            fragments=self.fragments,
        )
        return Scorer(scoring, self.word_map)
