"""A background n-gram that adapts to the story of each utterance."""

import dataclasses
import os
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from lattice_lm.adapt.settings import StorySettings
from lattice_lm.adapt.story.adapter import Adapter
from lattice_lm.adapt.story.sources import Sources
from lattice_lm.arrays import Floats, Ints
from lattice_lm.errors import LatticeLMError, PathLike, file_error
from lattice_lm.estimate.table import ABSENT
from lattice_lm.jit import hot_kernel
from lattice_lm.lattice.lattice import EPSILON_LABEL, Lattice
from lattice_lm.messages import log
from lattice_lm.models.loading import load_model
from lattice_lm.models.ngram.model import NgramModel
from lattice_lm.models.protocol import LanguageModel, Needs, Shape, Weighting
from lattice_lm.storage.container import Stored, write_container
from lattice_lm.storage.settings import updated
from lattice_lm.text.vocabulary import START_ID


@dataclass(eq=False)
class StoryModel(LanguageModel):
    """Until `adapted` has given it a first pass, and for any utterance without a usable story, it is `background`."""

    kind = "story"
    needs = Needs(Shape.ANY, story=True)

    background: NgramModel
    sources: Sources
    settings: StorySettings = StorySettings()  # noqa: RUF009
    background_path: Path | None = None
    """The file of `background`, which a saved model names instead of copying it."""
    adapter: Adapter | None = None

    def __post_init__(self) -> None:
        self.vocabulary, self.guide = self.background.vocabulary, self.background

    def adapted(self, first_pass: Mapping[str, Sequence[str]], utt2story: Mapping[str, str]) -> Self:
        """Return the model whose `weigh` uses the story of `lattice.id`, as learnt from the first pass's words."""
        return replace(self, adapter=Adapter(self.background, self.sources, self.settings, first_pass, utt2story))

    def weigh(self, lattice: Lattice) -> Weighting:
        adapter = self.adapter
        if adapter is None:
            return self.background.weigh(lattice)
        if (name := adapter.story_of.get(lattice.id)) not in adapter.parts:
            if lattice.id not in adapter.tokens and name not in adapter.utterances:
                log.warning("%s: not adapted, since it has no story with a first pass", lattice.id)
            return self.background.weigh(lattice)
        story, ids = adapter.story(name), self.vocabulary.ids(lattice.words)
        for table in story.tables if lattice.arc_count >= lattice.state_count else ():  # one path needs no splitting
            lattice = NgramModel(self.vocabulary, adapter.order, table).weigh(lattice).lattice
        contexts = np.full((lattice.state_count, adapter.order - 1), ABSENT, np.int32)
        words = np.where(lattice.label == EPSILON_LABEL, np.int32(ABSENT), ids[lattice.label])
        _fill_contexts(lattice.source, lattice.target, words, contexts)
        contexts, context_of_state = _distinct_rows(contexts[:-1])
        costs, spoken = np.zeros(lattice.arc_count), words != ABSENT
        own = adapter.tokens.get(lattice.id, words[:0])
        costs[spoken] = story.costs(contexts, context_of_state[lattice.source[spoken]], words[spoken], own)
        return Weighting(lattice, costs)

    def sentence_costs(self, sentences: Sequence[Sequence[str]]) -> Iterator[Floats]:
        """A sentence without an id has no story."""
        return self.background.sentence_costs(sentences)

    def configured(self, options: Mapping[str, Any]) -> Self:
        if options and self.adapter:
            raise LatticeLMError("a story model's settings must be changed before it is adapted")
        return replace(self, settings=updated(self.settings, options, "story model"))

    def save(self, path: PathLike) -> None:
        if self.background_path is None:
            raise LatticeLMError("a story model names the file of its background, so that must be saved first")
        background = self.background_path.parent.resolve() / self.background_path.name
        if background.resolve() == Path(path).resolve():
            raise file_error(path, "this is the background, which the story model needs; choose another name")
        header = {
            "background": os.path.relpath(background, Path(path).resolve().parent),
            "fingerprint": _fingerprint(self.background),
            "settings": dataclasses.asdict(self.settings),
        }
        write_container(path, Stored(self.kind, header, self.sources.arrays()))

    @classmethod
    def from_stored(cls, stored: Stored, path: PathLike) -> Self:
        background_path = Path(os.path.normpath(Path(path).resolve().parent / stored.settings["background"]))
        if not background_path.is_file():
            raise file_error(path, f"its background {background_path} is missing; move the two files together")
        if background_path.samefile(path):
            raise file_error(path, "it has replaced its own background; train both again")
        background = load_background(background_path)
        if _fingerprint(background) != stored.settings["fingerprint"]:
            raise file_error(path, f"its background {background_path} has changed; run `train story` again")
        settings = updated(StorySettings(), stored.settings["settings"], path)
        return cls(background, Sources.from_arrays(stored.arrays, background.vocabulary), settings, background_path)


def load_background(path: PathLike) -> NgramModel:
    model = load_model(path)
    if not isinstance(model, NgramModel):
        raise file_error(path, f"a story model's background must be an n-gram, not of kind '{model.kind}'")
    return model


def _fingerprint(model: NgramModel) -> int:
    return zlib.crc32(model.unigram_costs().tobytes(), zlib.crc32(model.vocabulary.to_array().tobytes()))


def _distinct_rows(rows: Ints) -> tuple[Ints, Ints]:
    _, first, inverse = np.unique(rows.view(f"V{rows.strides[0]}").ravel(), return_index=True, return_inverse=True)
    return rows[first], inverse


@hot_kernel
def _fill_contexts(source: Ints, target: Ints, word: Ints, contexts: Ints) -> None:
    """Give each state the last words of one path into it. Once split, no table tells its paths apart."""
    contexts[0, 0] = START_ID
    for arc in range(len(source)):
        shift = 0 if word[arc] == ABSENT else 1
        contexts[target[arc], 0] = word[arc]
        for back in range(shift, contexts.shape[1]):
            contexts[target[arc], back] = contexts[source[arc], back - shift]
