"""What the columns of a CTC model's output stand for: which is the blank, and how its tokens mark words."""

import functools
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from lattice_lm.errors import LatticeLMError, excerpt
from lattice_lm.text.scripts import UNSPACED

NO_BOUNDARY = "none"

_BLANK = re.compile(r"[<\[](?:blank|blk|b|ctc[-_]?blank|ctc|pad|eps|epsilon)[>\]]|<\|blank\|>|ε|", re.I)
_BLANK_AT_AN_END = ("_", "-", "^")
_SPECIAL = re.compile(r"<[^<>]+>|\[[^\[\]]+\]|▁?⁇▁?|#[0-9]+")
"""Such as <unk>, [CLS], pyctcdecode's unknown token and k2's disambiguation symbols. They write nothing."""
_SPACE = re.compile(r"[<\[](?:space|spc|sp)[>\]]| ", re.I)
_BYTE = re.compile(r"<0x([0-9A-F]{2})>")
_VISIBLE_BYTES = [*range(0x21, 0x7F), *range(0xA1, 0xAD), *range(0xAE, 0x100)]
_BYTE_OF_LETTER = {chr(byte): byte for byte in _VISIBLE_BYTES} | {
    chr(0x100 + place): byte for place, byte in enumerate(sorted(set(range(0x100)) - set(_VISIBLE_BYTES)))
}
"""How byte-level BPE shows bytes as letters; the space is Ġ."""


@dataclass(frozen=True)
class TokenSet:
    """The text that each column writes, in UTF-8. A space parts words; the blank and special tokens write nothing."""

    texts: tuple[bytes, ...]
    blank: int
    blank_is_assumed: bool = field(default=False, compare=False)
    """No token is the blank, and it was taken to be the one column that has no token."""

    def __hash__(self) -> int:
        return hash((len(self.texts), self.blank, self.texts[-8:]))

    @functools.cached_property
    def marks_words(self) -> bool:
        return any(b" " in text for text in self.texts)


@dataclass(frozen=True, eq=False)
class Tokens:
    """A model's tokens as its files list them, with what those files or the user say of the blank and the boundary."""

    names: tuple[str, ...]
    blank: str | int | None = None
    boundary: str | None = None
    special: frozenset[str] = frozenset()
    _sets: dict[int, TokenSet] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        if not (counts := Counter(name for name in self.names if not self._is_silent(name))):
            raise LatticeLMError("there are no tokens that write anything")
        name, count = counts.most_common(1)[0]
        if count > 2:
            raise LatticeLMError(f"the token {excerpt(name)} is listed {count} times; is this a list of tokens?")
        _ = self._texts, self._named_blank()  # their faults are the tokens', whatever the matrix

    def fits(self, width: int) -> bool:
        """Tell whether a matrix may have this many columns. Tokenizers often end in special tokens that have none."""
        if width == len(self.names) + 1:
            return self._named_blank() is None or isinstance(self.blank, int)
        return 2 <= width <= len(self.names) and all(self._is_silent(name) for name in self.names[width:])

    def for_width(self, width: int) -> TokenSet:
        """Settle the blank, which depends on whether the matrix has a column more than there are tokens."""
        if width not in self._sets:
            self._sets[width] = self._settled(width)
        return self._sets[width]

    def _settled(self, width: int) -> TokenSet:
        texts, blank = list(self._texts[:width]), self._named_blank()
        if blank is not None and not -width <= blank < width:
            raise LatticeLMError(f"the blank is token {blank}, but the matrix has only {width} columns")
        if width > len(self.names):
            place = width - 1 if blank is None else blank % width
            return TokenSet((*texts[:place], b"", *texts[place:]), place, blank is None)
        if blank is None:
            blank = next(
                (at for at in (0, width - 1) if self.names[at] in _BLANK_AT_AN_END and texts[at] != b" "), None
            )
        if blank is None:
            raise LatticeLMError("it is not clear which token is the CTC blank; give its name or column with --blank")
        texts[blank] = b""
        return TokenSet(tuple(texts), blank % width)

    def _named_blank(self) -> int | None:
        if isinstance(self.blank, int):
            return self.blank
        if self.blank is None:
            named = [at for at, name in enumerate(self.names) if _BLANK.fullmatch(name)]
            # In a Greek alphabet ε is a letter.
            return next((at for at in named if self.names[at].lower() != "ε" or "α" not in self._lower_names), None)
        if self.blank not in self.names:
            raise LatticeLMError(f"the blank {excerpt(self.blank)} is not one of the tokens")
        return self.names.index(self.blank)

    @functools.cached_property
    def _lower_names(self) -> frozenset[str]:
        return frozenset(name.lower() for name in self.names)

    def _is_silent(self, name: str) -> bool:
        if name == self.boundary or _SPACE.fullmatch(name) or _BYTE.fullmatch(name) or name == "</w>":
            return False
        return not name or name == self.blank or name in self.special or bool(_SPECIAL.fullmatch(name))

    @functools.cached_property
    def _texts(self) -> tuple[bytes, ...]:
        write = _writer([name for name in self.names if not self._is_silent(name)], self.boundary)

        def text(name: str) -> bytes:
            if byte := _BYTE.fullmatch(name):
                return bytes.fromhex(byte[1])
            return b"" if self._is_silent(name) else b" " if _SPACE.fullmatch(name) else write(name)

        return tuple(re.sub(rb"[\x00-\x20]+", b" ", text(name)) for name in self.names)


_WRITERS: dict[str, Callable[[str], bytes]] = {
    "##": lambda name: (name[2:] if name.startswith("##") else f" {name}").encode(),
    "@@": lambda name: (name[:-2] if name.endswith("@@") else f"{name} ").encode(),
    "Ġ": lambda name: b"".join(bytes([_BYTE_OF_LETTER[c]]) if c in _BYTE_OF_LETTER else c.encode() for c in name),
    NO_BOUNDARY: str.encode,
}


def _writer(names: Sequence[str], boundary: str | None) -> Callable[[str], bytes]:
    """Return the function from a token's name to its text."""
    if boundary is None:
        boundary = _usual_boundary(names)
    elif boundary != NO_BOUNDARY and not any(boundary in name for name in names):
        raise LatticeLMError(f"the word boundary {excerpt(boundary)} is in none of the tokens")
    return _WRITERS.get(boundary, lambda name: name.replace(boundary, " ").encode())


def _usual_boundary(names: Sequence[str]) -> str:
    def count(pattern: str) -> int:
        return sum(bool(re.fullmatch(pattern, name, re.S)) for name in names)

    # Ġ alone is a letter of Maltese, and # or @ may be doubled in any large set of pieces.
    marks = {
        "▁": count(".*▁.*"),
        "Ġ": count("Ġ.+"),
        "##": count("##[^#].*"),
        "@@": count(".*[^@]@@"),
        "</w>": count(".*</w>"),
    }
    if max(marks.values()):
        return max(marks, key=lambda mark: marks[mark])
    if "|" in names and " " not in names:
        return "|"
    if any(" " in name or _SPACE.fullmatch(name) for name in names):
        return " "
    if 2 * sum(bool(UNSPACED.search(name)) for name in names) >= len(names):
        return NO_BOUNDARY
    raise LatticeLMError(
        f"it is not clear which token parts words; name it with --word-boundary, or give --word-boundary {NO_BOUNDARY}"
    )
