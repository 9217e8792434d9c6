"""`train topdown`."""

from lattice_lm.cli.commands.train import train
from lattice_lm.cli.options.common import Forest, Jobs, ModelOutput, Seed
from lattice_lm.cli.options.treebanks import Trees, TreeTraining
from lattice_lm.cli.registry import command


@command("topdown", train)
def train_topdown_command(
    trees: Trees,
    output: ModelOutput,
    training: TreeTraining,
    forest: Forest = None,
    seed: Seed = None,
    jobs: Jobs = None,
) -> None:
    """Train Roark's incremental top-down parser.

    Its features are set in a --config file. A forest joins its word model.

    Example: lattice-lm train topdown train.trees --heldout dev.trees -o parser.lm
    """
    from lattice_lm.estimate.forest.train import growing
    from lattice_lm.models.topdown.train import TopDownTraining, train_topdown

    settings = training.settings(TopDownTraining(), forest=forest, seed=seed)
    with growing(output, settings.forest, settings.seed, jobs=jobs) as growth, training.opened(trees, output) as given:
        train_topdown(given, settings, growth).save(output)
