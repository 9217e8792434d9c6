"""The user's own change of a recogniser's words: a word map, and another case."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from lattice_lm.lattice.build import respell
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.text.vocabulary import UNKNOWN

CASES: dict[str, Callable[[str], str]] = {"": str, "lower": str.lower, "upper": str.upper}


@dataclass(frozen=True)
class Spelling:
    case: str = ""
    word_map: Mapping[str, str] = field(default_factory=dict)

    def word(self, word: str) -> str:
        """The map may be written for either side of the change of case."""
        recase = CASES[self.case]
        mapped = self.word_map.get(word, self.word_map.get(recase(word), word))
        return mapped if mapped == UNKNOWN else recase(mapped)

    def __call__(self, lattice: Lattice) -> Lattice:
        if self.case:
            return respell(lattice, self.word)
        word_map = self.word_map
        return respell(lattice, lambda word: word_map.get(word, word)) if word_map else lattice

    def over(self, fallback: "Spelling") -> "Spelling":
        return Spelling(self.case or fallback.case, self.word_map or fallback.word_map)
