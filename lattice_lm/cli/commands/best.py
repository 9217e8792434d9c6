"""`best`."""

from typing import TYPE_CHECKING

from lattice_lm.cli.options.lattices import InputOptions, Lattices, ScaleOptions, TranscriptOptions
from lattice_lm.cli.registry import command

if TYPE_CHECKING:
    pass


@command("best")
def best_command(
    lattices: Lattices,
    wanted: TranscriptOptions,
    inputs: InputOptions,
    scales: ScaleOptions,
) -> None:
    """Write the best transcripts of lattices as they are scored.

    Here --weights also gives the way of decoding and the calibration of confidences.

    Example: lattice-lm best mixed --lm-scale 9 --word-penalty 9 -o hyp.txt
    """
    from lattice_lm.rescoring.stages.base import Plan
    from lattice_lm.rescoring.weights import Weights, read_weights
    from lattice_lm.run.outputs import write_decoded
    from lattice_lm.storage.settings import updated

    flags = {"decoding": {"mbr": wanted.mbr, "posterior_scale": wanted.posterior_scale}}
    decoding = updated(read_weights(scales.weights) if scales.weights else Weights(), flags).check().decoding
    with inputs.batch(lattices, wanted.output) as batch:
        write_decoded(batch, Plan((scales.rescale(),)), decoding, wanted.outputs())
