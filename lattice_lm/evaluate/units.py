"""What is compared when errors are counted: words, characters or a mix, as written or normalised."""

import functools
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from rapidfuzz.distance import Levenshtein

from lattice_lm.errors import LatticeLMError, excerpt
from lattice_lm.text.scripts import HAN_AND_KANA

NORMALIZERS = ("basic", "english")

_WIDE_PUNCTUATION = "\u3001-\u303f\uff01-\uff0f\uff1a-\uff20\uff3b-\uff40\uff5b-\uff65"
_VOICING_AND_VARIANTS = "\u3099\u309a\uff9e\uff9f\ufe00-\ufe0f\U000e0100-\U000e01ef"
_ZERO_WIDTH_SPACE = "\u200b"


@functools.cache
def _mixed_token() -> re.Pattern[str]:
    """Compiled on first use, like the next, since such wide classes take milliseconds of `wer`'s start."""
    alone = HAN_AND_KANA + _WIDE_PUNCTUATION
    return re.compile(rf"[{alone}][{_VOICING_AND_VARIANTS}]*|[^{alone}{_ZERO_WIDTH_SPACE}\s]+")


@functools.cache
def _han_or_kana() -> re.Pattern[str]:
    return re.compile(f"[{HAN_AND_KANA}]")


def has_han_or_kana(text: str) -> bool:
    return not text.isascii() and _han_or_kana().search(text) is not None


def without_spaces(text: str) -> str:
    """Leave out spaces of every width."""
    if text.isprintable():  # which no space is, but for the plain one
        return text.replace(" ", "")
    return "".join(text.split()).replace(_ZERO_WIDTH_SPACE, "")


@functools.cache
def _normalizer(name: str) -> Callable[[str], str]:
    if name == "english":
        from whisper_normalizer.english import EnglishTextNormalizer

        return EnglishTextNormalizer()
    from whisper_normalizer.basic import BasicTextNormalizer

    return BasicTextNormalizer(preserve_marks=True)


@functools.lru_cache(maxsize=1 << 16)
def _normalized(name: str, text: str) -> tuple[str, ...]:
    try:
        return tuple(_normalizer(name)(text).split())
    except (AssertionError, ArithmeticError, ValueError):  # its number reader trusts its input
        raise LatticeLMError(f"--normalize {name} cannot read the numbers in {excerpt(text)}") from None


@dataclass(frozen=True, kw_only=True)
class Units:
    """Turns a transcript's words, as they are written, into the tokens that are compared.

    Give it whole transcripts, each only once: a normaliser reads `twenty one` as `21`, and may change its own output.
    """

    normalize: str | None = None
    """`basic` or `english`, Whisper's two normalisers. Here `basic` keeps combining marks."""
    characters: bool = False
    """Compare characters, without the spaces, instead of words."""
    mixed: bool = False
    """Compare Chinese and Japanese by character, and other scripts by word."""
    case_sensitive: bool = False

    def __post_init__(self) -> None:
        if self.normalize not in (None, *NORMALIZERS):
            raise LatticeLMError(f"normalize is {' or '.join(NORMALIZERS)}, not {self.normalize!r}")
        if self.characters and self.mixed:
            raise LatticeLMError("give --cer or --mer, not both")
        if self.normalize and self.case_sensitive:
            raise LatticeLMError("--normalize folds case, so it cannot go with --case-sensitive")

    @property
    def rate(self) -> str:
        return "CER" if self.characters else "MER" if self.mixed else "WER"

    @property
    def noun(self) -> str:
        """What the tokens are called."""
        return "characters" if self.characters else "tokens" if self.mixed else "words"

    def __call__(self, words: Sequence[str]) -> Sequence[str]:
        """Return the tokens. Characters come as one string."""
        return self.cut(self.respelt(words))

    def respelt(self, words: Sequence[str]) -> Sequence[str]:
        """Return the words with case folded, accents composed and the normaliser applied."""
        text = "".join(words)
        if not (self.case_sensitive or text == text.lower()):
            words = list(map(str.lower, words))
        if not (text.isascii() or unicodedata.is_normalized("NFC", " ".join(words))):
            words = [unicodedata.normalize("NFC", word) for word in words]
        return _normalized(self.normalize, " ".join(words)) if self.normalize else words

    def cut(self, words: Sequence[str]) -> Sequence[str]:
        """Return the tokens of words that are respelt already."""
        if self.characters:
            return without_spaces("".join(words))
        return _mixed_token().findall(" ".join(words)) if self.mixed else words

    def errors(self, reference: Sequence[str], hypothesis: Sequence[str]) -> int:
        """Return the fewest substitutions, deletions and insertions of tokens between two transcripts."""
        return Levenshtein.distance(self(reference), self(hypothesis))
