"""`push`."""

from lattice_lm.cli.options.lattices import InputOptions, Lattices, ScaleOptions, SetOutput
from lattice_lm.cli.registry import command


@command("push")
def push_command(lattices: Lattices, output: SetOutput, inputs: InputOptions, scales: ScaleOptions) -> None:
    """Push each score's weights towards the start state.

    Example: lattice-lm push minimal -o pushed
    """
    from lattice_lm.rescoring.stages.shaping import Push

    inputs.write_set(lattices, output, scales.rescale(), Push())
