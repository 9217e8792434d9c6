"""`boost`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lattice_lm.cli.options.hotwords import HOTWORDS_HELP, HotwordWeight, SearchOptions
from lattice_lm.cli.options.lattices import InputOptions, Lattices, ScaleOptions, SetOutput
from lattice_lm.cli.registry import command

if TYPE_CHECKING:
    pass


@command("boost")
def boost_command(
    lattices: Lattices,
    hotwords: Annotated[Path, typer.Option("--hotwords", metavar="FILE", help=HOTWORDS_HELP)],
    output: SetOutput,
    inputs: InputOptions,
    scales: ScaleOptions,
    hotword_weight: HotwordWeight = None,
) -> None:
    """Add a score that rewards hotwords.

    It is called `hotwords`, and counts each listed word or whole phrase. Add it before pruning.

    Example: lattice-lm boost dev --hotwords names.txt -o boosted
    """
    ctc = SearchOptions(hotwords, hotword_weight).search(inputs, scales)
    inputs.write_set(lattices, output, scales.rescale(), ctc.boost, search=ctc)
