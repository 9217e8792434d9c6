"""`train slm`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from lattice_lm.cli.commands.train import train
from lattice_lm.cli.commands.train.ngram import PruneThreshold, SingleDiscount
from lattice_lm.cli.options.common import Forest, Jobs, ModelOutput, PoolHeldout, Seed
from lattice_lm.cli.options.treebanks import Trees, TreeTraining
from lattice_lm.cli.registry import command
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

MoreText = Annotated[
    list[Path] | None,
    typer.Option("--text", metavar="TEXT", help="Text with no trees, to learn from by re-estimation. May be repeated."),
]
Iterations = Annotated[
    int | None,
    typer.Option(
        min=0, help="Rounds of re-estimation by EM, on the trees' words and --text.", show_default="0, or 1 with --text"
    ),
]


def _names(text: str | None) -> list[str] | None:
    return None if text is None else text.replace(",", " ").split()


@command("slm", train)
def train_slm_command(
    trees: Trees,
    output: ModelOutput,
    training: TreeTraining,
    context: Context = None,
    single_discount: SingleDiscount = False,
    text: MoreText = None,
    iterations: Iterations = None,
    forest: Forest = None,
    forest_for: ForestFor = None,
    prune_threshold: PruneThreshold = None,
    pool_heldout: PoolHeldout = False,
    seed: Seed = None,
    jobs: Jobs = None,
) -> None:
    """Train the structured language model, a shift-reduce parser that predicts words from exposed heads.

    Example: lattice-lm train slm train.trees --heldout dev.trees --forest 100 -o slm.lm
    """
    from lattice_lm.estimate.forest.train import growing
    from lattice_lm.models.slm.reestimate import read_untreed_text, reestimate
    from lattice_lm.models.slm.train import TrainingSettings, train_slm

    settings = training.settings(
        TrainingSettings(iterations=1 if text else 0),
        context=_names(context),
        forest=forest,
        forest_for=_names(forest_for),
        pool_heldout=pool_heldout or None,
        seed=seed,
        single_discount=single_discount or None,
        prune_threshold=prune_threshold,
        iterations=iterations,
    )
    if training.heldout is None and settings.pool_heldout:
        raise LatticeLMError("--pool-heldout needs --heldout TREES")
    if prune_threshold is not None and not settings.forest:
        raise LatticeLMError("--prune-threshold needs --forest")
    if text and not settings.iterations:
        raise LatticeLMError("--text is learnt by re-estimation, so it needs --iterations of 1 or more")
    with (
        growing(
            output, settings.forest, settings.seed, settings.pool_heldout, jobs, settings.prune_threshold
        ) as growth,
        training.opened(trees, output) as treebank,
    ):
        if not settings.iterations:
            train_slm(treebank, settings, growth).save(output)
            return
        tokens, vocabulary = read_untreed_text(text or (), treebank.train.vocabulary, grow=training.vocab is None)
        first = train_slm(treebank, settings, replace(growth, trees=0))
        reestimate(first, treebank, tokens, vocabulary, settings, growth).save(output)
