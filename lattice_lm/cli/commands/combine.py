"""`combine`."""

from typing import Annotated

import typer

from lattice_lm.cli.options.lattices import (
    MIX_HELP,
    Drop,
    InPlace,
    InputOptions,
    Keep,
    Lattices,
    Mix,
    ScaleOptions,
    named_weights,
)
from lattice_lm.cli.registry import command
from lattice_lm.errors import LatticeLMError


@command("combine")
def combine_command(
    lattices: Lattices,
    inputs: InputOptions,
    scales: ScaleOptions,
    output: InPlace = None,
    name: Annotated[str, typer.Option("--name", metavar="NAME", help="The new score's name.")] = "combined",
    mix: Annotated[Mix, typer.Option(help=MIX_HELP)] = Mix.LINEAR,
    add_rest: Annotated[
        bool,
        typer.Option(
            "--add-rest", help="In a linear mix, add log-linearly any score that is not a probability of each word."
        ),
    ] = False,
    keep: Keep = None,
    drop: Drop = None,
) -> None:
    """Interpolate scores into a new LM score.

    --score names each, with its weight.

    Example: lattice-lm combine order3 --score ngram=0.6 --score slm=0.4 -o mixed
    """
    from lattice_lm.rescoring.sets import write_score
    from lattice_lm.rescoring.stages.mixing import Combine, Rescale

    if not scales.score:
        raise LatticeLMError("name the scores to mix, as in --score ngram=0.6 --score slm=0.4")
    if output is None and (add_rest or drop):
        raise LatticeLMError("--add-rest and --drop change more than one score; give -o for a new set")
    kept = named_weights(keep, "--keep")
    stage = Combine(named_weights(scales.score), mix.value, name, add_rest, kept, tuple(drop or ()))
    with inputs.batch(lattices, output or lattices[0] / name) as batch:
        write_score(batch, output, name, Rescale(scales.lm_scale, scales.word_penalty), stage)
