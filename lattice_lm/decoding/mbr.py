"""Posteriors and MBR over what was said: the probabilities of a list's hypotheses with one spoken form add up."""

from collections.abc import Sequence

import numpy as np

from lattice_lm.arrays import Floats
from lattice_lm.decoding.consensus import confusion_network, consensus
from lattice_lm.lattice.build import respell
from lattice_lm.lattice.fst.paths import prefix_counts
from lattice_lm.lattice.lattice import EPSILON, RESERVED_WORDS, Lattice, Scales, ScoredWords
from lattice_lm.lattice.notes import Token, Words
from lattice_lm.lattice.ops.intersect import tree_hypotheses
from lattice_lm.lattice.ops.nbest import best_hypotheses
from lattice_lm.lattice.scores import ACOUSTIC
from lattice_lm.lattice.source.graphs import GraphSource
from lattice_lm.lattice.source.lists import hypotheses_lattice, listed_strings
from lattice_lm.lattice.source.new_strings import Listed, TokenChooser, written_units
from lattice_lm.lattice.source.written import as_written, written_tokens, written_words
from lattice_lm.text.spoken import SpokenForms, looks_written

Network = list[list[tuple[str, float]]]

_FEW_STRINGS = 100
_CANDIDATES = 200
_BARE = SpokenForms()


class Pooled:
    """A lattice's strings by their spoken form, each weighing exp(−scale × its total / the LM scale).

    Words that go in and come out are the lattice's own.
    """

    def __init__(self, lattice: Lattice, scale: float) -> None:
        self._given, self.lattice, self.scale = lattice, lattice, scale
        self._own: dict[Words, Words] = {}
        """Of each spoken string, if they are few enough to list: the best of the lattice's, best first."""
        self._masses = np.zeros(0)
        listing = listed_strings(lattice)
        self._is_bared = lattice.kind.is_list and looks_written(lattice.words[len(RESERVED_WORDS) :])
        self._is_written = self._is_bared or _is_written(listing)
        if not (listing or self._is_bared):
            return
        if lattice.is_tree or prefix_counts(lattice)[-1] <= max(len(listing), _FEW_STRINGS):
            self._pool(listing)
        elif self._is_bared:
            self.lattice = respell(_totals(lattice), lambda word: " ".join(_BARE(word)), keep_written=True)

    def _pool(self, listing: dict[Words, list[Listed]]) -> None:
        lattice, masses = self.lattice, dict[Words, float]()
        factor, totals = self.scale / lattice.scales.nat, _totals(lattice)
        # Without a listing, a string that a tree has twice is two hypotheses.
        hypotheses = tree_hypotheses(totals) if lattice.is_tree and not listing else best_hypotheses(totals, 2**31)
        for words, scores in sorted(hypotheses, key=totals.scales.cost):
            costs = np.array([member.cost for member in listing.get(words, ())] or [0.0])
            mass = np.logaddexp.reduce(-factor * (scores[ACOUSTIC] + lattice.scales.acoustic * (costs - costs[0])))
            spoken = self._spoken(words)
            self._own.setdefault(spoken, words)
            masses[spoken] = np.logaddexp(masses.get(spoken, -np.inf), mass)
        self._masses = np.array(list(masses.values()))
        pooled = [ScoredWords(words, {ACOUSTIC: self._masses.max() - mass}) for words, mass in masses.items()]
        self.lattice, self.scale = hypotheses_lattice(pooled, lattice.id), 1.0

    def _spoken(self, words: Sequence[str]) -> Words:
        return tuple([part for word in words for part in _BARE(word)] if self._is_bared else words)

    def least_risk(self) -> Words:
        """Return the string with the fewest expected errors. Of a cased or punctuated list, it is one of the list."""
        if self._is_written and self._own:
            from rapidfuzz.distance import Levenshtein

            strings, weights = list(self._own), np.exp(self._masses - self._masses.max())
            risks = [weights @ [Levenshtein.distance(one, other) for other in strings] for one in strings[:_CANDIDATES]]
            return self._own[strings[int(np.argmax(risks <= np.min(risks) + 1e-12))]]
        words = consensus(self.lattice, self.scale).words
        return written_words(self.lattice, words) if self._is_bared else words

    def posteriors(self, words: Sequence[str]) -> Floats:
        """Return each word's posterior: that of the least sure of its spoken words, or 1 if it has none."""
        spoken = consensus(self.lattice, self.scale, self._spoken(words)).posteriors
        return least_of_each(spoken, [len(_BARE(word)) for word in words]) if self._is_bared else spoken

    def network(self) -> Network:
        """Return the confusion network of the written tokens. Those that are spoken alike are one in a position."""
        if not (self._given.is_respelled or self._is_bared):
            return confusion_network(self.lattice, consensus(self.lattice, self.scale))
        if self._own:
            listed = [Listed(self._units(words), 0.0) for words in self._own.values()]
            costs = ({ACOUSTIC: cost} for cost in (self._masses.max() - self._masses).tolist())
            keyed = hypotheses_lattice(list(map(ScoredWords, (one.words for one in listed), costs)), self.lattice.id)
            result, chooser = consensus(keyed), TokenChooser(listed)
        else:
            keyed = respell(_totals(as_written(self._given)), _key, keep_written=True)
            result = consensus(keyed, self.scale)
            source = GraphSource(keyed)
            chooser = source.chooser([token for token in source.written(result.words) if token.words])
        return _spelled(confusion_network(keyed, result), chooser)

    def _units(self, words: Words) -> tuple[Token, ...]:
        tokens = (Token(token.written, self._spoken(token.words)) for token in written_tokens(self._given, words))
        units = (part for token in tokens for piece in written_units(token) for part in piece.written.split(" "))
        return tuple(Token(unit, (_key(unit),)) for unit in units if _key(unit))


def _key(token: str) -> str:
    return "_".join(_BARE(token))


def _spelled(slots: Network, chooser: TokenChooser) -> Network:
    """Spell each word as it would be between the likeliest words on either side."""
    likeliest, done, spelled = [slot[0][0] for slot in slots if slot[0][0] != EPSILON], 0, []
    for slot in slots:
        before = likeliest[max(done - 1, 0) : done]
        done += slot[0][0] != EPSILON
        after = likeliest[done : done + 1]
        spelled.append(
            [
                (key if key == EPSILON else chooser.tokens([*before, key, *after])[len(before)].written, posterior)
                for key, posterior in slot
            ]
        )
    return spelled


def least_of_each(values: Floats, sizes: Sequence[int]) -> Floats:
    """Return the minimum of each run of values, and 1 for an empty one."""
    listed, ends = values.tolist(), np.cumsum(sizes, dtype=int).tolist()
    return np.array([min(listed[end - size : end], default=1.0) for end, size in zip(ends, sizes, strict=True)])


def _totals(lattice: Lattice) -> Lattice:
    """Return the lattice with its totals as the only score, so that its words can change and its costs stay."""
    scales = Scales(lm=lattice.scales.lm, weights={})
    return Lattice(
        lattice.id, lattice.words, lattice.source, lattice.target, lattice.label, {ACOUSTIC: lattice.total()}, scales
    )


def _is_written(listing: dict[Words, list[Listed]]) -> bool:
    """Whether a new string could not be spelled word for word."""
    tokens = {token[:2] for members in listing.values() for member in members for token in member.tokens}
    return any(len(words) != 1 for _, words in tokens) or looks_written(written for written, _ in tokens)
