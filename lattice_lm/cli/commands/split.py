"""`split`."""

from typing import Annotated

import typer

from lattice_lm.cli.options.lattices import (
    InputOptions,
    Lattices,
    PerWords,
    ScaleOptions,
    SetOutput,
)
from lattice_lm.cli.registry import command


@command("split")
def split_command(
    lattices: Lattices,
    output: SetOutput,
    inputs: InputOptions,
    scales: ScaleOptions,
    markov_order: Annotated[int, typer.Option(min=0, help="Paths into a state will share this many last words.")] = 2,
    tree: Annotated[bool, typer.Option("--tree", help="Split all the way, to a tree.")] = False,
    max_arcs: Annotated[int, typer.Option(min=1, help="The most arcs that a lattice may grow to.")] = 2_000_000,
    per_words: PerWords = None,
    min_posterior: Annotated[
        float | None,
        typer.Option(
            min=0, max=1, help="Split only states this likely, as far as --max-arcs allows.", show_default="all states"
        ),
    ] = None,
) -> None:
    """Expand lattices to an n-gram order, or to a tree.

    Example: lattice-lm split minimal --markov-order 3 -o order3
    """
    from lattice_lm.rescoring.stages.shaping import Split

    inputs.write_set(lattices, output, scales.rescale(), Split(markov_order, max_arcs, per_words, min_posterior, tree))
