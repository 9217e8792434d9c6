"""The options that training any parser takes."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from lattice_lm.cli.options.common import Config, Memory, OptionGroup, Vocab
from lattice_lm.errors import LatticeLMError

if TYPE_CHECKING:
    from lattice_lm.models.parser import TrainingTrees

Settings = TypeVar("Settings")

Trees = Annotated[
    list[Path], typer.Argument(metavar="TREES...", help="Penn Treebank brackets or CoNLL-U: files, folders, archives.")
]


@dataclass(frozen=True)
class TreeTraining(OptionGroup):
    heldout: Annotated[
        Path | None, typer.Option(metavar="TREES", help="To fit the smoothing to, and to prune a forest on.")
    ] = None
    vocab: Vocab = None
    head_rules: Annotated[Path | None, typer.Option(help="Head rules, if not the Penn Treebank's.")] = None
    config: Config = None
    memory: Memory = None

    @contextmanager
    def opened(self, trees: list[Path], output: Path) -> Iterator["TrainingTrees"]:
        """Yield the trees, to train on and save within `--memory`. They stay in memory, and count towards it."""
        from lattice_lm.models.parser import read_training_trees
        from lattice_lm.storage.memory import within_memory

        with within_memory(self.memory, output) as spill:
            given = read_training_trees(trees, self.heldout, self.head_rules, self.vocab)
            spill.give_back(-sum(column.nbytes for column in given.train.nodes))
            yield given._replace(spill=spill)

    def settings(self, defaults: Settings, **flags: Any) -> Settings:
        """Return `defaults` changed by `--config`, and then by those of `flags` that are not None.

        Every parser's settings have `forest` and `seed`, which are checked here.
        """
        from lattice_lm.storage.settings import read_toml, updated

        if self.config is not None:
            values = read_toml(self.config)
            values.pop("search", None)  # that table is for `--lm MODEL,config=FILE`
            defaults = updated(defaults, values, self.config)
        settings: Any = updated(defaults, flags)
        if min(settings.forest, settings.seed) < 0:
            raise LatticeLMError("forest and seed must not be negative")
        if settings.forest and self.heldout is None:
            raise LatticeLMError("--forest needs --heldout TREES, on which its trees are pruned")
        return settings
