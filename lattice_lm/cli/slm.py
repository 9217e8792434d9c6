"""`train slm`."""

from typing import Annotated

import typer

from lattice_lm.cli.commands import Jobs, command, train
from lattice_lm.cli.shared import Forest, ModelOutput, PoolHeldout, Seed
from lattice_lm.cli.trees import Trees, TreeTraining
from lattice_lm.errors import LatticeLMError

Context = Annotated[
    str | None,
    typer.Option(
        metavar="LIST",
        help="What the word predictor sees, most telling first. It may add h-2.tag, h-2.word and the words w-1 to w-4.",
        show_default="h0.tag,h0.word,h-1.tag,h-1.word",
    ),
]
ForestFor = Annotated[
    str | None,
    typer.Option(metavar="LIST", help="The components that get a forest.", show_default="predictor,tagger,constructor"),
]


def _names(text: str | None) -> list[str] | None:
    return None if text is None else text.replace(",", " ").split()


@command("slm", train)
def train_slm_command(
    trees: Trees,
    output: ModelOutput,
    training: TreeTraining,
    context: Context = None,
    forest: Forest = None,
    forest_for: ForestFor = None,
    pool_heldout: PoolHeldout = False,
    seed: Seed = None,
    jobs: Jobs = None,
) -> None:
    """Train the structured language model, a shift-reduce parser that predicts words from exposed heads.

    Example: lattice-lm train slm train.trees --heldout dev.trees --forest 100 -o slm.lm
    """
    from lattice_lm.estimate.estimator import growing
    from lattice_lm.models.slm.train import TrainingSettings, train_slm

    settings = training.settings(
        TrainingSettings(),
        context=_names(context),
        forest=forest,
        forest_for=_names(forest_for),
        pool_heldout=pool_heldout or None,
        seed=seed,
    )
    if training.heldout is None and settings.pool_heldout:
        raise LatticeLMError("--pool-heldout needs --heldout TREES")
    with growing(output, settings.forest, settings.seed, settings.pool_heldout, jobs) as growth:
        train_slm(training.read(trees), settings, growth).save(output)
