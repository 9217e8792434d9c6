"""Take the settled stretches out of a lattice, so that a costly model reads only the words near a doubt."""

from dataclasses import replace

import numpy as np

from lattice_lm.arrays import Bools, Floats
from lattice_lm.lattice.lattice import END_LABEL, Lattice
from lattice_lm.lattice.ops.intersect import restrict, tree_hypotheses


def settled_arcs(lattice: Lattice, margin: int) -> Bools:
    """Mark the arcs that every path takes, but for the end and for `margin` words on each side of any other arc."""
    source, target = lattice.source, lattice.target
    passed_by = np.append(0, np.maximum.accumulate(target)[:-1]) > source
    is_only = (np.diff(lattice.first_arc)[source] == 1) & ~passed_by
    words, doubts = np.cumsum(is_only & lattice.is_word), np.flatnonzero(~is_only)
    counted = np.concatenate([[-np.inf], words[doubts], [np.inf]])
    after = np.searchsorted(doubts, np.arange(lattice.arc_count))
    is_far = (words - counted[after] > margin) & (counted[after + 1] - words >= margin)
    return is_only & is_far & (lattice.label != END_LABEL)


class Unsettled:
    """A lattice without its settled arcs. Their words cost the same on every path, so they get the cost 0."""

    def __init__(self, lattice: Lattice, margin: int) -> None:
        self._whole, self._skipped = lattice, settled_arcs(lattice, margin)
        kept = np.flatnonzero(~self._skipped)
        number = np.arange(lattice.state_count)
        number -= np.cumsum(np.bincount(lattice.target[self._skipped], minlength=lattice.state_count))
        shorter = lattice.copy_arcs(kept, number[lattice.source[kept]], number[lattice.target[kept]])
        self.lattice = shorter if self._skipped.any() else lattice

    def whole(self, scored: Lattice, costs: Floats) -> tuple[Lattice, Floats]:
        """Carry over a model's costs for `lattice`, or for a tree of some of its strings."""
        if self.lattice is self._whole:
            return scored, costs
        if scored is self.lattice:
            spread = np.zeros(self._whole.arc_count)
            spread[~self._skipped] = costs
            return self._whole, spread
        strings = tree_hypotheses(replace(scored, scores={"": costs}))
        found = {self._whole_string(words): scores[""] for words, scores in strings}
        tree = restrict(self._whole, found)
        spread = np.zeros(tree.arc_count)
        spread[tree.label == END_LABEL] = [found[words] for words, _ in tree_hypotheses(tree)]
        return tree, spread

    def _whole_string(self, words: tuple[str, ...]) -> tuple[str, ...]:
        """Follow the best path of the whole lattice that has `words` where it is not settled."""
        whole, skipped = self._whole, self._skipped.tolist()
        first_arc, target, total = whole.first_arc.tolist(), whole.target.tolist(), whole.total().tolist()
        spoken = [whole.words[label] if label > END_LABEL else "" for label in whole.label.tolist()]
        ways: dict[int, dict[int, tuple[float, tuple[str, ...]]]] = {0: {0: (0.0, ())}}
        for state in range(whole.state_count - 1):
            for done, (cost, string) in ways.pop(state, {}).items():
                for arc in range(first_arc[state], first_arc[state + 1]):
                    reads = bool(spoken[arc]) and not skipped[arc]
                    if not reads or words[done : done + 1] == (spoken[arc],):
                        way = cost + total[arc], string + (spoken[arc],) * bool(spoken[arc])
                        there = ways.setdefault(target[arc], {})
                        there[done + reads] = min(way, there.get(done + reads, way))
        return ways[whole.state_count - 1][len(words)][1]
