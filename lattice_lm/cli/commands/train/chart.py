"""`train chart`."""

from dataclasses import dataclass

from lattice_lm.cli.commands.train import train
from lattice_lm.cli.options.common import Forest, Jobs, ModelOutput, Seed
from lattice_lm.cli.options.treebanks import Trees, TreeTraining
from lattice_lm.cli.registry import command


@dataclass(frozen=True)
class _Training:
    forest: int = 0
    seed: int = 0


@command("chart", train)
def train_chart_command(
    trees: Trees,
    output: ModelOutput,
    training: TreeTraining,
    forest: Forest = None,
    seed: Seed = None,
    jobs: Jobs = None,
) -> None:
    """Train the best-first lattice parser and its lexicalized second stage. A forest predicts head words.

    Example: lattice-lm train chart train.trees --heldout dev.trees -o chart.lm
    """
    from lattice_lm.estimate.forest.train import growing
    from lattice_lm.models.chart.train import train_chart

    settings = training.settings(_Training(), forest=forest, seed=seed)
    with growing(output, settings.forest, settings.seed, jobs=jobs) as growth, training.opened(trees, output) as given:
        train_chart(given, growth).save(output)
