"""From words to the tokens of a model that has read cased, punctuated text."""

import functools
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from lattice_lm.models.neural.tokens import Tokens
from lattice_lm.text.scripts import is_unspaced

_ENDING_SHARES = {**dict.fromkeys(".?!。？！", 0.7), **dict.fromkeys(",;:，", 0.2)}
"""Roughly how often each mark is the end of an utterance."""
_ANCHOR = "a"


class Reading(NamedTuple):
    """How the model sees one arc."""

    spellings: tuple[Tokens, ...]
    """Their probabilities add up, and the first goes into the history. Some arcs have nothing written: `((),)`."""
    is_closed: bool = False
    """It ends in a mark, so that the utterance may end here at no further cost."""


def is_cased(words: Iterable[str]) -> bool:
    """Whether capitals mean something. Tags such as `<UNK>` do not count."""
    text = "".join(word for word in words if word[:1] not in "<[{")
    return text != text.lower() and text != text.upper()


def _is_closed(text: str) -> bool:
    return bool(text) and unicodedata.category(text[-1])[0] == "P" and text[-1] not in "'’-_%]}"


class Speller:
    def __init__(self, tokenizer: Any) -> None:
        self._tokenizer, self._unknown = tokenizer, tokenizer.unk_token_id
        self._anchor = self._encoded(_ANCHOR)
        self.tokens = functools.lru_cache(1 << 17)(self._tokens)
        self.restored = functools.lru_cache(1 << 16)(self._restored)
        special = (tokenizer.eos_token_id, tokenizer.bos_token_id, self._unknown, 0)
        self._boundary = next(token for token in special if token is not None)
        marks = {self.tokens(mark): share for mark, share in _ENDING_SHARES.items()}
        self.marks = {tokens[0]: share for tokens, share in marks.items() if self._is_one_known(tokens)}
        self.marks = self.marks or {self._boundary: 1.0}
        """The tokens at which an utterance may end, each with the share of its uses in which it does."""

    def _is_one_known(self, tokens: Tokens) -> bool:
        return len(tokens) == 1 and tokens[0] != self._unknown

    def _encoded(self, text: str) -> Tokens:
        return tuple(self._tokenizer.encode(text, add_special_tokens=False, split_special_tokens=True, verbose=False))

    def _tokens(self, text: str) -> Tokens:
        """Return those of `text` in mid-sentence. SentencePiece would put a space before a text that stands alone."""
        tokens = self._encoded(_ANCHOR + text)
        return tokens[len(self._anchor) :] if tokens[: len(self._anchor)] == self._anchor else self._encoded(text)

    def _word(self, word: str) -> Tokens:
        return self.tokens(word if is_unspaced(word[:1]) else f" {word}") or (self._boundary,)

    def opening(self, prompt: str) -> tuple[Tokens, Tokens]:
        """Return what the model expects before any text, and the prompt. There is a token in one or the other."""
        start, tokens = self._tokenizer.bos_token_id, self._encoded(prompt.rstrip(" "))
        if start is not None and (not tokens or self._tokenizer.encode(_ANCHOR)[:1] == [start]):
            return (start,), tokens
        return () if tokens else (self._boundary,), tokens

    def plain(self, text: str) -> Reading:
        tokens = tuple(token for word in text.split() for token in self._word(word))
        return Reading((tokens,), _is_closed(text))

    def _restored(self, word: str, is_first: bool) -> Reading:
        """Read a word whose case is not known. A name has fewer tokens with its capital than without."""
        word = word.lower()
        lower, capital = self._word(word), self._word(word[:1].title() + word[1:])
        if lower == capital or self._unknown in capital:
            return Reading((lower,), _is_closed(word))
        wants_capital = is_first or word.partition("'")[0] == "i" or len(capital) < len(lower) or self._unknown in lower
        first, second = (capital, lower) if wants_capital else (lower, capital)
        # A second spelling costs a token for each of its pieces but the last, which pays only for rare words.
        is_worth_it = self._unknown not in second and (len(second) == 1 or min(len(lower), len(capital)) > 1)
        return Reading((first, second) if is_worth_it else (first,), _is_closed(word))

    def sentence(self, words: Sequence[str], restore: bool) -> Tokens:
        """Return an earlier utterance as it stands in a context, closed by a full stop."""
        readings = [self.restored(word, not at) if restore else self.plain(word) for at, word in enumerate(words)]
        tokens = tuple(token for reading in readings for token in reading.spellings[0])
        if not words or readings[-1].is_closed:
            return tokens
        return tokens + (self.tokens("。") if is_unspaced(words[-1][:1]) else (next(iter(self.marks)),))
