"""`determinize`."""

from typing import Annotated

import typer

from lattice_lm.cli.options.lattices import Beam, InputOptions, Lattices, ScaleOptions, SetOutput
from lattice_lm.cli.registry import command


@command("determinize")
def determinize_command(
    lattices: Lattices,
    output: SetOutput,
    inputs: InputOptions,
    scales: ScaleOptions,
    beam: Beam = 8.0,
    max_states: Annotated[int, typer.Option(min=2, help="Past this many states, the beam is tightened.")] = 20_000,
    drop_unused: Annotated[
        bool, typer.Option("--drop-unused", help="Leave out added scores that are not in the total, which is faster.")
    ] = False,
) -> None:
    """Keep one path for each word string within a beam.

    The string has the scores of its best path.

    Example: lattice-lm determinize pruned -o deterministic
    """
    from lattice_lm.rescoring.stages.shaping import Determinize

    inputs.write_set(lattices, output, scales.rescale(), Determinize(beam, max_states, drop_unused))
