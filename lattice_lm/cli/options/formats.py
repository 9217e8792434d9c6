"""The options of file formats."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lattice_lm.cli.help import Section
from lattice_lm.cli.options.common import OptionGroup

if TYPE_CHECKING:
    pass


@dataclass(frozen=True)
class _TokenOptions(OptionGroup):
    section = Section.CTC

    tokens: Annotated[
        Path | None,
        typer.Option(help="The CTC model's tokens: a list, vocab.json, a tokenizer folder or a SentencePiece model."),
    ] = None
    blank: Annotated[
        str | None, typer.Option(metavar="TOKEN", help="The blank, by name or column.", show_default="detected")
    ] = None
    word_boundary: Annotated[
        str | None,
        typer.Option(metavar="TOKEN", help="The token or mark between words, or none.", show_default="detected"),
    ] = None


@dataclass(frozen=True)
class FormatOptions(_TokenOptions):
    section = Section.READING

    symbols: Annotated[Path | None, typer.Option(help="The words.txt of lattices that number their words.")] = None
    frame_shift: Annotated[
        float | None,
        typer.Option(
            help="Seconds in a frame; 0.03 for Kaldi's chain models.", show_default="0.01; 0.02 for emissions"
        ),
    ] = None
    nbest_ids: Annotated[
        Path | None, typer.Option(help="A manifest or transcript that gives the ids of N-best lists that have none.")
    ] = None
    kaldi_nbest: Annotated[
        bool | None,
        typer.Option(
            "--kaldi-nbest/--no-kaldi-nbest",
            help="Whether the ids utt-1, utt-2, … are the N-best paths of one utterance.",
            show_default="detected",
        ),
    ] = None
    score_key: Annotated[
        str | None,
        typer.Option(
            metavar="KEY[:MEANING]",
            help="Which field of an N-best list is its score, and whether that is a sum, log10, average, probability "
            "or cost. The key rank goes by the order alone.",
            show_default="detected",
        ),
    ] = None
    input_format: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="How to read a file that fits several formats: json-list, json-segments, table, nemo, pocketsphinx, "
            "srilm or fst-text.",
            show_default="detected",
        ),
    ] = None
    lm_from_posteriors: Annotated[
        bool, typer.Option("--lm-from-posteriors", help="Recover PocketSphinx's LM score from its link posteriors.")
    ] = False
