"""`train mixture`."""

from typing import TYPE_CHECKING, Annotated

import typer

from lattice_lm.cli.commands.train import train
from lattice_lm.cli.options.common import (
    MODEL_HELP,
    Ids,
    Jobs,
    ModelOutput,
    Text,
)
from lattice_lm.cli.options.texts import read_text_sentences
from lattice_lm.cli.registry import command
from lattice_lm.messages import log

if TYPE_CHECKING:
    pass


Models = Annotated[list[str], typer.Option("--lm", metavar="MODEL", help=f"{MODEL_HELP} Repeat it to mix.")]


@command("mixture", train)
def train_mixture_command(
    text: Text,
    lm: Models,
    output: ModelOutput,
    ids: Ids = False,
    jobs: Jobs = None,
) -> None:
    """Fit the weights of a linear mixture to held-out text by EM.

    The mixture refers to its models' files.

    Example: lattice-lm train mixture dev.txt --lm trigram.lm --lm slm.lm -o mixed.lm
    """
    from lattice_lm.evaluate.perplexity import fit_mixture
    from lattice_lm.models.loading import load_model
    from lattice_lm.models.mixture import MixtureModel, save_mixture

    weights = fit_mixture(MixtureModel([load_model(name) for name in lm]), read_text_sentences(text, ids), jobs)
    save_mixture(output, lm, weights)
    log.info("weights: %s", ", ".join(f"{name} {weight:.4f}" for name, weight in zip(lm, weights, strict=True)))
