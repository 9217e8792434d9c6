"""`export`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lattice_lm.cli.options.common import any_output, output_option
from lattice_lm.cli.options.lattices import Count, InputOptions, Lattices, ScaleOptions
from lattice_lm.cli.registry import command

if TYPE_CHECKING:
    pass


EXPORT_FORMATS = "slf, slf.gz, kaldi, kaldi-text, fst, fst-text, far, jsonl, srilm-nbest or kaldi-nbest"


@command("export")
def export_command(
    lattices: Lattices,
    output: Annotated[
        str, output_option("PATH", "The file to write, or a folder with a file for each lattice.", any_output)
    ],
    inputs: InputOptions,
    scales: ScaleOptions,
    to: Annotated[
        str | None,
        typer.Option(
            "--format", metavar="NAME", help=f"{EXPORT_FORMATS}.", show_default="by the output's name, or slf"
        ),
    ] = None,
    count: Count = 100,
) -> None:
    """Write lattices or N-best lists in another tool's format.

    Kaldi's and OpenFst's formats number their words by --symbols.

    Example: lattice-lm export rescored --format kaldi --symbols words.txt -o lat.1.gz
    """
    from lattice_lm.formats.writers import lattice_writer
    from lattice_lm.rescoring.stages.base import Plan

    with inputs.batch(lattices, Path(output)) as batch, lattice_writer(to, output, batch.options, count) as write:
        for _, lattice in batch.map(scales.rescale(), Plan()):
            write(lattice)
