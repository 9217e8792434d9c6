"""The stage that rewards hotwords."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from lattice_lm.errors import PathLike
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.rescoring.stages.base import Stage, flags

if TYPE_CHECKING:  # the automaton needs numba, which the plain stages do without
    from lattice_lm.lattice.ops.hotwords import Hotwords


@dataclass(frozen=True)
class Boost(Stage):
    """Adds the score `hotwords`. It goes before any stage that prunes, so that the paths it favours are kept."""

    hotwords: "Hotwords"
    source: str = ""
    weight: float | None = None

    @classmethod
    def of_file(cls, path: PathLike, weight: float | None = None) -> "Boost":
        from lattice_lm.formats.hotword_lists import read_hotwords

        return cls(read_hotwords(path), str(path), weight)

    def __call__(self, lattice: Lattice) -> Lattice:
        from lattice_lm.lattice.ops.boost import boost

        return boost(lattice, self.hotwords, self.weight)

    def command(self) -> list[str]:
        return ["boost", *flags(hotwords=self.source, hotword_weight=self.weight)]
