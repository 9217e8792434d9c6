"""`prune`."""

from typing import Annotated

import typer

from lattice_lm.cli.options.lattices import (
    Beam,
    InputOptions,
    Lattices,
    PerWords,
    ScaleOptions,
    SetOutput,
)
from lattice_lm.cli.registry import command


@command("prune")
def prune_command(
    lattices: Lattices,
    output: SetOutput,
    inputs: InputOptions,
    scales: ScaleOptions,
    beam: Beam = 8.0,
    max_arcs: Annotated[
        int | None, typer.Option(min=1, help="Narrow the beam to leave about this many arcs.", show_default="no limit")
    ] = None,
    per_words: PerWords = None,
) -> None:
    """Keep the arcs of the paths near the best one. Score with an n-gram first.

    Example: lattice-lm prune scored --beam 6 -o pruned
    """
    from lattice_lm.rescoring.stages.shaping import Prune

    inputs.write_set(lattices, output, scales.rescale(), Prune(beam, max_arcs, per_words))
