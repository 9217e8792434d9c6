"""What the three parsers share: their training data, the tokenization bridge, and parsing words or lattices."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from lattice_lm.arrays import Ints
from lattice_lm.errors import PathLike, file_error
from lattice_lm.estimate.estimator import train_estimator
from lattice_lm.estimate.kneser_ney import Smoothing
from lattice_lm.estimate.table import BackoffTable
from lattice_lm.estimate.tally import Tally
from lattice_lm.formats.trees.reader import read_brackets
from lattice_lm.models.ngram.events import ngram_events
from lattice_lm.models.protocol import LanguageModel
from lattice_lm.models.walk import FALLBACK_ORDER
from lattice_lm.storage.spill import Spill
from lattice_lm.syntax.clitics import Bridge
from lattice_lm.syntax.heads import HeadRules, read_head_rules
from lattice_lm.syntax.tree import Tree, flat_tree
from lattice_lm.syntax.treebank import Treebank, flatten
from lattice_lm.text.corpus import read_vocabulary
from lattice_lm.text.vocabulary import END_ID, START_ID, UNKNOWN_ID


class TrainingTrees(NamedTuple):
    train: Treebank
    heldout: Treebank | None
    """Numbered as `train` is."""
    head_rules: HeadRules
    spill: Spill | None = None
    """Where counts and tables go past the memory that was allowed."""

    def ngram(self) -> BackoffTable:
        """Return the n-gram of the trees' text, which every parser carries."""
        events = Tally((ngram_events(part.tokens(), FALLBACK_ORDER) for part in self.train.parts()), self.spill)
        return train_estimator(events, len(self.train.vocabulary), Smoothing(never=(START_ID,))).table


def read_training_trees(
    paths: Sequence[PathLike],
    heldout: PathLike | None = None,
    head_rules: PathLike | None = None,
    vocabulary: PathLike | None = None,
) -> TrainingTrees:
    rules = read_head_rules(head_rules)
    train = flatten(read_brackets(paths), rules, None if vocabulary is None else read_vocabulary(vocabulary))
    if len(train.nodes.label) == 0:
        raise file_error(paths[0], "the trees have no words")
    if heldout is None:
        return TrainingTrees(train, None, rules)
    held = flatten(read_brackets([heldout]), rules, like=train)
    if len(held.nodes.label) == 0:
        raise file_error(heldout, "every held-out tree is empty or has a label that the training trees lack")
    return TrainingTrees(train, held, rules)


class Parser(LanguageModel):
    """A language model that also gives trees."""

    @abstractmethod
    def parse_tokens(self, tokens: Ints) -> Tree | None:
        """Return the best tree of one or more token ids, or None. It has a leaf for each, with any word but ""."""

    @property
    def bridge(self) -> Bridge:
        return Bridge(self.vocabulary)

    def knows(self, word: str) -> bool:
        return self.bridge.knows(word)

    def parse(self, words: Sequence[str], split_clitics: bool = False) -> Tree:
        """Return the best tree, or a flat one labelled X if there is none.

        `don't` is parsed as `do n't`. It is one leaf, in the place of `do`, unless `split_clitics` is set.
        """
        spellings = [self.bridge.tokens(word) for word in words]
        tokens = [token for spelling in spellings for token in spelling]
        ids = self.vocabulary.ids(tokens)
        ids[(ids == START_ID) | (ids == END_ID)] = UNKNOWN_ID
        tree = (self.parse_tokens(ids) if tokens else None) or flat_tree(tokens)
        if split_clitics:
            return tree.with_words(tokens)
        return tree.with_words("" if place else "".join(parts) for parts in spellings for place in range(len(parts)))
