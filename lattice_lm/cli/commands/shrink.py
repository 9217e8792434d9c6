"""`shrink`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from lattice_lm.cli.options.common import Jobs, Json, ModelOutput
from lattice_lm.cli.registry import command


@command("shrink")
def shrink_command(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="An n-gram, a forest, a parser or a story model.")],
    output: ModelOutput,
    size: Annotated[
        str | None,
        typer.Option(
            "--size",
            metavar="SIZE",
            help="Prune to this size, as in 150M.",
            show_default="what costs about 0.5% in perplexity",
        ),
    ] = None,
    heldout: Annotated[
        Path | None, typer.Option(metavar="TEXT", help="Report the perplexity of this text before and after.")
    ] = None,
    as_json: Json = False,
    jobs: Jobs = None,
) -> None:
    """Make a model several times smaller, by pruning and quantizing it. It is then used like any other.

    Example: lattice-lm shrink books.lm --size 150M --heldout dev.txt -o small.lm
    """
    from lattice_lm.run.shrinking import shrink_file
    from lattice_lm.storage.sizes import size_in_bytes

    report = shrink_file(model, output, None if size is None else size_in_bytes(size, "--size", 1000), heldout, jobs)
    typer.echo(json.dumps(report._asdict()) if as_json else report.text(), err=str(output) == "-")
