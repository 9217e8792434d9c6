"""The options of `lattice-lm` itself."""

from typing import Annotated

import typer

from lattice_lm.cli.registry import app


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        print(f"lattice-lm {metadata.version('lattice-lm')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Typer needs a function to hang the options on."""
