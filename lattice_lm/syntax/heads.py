"""Head rules: which child of a phrase is its head. `heads.txt` holds the default rules and describes the format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lattice_lm.arrays import Ints
from lattice_lm.errors import PathLike, excerpt, file_error
from lattice_lm.storage.reading import read_lines, split_fields

DEFAULT_RULES = Path(__file__).with_name("heads.txt")


class HeadSearch(NamedTuple):
    from_right: bool
    labels: frozenset[str]


@dataclass(frozen=True)
class HeadRules:
    searches: Mapping[str, Sequence[HeadSearch]]

    def ranks(self, labels: Sequence[str], tag_count: int) -> Ints:
        """Rank children, by phrase and child: the lowest is the head, and of equals the last if the rank is odd.

        `labels` has the tags first. A phrase with no rule is headed by its first word, or else its first child.
        """
        ranks = np.zeros((len(labels), len(labels)), np.int32)
        for phrase in range(tag_count, len(labels)):
            if not (searches := self.searches.get(labels[phrase])):
                ranks[phrase, tag_count:] = 2
                continue
            ranks[phrase] = 2 * len(searches) + searches[0].from_right
            for rank, (from_right, wanted) in reversed(list(enumerate(searches))):
                ranks[phrase, [name in wanted or "*" in wanted for name in labels]] = 2 * rank + from_right
        return ranks


def read_head_rules(path: PathLike | None = None) -> HeadRules:
    path = path or DEFAULT_RULES
    searches: dict[str, list[HeadSearch]] = {}
    for number, line in read_lines(path):
        if line.startswith("#"):
            continue
        label, *fields = split_fields(line)
        if not fields or fields[0] not in ("left", "right"):
            raise file_error(path, f"expected a label, left or right, and child labels, not {excerpt(line)}", number)
        groups = [frozenset(group.split("|")) for group in fields[1:]] or [frozenset()]
        searches.setdefault(label, []).extend(HeadSearch(fields[0] == "right", group) for group in groups)
    return HeadRules(searches)
