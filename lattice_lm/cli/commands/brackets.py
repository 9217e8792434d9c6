"""`brackets`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lattice_lm.cli.options.common import (
    Json,
)
from lattice_lm.cli.registry import command

if TYPE_CHECKING:
    pass


@command("brackets")
def brackets_command(
    gold: Annotated[Path, typer.Argument(metavar="GOLD", help="The right trees.")],
    parses: Annotated[Path, typer.Argument(metavar="PARSES", help="A parser's trees of the same sentences.")],
    as_json: Json = False,
) -> None:
    """Score labelled brackets as evalb does.

    Example: lattice-lm brackets test.trees parsed.trees
    """
    from lattice_lm.evaluate.brackets import bracket_scores
    from lattice_lm.formats.trees.reader import read_trees

    summary = bracket_scores(read_trees([gold]), read_trees([parses])).summary()
    print(
        json.dumps(summary) if as_json else "\n".join(f"{name}\t{round(value, 2)}" for name, value in summary.items())
    )
