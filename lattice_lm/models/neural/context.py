"""What the model reads before an utterance: the prompt, and the first pass over the story so far."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from lattice_lm.models.neural.readings import wants_restoring
from lattice_lm.models.neural.speller import Speller
from lattice_lm.models.neural.tokens import Tokens


class Context(NamedTuple):
    """The first `length` tokens of `story`. Neighbours have one `story`, so its keys and values are made once."""

    story: Tokens
    length: int


class StoryTexts:
    """A story's utterances are in the order of `utt2story`."""

    def __init__(self, first_pass: Mapping[str, Sequence[str]], utt2story: Mapping[str, str]) -> None:
        self._utt2story = dict(utt2story)
        self._sentences: dict[str, dict[str, Sequence[str]]] = {}
        for utterance, story in utt2story.items():
            self._sentences.setdefault(story, {})[utterance] = first_pass.get(utterance, ())

    def contexts(
        self, utterance: str, speller: Speller, spelling: str, opening: Tokens, most: int
    ) -> dict[str, Context]:
        """Return the context of each utterance in the story of `utterance`.

        A context grows to `most` tokens and is then cut to its later half. A window that slid with each utterance
        would change every key and value each time.
        """
        if utterance not in self._utt2story:
            return {}
        stretches: list[tuple[list[int], dict[str, int]]] = [([], {})]
        previous: Tokens = ()
        for name, words in self._sentences[self._utt2story[utterance]].items():
            tokens, lengths = stretches[-1]
            if len(tokens) + len(previous) > most:
                tokens, lengths = [*tokens, *previous][len(tokens) + len(previous) - most // 2 :], {}
                stretches.append((tokens, lengths))
            else:
                tokens += previous
            lengths[name] = len(opening) + len(tokens)
            previous = speller.sentence(words, wants_restoring(spelling, words))
        stories = [((*opening, *tokens), lengths) for tokens, lengths in stretches]
        return {name: Context(story, length) for story, lengths in stories for name, length in lengths.items()}
