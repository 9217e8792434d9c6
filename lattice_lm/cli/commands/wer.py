"""`wer`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lattice_lm.cli.options.common import Json, file_output
from lattice_lm.cli.options.units import ReferenceFile, ScoringOptions
from lattice_lm.cli.registry import command

if TYPE_CHECKING:
    pass


@command("wer")
def wer_command(
    reference: ReferenceFile,
    hypothesis: Annotated[Path, typer.Argument(metavar="HYP", help="Hypotheses, likewise; against STM, a CTM file.")],
    options: ScoringOptions,
    utt2spk: Annotated[Path | None, typer.Option(help="Each utterance's speaker; adds a table by speaker.")] = None,
    alignments: Annotated[
        Path | None, typer.Option(parser=file_output, help="Also write the alignments; - is standard output.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Measure the word and character error rates. A missing hypothesis counts as deletions.

    Example: lattice-lm wer test/text hyp.txt --utt2spk test/utt2spk
    """
    options.scorer().print_errors(reference, hypothesis, as_json, utt2spk, alignments)
