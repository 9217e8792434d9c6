"""`nbest`."""

import enum
from typing import Annotated

import typer

from lattice_lm.cli.options.lattices import (
    Count,
    Drop,
    InputOptions,
    Lattices,
    ScaleOptions,
    SetOutput,
)
from lattice_lm.cli.registry import command


class ListShape(enum.StrEnum):
    LIST = "list"
    TREE = "tree"
    MINIMAL = "minimal"


@command("nbest")
def nbest_command(
    lattices: Lattices,
    output: SetOutput,
    inputs: InputOptions,
    scales: ScaleOptions,
    count: Count = 100,
    shape: Annotated[
        ListShape, typer.Option(help="Separate paths, a prefix tree or a minimal lattice.")
    ] = ListShape.TREE,
    drop: Drop = None,
) -> None:
    """Keep the N best distinct word strings. `export` writes them as a list.

    Example: lattice-lm nbest scored -n 1000 --shape minimal -o best1000
    """
    from lattice_lm.rescoring.stages.shaping import Nbest

    inputs.write_set(lattices, output, scales.rescale(), Nbest(count, shape.value, tuple(drop or ())))
