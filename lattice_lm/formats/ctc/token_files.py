"""The files that list a CTC model's tokens: plain lists, Hugging Face's JSON files, and SentencePiece models."""

import io
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from lattice_lm.errors import LatticeLMError, PathLike, excerpt, file_error
from lattice_lm.formats.entries import faults_at
from lattice_lm.formats.json_text import parse_json
from lattice_lm.formats.token_set import Tokens
from lattice_lm.storage.reading import open_binary, text_blocks

_IN_A_FOLDER = ("vocab.json", "tokenizer.json", "*.model", "tokens.txt", "vocab.txt", "alphabet.json")
_MAX_BYTES = 1 << 26
_MAX_TOKENS = 1 << 20
_NUMBERED = re.compile(r"(.*?)[ \t]+([0-9]{1,12})")
_SPEECHBRAIN = re.compile(r"""['"](.*)['"] => ([0-9]{1,12})""")
_SCORED_PIECE = re.compile(r"(.+)\t-?[0-9.]+(?:e[-+]?[0-9]+)?")
_FAIRSEQ_SPECIALS = ["<s>", "<pad>", "</s>", "<unk>"]
_UNKNOWN_PIECE, _CONTROL_PIECE = 2, 3


class Listing(NamedTuple):
    names: Sequence[str]
    blank: str | None = None
    boundary: str | None = None
    special: frozenset[str] = frozenset()

    def tokens(self, blank: str | int | None, boundary: str | None) -> Tokens:
        """What the user says of the blank and the boundary counts before what the files do."""
        if isinstance(blank, str) and blank not in self.names and re.fullmatch(r"-?[0-9]{1,9}", blank):
            blank = int(blank)
        return Tokens(
            tuple(self.names), self.blank if blank is None else blank, boundary or self.boundary, self.special
        )


def read_tokens(path: PathLike, blank: str | int | None = None, boundary: str | None = None) -> Tokens:
    listing = _read_listing(_file_in(Path(path)) if os.path.isdir(path) else Path(path))
    with faults_at(path):
        return listing.tokens(blank, boundary)


def as_tokens(source: Any, blank: str | int | None = None, boundary: str | None = None) -> Tokens:
    """Take a path, a list of tokens, a mapping from tokens to columns, or a Hugging Face tokenizer or processor."""
    if isinstance(source, str | os.PathLike):
        return read_tokens(source, blank, boundary)
    source = getattr(source, "tokenizer", source)
    if hasattr(source, "get_vocab"):
        keys = ("pad_token", "word_delimiter_token")
        listing = _configured(_in_order(source.get_vocab().items()), {key: getattr(source, key, None) for key in keys})
    else:
        listing = _json_listing(source if isinstance(source, Mapping) else list(source), {})
    return listing.tokens(blank, boundary)


def _file_in(folder: Path) -> Path:
    for pattern in _IN_A_FOLDER:
        for path in sorted(folder.glob(pattern)):
            return path
    raise file_error(folder, f"the folder has none of {', '.join(_IN_A_FOLDER)}")


def _read_listing(path: Path) -> Listing:
    with open_binary(path) as stream:
        data = stream.read(_MAX_BYTES + 1)
    if len(data) > _MAX_BYTES:
        raise file_error(path, f"over {_MAX_BYTES:,} bytes is too large for a list of tokens")
    if re.match(rb"\n[\x02-\x7f]\n[\x01-\x7f]", data) and b"\x15" in data[:140]:
        with faults_at(path):
            return _sentencepiece_listing(data)
    text = "".join(block for _, block in text_blocks(io.BytesIO(data), path))
    if not re.match(r'\s*[{\[]\s*"', text):
        with faults_at(path):
            return Listing(_listed_names(text.rstrip("\n").split("\n")))
    content, settings = parse_json(text, path), _settings_beside(path)
    with faults_at(path):
        return _json_listing(content, settings)


def _settings_beside(path: Path) -> dict[str, Any]:
    """Return what a tokenizer's other files say."""
    settings: dict[str, Any] = {}
    for name in ("special_tokens_map.json", "tokenizer_config.json", "added_tokens.json"):
        if path.name in ("vocab.json", "tokenizer.json") and (other := path.with_name(name)).is_file():
            with open_binary(other) as stream:
                content = parse_json("".join(block for _, block in text_blocks(stream, other)), other)
            if isinstance(content, dict):
                settings |= {"added": content} if name == "added_tokens.json" else content
    return settings


def _listed_names(lines: list[str]) -> list[str]:
    lines = [line for line in lines if not re.match(r"# \D", line)]  # the comments of DeepSpeech's alphabet.txt
    filled = [line for line in lines if line.strip()]
    if len(filled) < 1 or len(lines) > _MAX_TOKENS:
        raise LatticeLMError("there are no tokens" if not filled else f"there are over {_MAX_TOKENS:,} tokens")
    if _SPEECHBRAIN.fullmatch(filled[0]):
        labels = (_SPEECHBRAIN.fullmatch(line) for line in filled[: [*filled, "=" * 16].index("=" * 16)])
        return _in_order((label[1], int(label[2])) for label in labels if label)
    numbered = [match for line in filled if (match := _NUMBERED.fullmatch(line.rstrip()))]
    if len(numbered) == len(filled):
        pairs = [(match[1].strip(" \t") or " ", int(match[2])) for match in numbered]
        numbers = [number for _, number in pairs]
        if numbers == sorted(numbers, reverse=True) and min(numbers) > 0 and numbers[0] > len(numbers):
            return _FAIRSEQ_SPECIALS + [name for name, _ in pairs]  # fairseq's dictionaries give counts
        return _in_order(pairs)
    if all(scored := [_SCORED_PIECE.fullmatch(line) for line in filled]):
        return [match[1] for match in scored if match]
    for number, line in enumerate(lines, 1):
        if re.search(r"[^ \t][ \t]+[^ \t]", line):
            raise LatticeLMError(
                f"line {number} is {excerpt(line)}; expected one token, or on every line a token and its number"
            )
    if lines.count("") > 1:
        raise LatticeLMError(f"line {lines.index('') + 1} and others are empty; a line is a column, so remove them")
    return [line.strip(" \t") or line[:1] for line in lines]


def _in_order(pairs: Iterable[tuple[str, Any]]) -> list[str]:
    """Return the tokens by their numbers. A column that no token has writes nothing."""
    names: dict[int, str] = {}
    for name, number in pairs:
        if type(number) is not int or not 0 <= number < _MAX_TOKENS:
            raise LatticeLMError(f"the token {excerpt(name)} has {excerpt(str(number))} in place of a column's number")
        if names.setdefault(number, name) != name:
            raise LatticeLMError(
                f"the tokens {excerpt(names[number])} and {excerpt(name)} both have the number {number}"
            )
    return [names.get(number, "" if number == 0 else f"<{number}>") for number in range(max(names, default=-1) + 1)]


def _json_listing(content: Any, settings: Mapping[str, Any]) -> Listing:
    if isinstance(content, Mapping) and isinstance(content.get("model"), dict) and "vocab" in content["model"]:
        return _fast_tokenizer_listing(content, settings)
    for key in ("labels", "vocabulary", "token_list"):
        if isinstance(content, Mapping) and isinstance(content.get(key), list):
            content = content[key]
    if isinstance(content, list):
        if not all(isinstance(name, str) for name in content):
            raise LatticeLMError("each token in the list must be a string")
        return Listing(content)
    if content and all(isinstance(value, dict) for value in content.values()):
        language = next(iter(content)) if len(content) == 1 else str(settings.get("target_lang"))
        if language not in content:
            raise LatticeLMError("it has the tokens of several languages; set target_lang in tokenizer_config.json")
        content = content[language]
    if all(isinstance(name, str) and str(number).isdigit() for number, name in content.items()):
        content = {name: int(number) for number, name in content.items()}
    added = {name: number for name, number in settings.get("added", {}).items() if number not in content.values()}
    return _configured(_in_order({**added, **content}.items()), settings)


def _fast_tokenizer_listing(content: Mapping[str, Any], settings: Mapping[str, Any]) -> Listing:
    model, added = content["model"], content.get("added_tokens") or []
    try:
        vocabulary = model["vocab"]
        numbers = vocabulary if isinstance(vocabulary, dict) else {piece[0]: at for at, piece in enumerate(vocabulary)}
        names = _in_order({**numbers, **{token["content"]: token["id"] for token in added}}.items())
        special = frozenset(token["content"] for token in added if token.get("special"))
    except (TypeError, KeyError, IndexError):
        raise LatticeLMError("this is not laid out as a tokenizer.json is") from None
    return _configured(names, settings)._replace(special=special - {"|"})


def _configured(names: list[str], settings: Mapping[str, Any]) -> Listing:
    """Hugging Face's CTC models have their padding token as the blank."""

    def token(key: str) -> str | None:
        value = settings.get(key)
        name = str(value.get("content") if isinstance(value, dict) else value)
        return name if value is not None and name in names else None

    has_pieces = any(len(name) > 1 and name.startswith("▁") for name in names)
    return Listing(names, token("pad_token"), None if has_pieces else token("word_delimiter_token"))


def _sentencepiece_listing(data: bytes) -> Listing:
    """In the protocol buffer, field 1 repeats the pieces. A piece has its text in field 1 and its type in field 3."""
    try:
        pieces = [dict(_fields(value)) for number, value in _fields(data) if number == 1]
        names = [piece[1].decode() for piece in pieces]
    except (IndexError, KeyError, TypeError, AttributeError, ValueError):
        raise LatticeLMError("the SentencePiece model is truncated or damaged") from None
    kinds = zip(names, (piece.get(3) for piece in pieces), strict=True)
    return Listing(names, special=frozenset(name for name, kind in kinds if kind in (_UNKNOWN_PIECE, _CONTROL_PIECE)))


def _fields(data: bytes) -> Iterator[tuple[int, Any]]:
    place = 0

    def varint() -> int:
        nonlocal place
        value = 0
        for shift in range(0, 70, 7):
            value, place = value | (data[place] & 0x7F) << shift, place + 1
            if data[place - 1] < 0x80:
                return value
        raise ValueError

    while place < len(data):
        number, wire_type = divmod(varint(), 8)
        if wire_type == 0:
            yield number, varint()
            continue
        size = varint() if wire_type == 2 else {1: 8, 5: 4}[wire_type]
        if (place := place + size) > len(data):
            raise ValueError
        yield number, data[place - size : place]
