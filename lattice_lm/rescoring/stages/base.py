"""What a stage is, how it writes its command, and how stages run one after the other."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from lattice_lm.formats.entries import Given
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.rescoring.stages.searching import CtcSearch


class Stage(ABC):
    @abstractmethod
    def __call__(self, lattice: Lattice) -> Lattice: ...

    @abstractmethod
    def command(self) -> list[str]:
        """Return the command that does the same, less the program's name, its input and its output."""

    @property
    def group(self) -> int:
        """How many utterances `many` likes to get at once, or `QUICK`."""
        return 1

    @property
    def needs_stories(self) -> bool:
        return False

    def many(self, lattices: Sequence[Lattice]) -> list[Lattice]:
        return [self(lattice) for lattice in lattices]


@dataclass(frozen=True, eq=False)
class Plan:
    """Stages that run one after the other, in memory."""

    stages: tuple[Stage, ...] = ()
    search: CtcSearch = field(default_factory=CtcSearch)
    """Makes the lattices, when the input is CTC emissions."""
    check: Callable[[Lattice], None] | None = None
    """Looks at each lattice first, to warn."""

    def __call__(self, given: Given) -> Lattice:
        return self.many([given])[0]

    @property
    def group(self) -> int:
        return max((stage.group for stage in self.stages), default=1)

    def many(self, given: Sequence[Given]) -> list[Lattice]:
        lattices = list(map(self.search, given))
        if self.check is not None:
            for lattice in lattices:
                self.check(lattice)
        for stage in self.stages:
            lattices = stage.many(lattices)
        return lattices


def flags(**options: Any) -> list[str]:
    """Write options as a command line. None and False are left out, and a list or mapping repeats its flag."""
    words = []
    for name, value in options.items():
        flag = f"--{name.replace('_', '-')}"
        if isinstance(value, Mapping):
            value = [f"{key}={_text(number)}" for key, number in value.items()]
        for item in value if isinstance(value, list | tuple) else [value]:
            if item is not None and item is not False:
                words += [flag] if item is True else [flag, _text(item)]
    return words


def _text(value: Any) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
