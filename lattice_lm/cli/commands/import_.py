"""`import`."""

from typing import Any

from lattice_lm.cli.options.hotwords import SearchOptions
from lattice_lm.cli.options.lattices import InputOptions, Keep, Lattices, ScaleOptions, SetOutput, SubtractLm
from lattice_lm.cli.registry import command


@command("import")
def import_command(
    lattices: Lattices,
    output: SetOutput,
    inputs: InputOptions,
    scales: ScaleOptions,
    search: SearchOptions,
    subtract_lm: SubtractLm = None,
    keep: Keep = None,
) -> None:
    """Read lattices, lists or CTC emissions into a lattice set.

    A set is a folder with one OpenFst archive for each score.

    Example: lattice-lm import exp/decode/lat.*.gz --symbols words.txt -o dev
    """

    stages: list[Any] = [scales.rescale(keep)]
    if subtract_lm is not None:
        from lattice_lm.rescoring.ensemble import Ensemble
        from lattice_lm.rescoring.stages.spelling import Spell
        from lattice_lm.rescoring.stages.subtracting import Subtract

        old = Ensemble.opened([subtract_lm])
        stages += [Spell(old), Subtract(old.models[0], subtract_lm)]
    ctc = search.search(inputs, scales, keep)
    inputs.write_set(lattices, output, *stages, *filter(None, [ctc.boost]), search=ctc)
