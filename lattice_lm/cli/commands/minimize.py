"""`minimize`."""

from lattice_lm.cli.options.lattices import Drop, InputOptions, Lattices, ScaleOptions, SetOutput
from lattice_lm.cli.registry import command


@command("minimize")
def minimize_command(
    lattices: Lattices,
    output: SetOutput,
    inputs: InputOptions,
    scales: ScaleOptions,
    drop: Drop = None,
) -> None:
    """Merge equivalent states.

    Determinize first for a minimal lattice. The fewer scores are kept, the more states merge.

    Example: lattice-lm minimize deterministic --drop ngram -o minimal
    """
    from lattice_lm.rescoring.stages.shaping import Minimize

    inputs.write_set(lattices, output, scales.rescale(), Minimize(tuple(drop or ())))
