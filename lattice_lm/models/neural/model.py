"""A pretrained causal transformer as a language model."""

import itertools
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from lattice_lm.arrays import Floats
from lattice_lm.lattice.build import sentence_lattice
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.messages import log
from lattice_lm.models.neural.context import Context, StoryTexts
from lattice_lm.models.neural.histories import TokenHistories
from lattice_lm.models.neural.readings import read_lattice
from lattice_lm.models.neural.runtime import shared_runtime, using_threads
from lattice_lm.models.neural.search import TransformerSearch
from lattice_lm.models.neural.settings import NEUTRAL_PROMPT, TransformerSettings
from lattice_lm.models.neural.sources import HUB_PREFIX
from lattice_lm.models.neural.tokens import TokenTree
from lattice_lm.models.protocol import LanguageModel, Needs, Shape, Weighting
from lattice_lm.storage.settings import updated
from lattice_lm.text.vocabulary import Vocabulary

GROUP = 16
"""Utterances whose tokens run together. Each holds its keys and values until the last round."""


class TransformerModel(LanguageModel):
    kind = "transformer"
    needs = Needs(Shape.COMPACT, story=True, group=GROUP, written=True)

    def __init__(self, name: str, settings: TransformerSettings, stories: StoryTexts | None = None) -> None:
        self.name, self.settings, self._stories = name, settings, stories
        self.vocabulary = Vocabulary()
        self.runtime = shared_runtime(name, settings.device, settings.precision, _identity(name))
        start, prompt = self.runtime.speller.opening(settings.prompt)
        room = self.runtime.window // 2
        if len(prompt) > room and settings.prompt != NEUTRAL_PROMPT:
            log.warning(
                "%s: the prompt has %d tokens, of which the model has room for the last %d", name, len(prompt), room
            )
        self._opening = start + prompt[-room:]
        self._story_tokens = max(min(settings.context, room - len(self._opening)), 0)
        self._contexts: dict[str, Context] = {}

    @classmethod
    def opened(cls, name: str, options: Mapping[str, Any]) -> Self:
        return cls(name, updated(TransformerSettings(), options, name))

    def __reduce__(self) -> tuple[Any, ...]:
        """A cluster's workers load the weights themselves."""
        name = self.name if self.name.startswith(HUB_PREFIX) else os.path.abspath(self.name)
        return type(self), (name, self.settings, self._stories)

    def configured(self, options: Mapping[str, Any]) -> Self:
        return type(self)(self.name, updated(self.settings, options, self.name), self._stories)

    def adapted(self, first_pass: Mapping[str, Sequence[str]], utt2story: Mapping[str, str]) -> Self:
        return type(self)(self.name, self.settings, StoryTexts(first_pass, utt2story))

    def knows(self, word: str) -> bool:
        return True

    def weigh(self, lattice: Lattice) -> Weighting:
        return self.weigh_many([lattice])[0]

    def weigh_many(self, lattices: Sequence[Lattice]) -> list[Weighting]:
        groups = (lattices[start : start + GROUP] for start in range(0, len(lattices), GROUP))
        return list(itertools.chain.from_iterable(map(self._weigh_group, groups)))

    def sentence_costs(self, sentences: Sequence[Sequence[str]]) -> Iterator[Floats]:
        return (costs for _, costs in self.weigh_many([sentence_lattice(words, "") for words in sentences]))

    def _weigh_group(self, lattices: Sequence[Lattice]) -> list[Weighting]:
        searches = [TransformerSearch(self._histories(lattice), self.settings) for lattice in lattices]
        with using_threads(self.settings.threads):
            for round_ in range(self.settings.rounds):
                for search in searches:
                    search.ask(round_)
                self.runtime.engine.answer([search.histories.tree for search in searches])
        for search in searches:
            search.histories.tree.memory = None
            search.histories.price()
        return [search.histories.weighting() for search in searches]

    def _histories(self, lattice: Lattice) -> TokenHistories:
        speller = self.runtime.speller
        tree = TokenTree(*self.context(lattice.id), window=self.runtime.window)
        return TokenHistories(read_lattice(lattice, speller, self.settings.spelling), tree, speller.marks)

    def context(self, utterance: str) -> Context:
        if self._stories is not None and utterance not in self._contexts:
            speller, spelling = self.runtime.speller, self.settings.spelling
            self._contexts |= self._stories.contexts(utterance, speller, spelling, self._opening, self._story_tokens)
        return self._contexts.get(utterance) or Context(self._opening, len(self._opening))


def _identity(name: str) -> tuple[Path, int]:
    """What tells a model from another, or an earlier one, of the same name."""
    path = Path(name).resolve()
    return path, max((file.stat().st_mtime_ns for file in [path, *path.glob("*")] if file.exists()), default=0)
