"""`recombine`."""

from lattice_lm.cli.options.lattices import InputOptions, Lattices, ScaleOptions, SetOutput
from lattice_lm.cli.registry import command


@command("recombine")
def recombine_command(lattices: Lattices, output: SetOutput, inputs: InputOptions, scales: ScaleOptions) -> None:
    """Turn N-best lists into lattices that mix their hypotheses.

    Each has every combination of the edits that its hypotheses make to the best one.

    Example: lattice-lm recombine dev.jsonl -o widened
    """
    from lattice_lm.rescoring.stages.shaping import Recombine

    inputs.write_set(lattices, output, scales.rescale(), Recombine())
