"""`tune`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lattice_lm.cli.options.common import file_output, output_option
from lattice_lm.cli.options.hotwords import HotwordOptions
from lattice_lm.cli.options.lattices import InputOptions, Lattices, Mix, Reference, StoryOptions
from lattice_lm.cli.options.system import SystemOptions
from lattice_lm.cli.options.units import UnitOptions
from lattice_lm.cli.registry import command
from lattice_lm.errors import LatticeLMError

if TYPE_CHECKING:
    pass


Range = tuple[float, float]


@command("tune")
def tune_command(
    lattices: Lattices,
    ref: Reference,
    output: Annotated[Path, output_option("WEIGHTS", "The weights file to write.")],
    system: SystemOptions,
    listed: HotwordOptions,
    stories: StoryOptions,
    inputs: InputOptions,
    units: UnitOptions,
    mbr: Annotated[
        bool | None,
        typer.Option("--mbr/--no-mbr", help="Tune for decoding by minimum Bayes risk.", show_default="no-mbr"),
    ] = None,
    lm_scale_range: Annotated[Range, typer.Option(metavar="LOW HIGH", help="The LM scales to try.")] = (0.02, 50.0),
    word_penalty_range: Annotated[Range, typer.Option(metavar="LOW HIGH", help="The word penalties to try.")] = (
        -50.0,
        50.0,
    ),
    surface: Annotated[
        Path | None, typer.Option(parser=file_output, help="Also write the WER around the tuned weights, for `report`.")
    ] = None,
) -> None:
    """Find the LM scale, word penalty and model weights on a development set.

    Weights that are given are where the search starts. The file keeps the beams too.

    Example: lattice-lm tune dev/lattices --ref dev/text --lm books.lm --lm slm.lm -o tuned.toml
    """
    from lattice_lm.formats.transcripts.keyed import read_transcripts
    from lattice_lm.rescoring.weights import write_weights
    from lattice_lm.tuning.errors import ErrorCounter
    from lattice_lm.tuning.grids import Ranges
    from lattice_lm.tuning.summary import tuning_summary, write_surface
    from lattice_lm.tuning.tune import Tuner

    if not (
        0 < lm_scale_range[0] <= lm_scale_range[1] < 1e9 and -1e9 < word_penalty_range[0] <= word_penalty_range[1] < 1e9
    ):
        raise LatticeLMError("a range is LOW HIGH in rising order, and LM scales are above 0")
    references, rescorer = read_transcripts(ref), system.rescorer(listed, stories, inputs, mbr=mbr)
    with inputs.batch(lattices, output, rescorer.options) as batch:
        mixes = [mix.value for mix in Mix if system.mix in (None, mix)]
        ranges = Ranges(lm_scale_range, word_penalty_range)
        tuned = Tuner(rescorer, batch, ErrorCounter(references, units.units()), ranges, mixes).tuned()
        write_weights(output, tuned.weights)
        if surface is not None:
            write_surface(surface, tuned, ranges)
        typer.echo(tuning_summary(tuned), err=str(output) == "-")
