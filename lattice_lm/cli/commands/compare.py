"""`compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lattice_lm.cli.options.common import Json, Seed
from lattice_lm.cli.options.units import ReferenceFile, ScoringOptions
from lattice_lm.cli.registry import command

if TYPE_CHECKING:
    pass


@command("compare")
def compare_command(
    reference: ReferenceFile,
    first: Annotated[Path, typer.Argument(metavar="HYP_A", help="The baseline's hypotheses.")],
    second: Annotated[Path, typer.Argument(metavar="HYP_B", help="The other system's.")],
    options: ScoringOptions,
    utt2spk: Annotated[Path | None, typer.Option(help="Each utterance's speaker; resamples speakers.")] = None,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Test whether two systems differ significantly.

    It gives NIST's matched-pairs test (MAPSSWE) and a bootstrap interval.

    Example: lattice-lm compare test/text first-pass.txt rescored.txt
    """
    options.scorer().print_comparison(reference, first, second, as_json, utt2spk, seed or 0)
