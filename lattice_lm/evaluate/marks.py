"""Say when errors come from how transcripts are written, and not from what was recognised."""

import re
import unicodedata
from collections.abc import Sequence

from lattice_lm.errors import excerpt
from lattice_lm.evaluate.edits import Scoring, is_marked
from lattice_lm.evaluate.units import has_han_or_kana
from lattice_lm.messages import log

Pair = tuple[Sequence[str], Sequence[str]]
"""A reference and its hypothesis, as they are written."""

_TELLING_SHARE = 0.01
"""A hyphen or two among thousands of errors is not worth a warning."""
_UNSPACED_WORD = 5
"""Segmented Chinese and Japanese average under two characters a word."""
_SAMPLE = 20
_MEASURED = 64
"""The errors are estimated from up to this many utterances with marks, or the warning would cost more than scoring."""

_SENTENCE_MARKS = ("<s>", "</s>")
_PUNCTUATION, _MARKS, _TAGS, _FILLERS = "punctuation", "sentence marks", "noise tags", "noise words"


def _is_plain(words: Sequence[str]) -> bool:
    text = "".join(words)
    return not text or text.replace("'", "").isalnum()


def _bare(words: Sequence[str], examples: dict[str, str]) -> list[str]:
    """Return the words without marks, and note the first of each kind."""
    bare = []
    for word in words:
        if word.isalnum():
            bare.append(word)
        elif word.lower() in _SENTENCE_MARKS:
            examples.setdefault(_MARKS, word)
        elif word[:1] + word[-1:] in ("[]", "<>", "()"):
            examples.setdefault(_TAGS, word)
        elif word[:1] + word[-1:] == "++" or (word.startswith("!") and word[1:2].isalpha()):
            examples.setdefault(_FILLERS, word)
        else:
            text = re.sub(r"[\[<][^\]>]*[\]>]", " ", word) if "[" in word or "<" in word else word
            text = text.replace("’", "'")
            pieces = "".join(" " if c != "'" and unicodedata.category(c)[0] == "P" else c for c in text).split()
            if pieces != [word]:
                examples.setdefault(_PUNCTUATION, word)
            bare += pieces
    return bare


def warn_of_marks(pairs: Sequence[Pair], scoring: Scoring, errors: int, name: str = "") -> None:
    """Warn if punctuation, sentence marks or noise tags account for some of the `errors`, or if words lack spaces.

    `pairs` are the utterances that have those errors, and `name` is that of the hypotheses.
    """
    prefix = f"{name}: " if name else ""
    if not (scoring.characters or scoring.mixed) and (word := _unspaced_word(pairs[:_SAMPLE])):
        message = "%stext such as %s has no spaces, so a whole phrase counts as one word; give --cer or --mer"
        log.warning(message, prefix, excerpt(word))
        return
    if scoring.normalize:
        return
    written = [pair for pair in pairs if not _is_plain([*pair[0], *pair[1]])]
    sample = written[:: len(written) // _MEASURED + 1]
    saved = 0
    examples: dict[str, str] = {}
    for said, heard in sample:
        if not is_marked([*said, *heard], scoring):
            seen: dict[str, str] = {}
            if (fewer := scoring.errors(said, heard) - scoring.errors(_bare(said, seen), _bare(heard, seen))) > 0:
                saved, examples = saved + fewer, seen | examples
    saved = min(round(saved * len(written) / max(len(sample), 1)), errors)
    if saved and saved >= _TELLING_SHARE * errors:
        kinds = " and ".join(f"{kind} such as {excerpt(word)}" for kind, word in examples.items())
        advice = ["--normalize basic or english"] * (set(examples) != {_FILLERS})
        advice += ["--word-map"] * (_FILLERS in examples)
        message = "%s%s of %d errors come from %s; to leave that out, give %s"
        count = saved if len(sample) == len(written) else f"about {round(saved, 2 - len(str(saved))):d}"
        log.warning(message, prefix, count, errors, kinds, ", and ".join(advice))


def _unspaced_word(pairs: Sequence[Pair]) -> str | None:
    for side in zip(*pairs, strict=True):
        sample = [word for words in side for word in words]
        wide = [word for word in sample if not word.isascii()]
        if 2 * len(wide) > len(sample) and sum(map(len, wide)) >= _UNSPACED_WORD * len(wide):
            return next(filter(has_han_or_kana, sorted(wide, key=len, reverse=True)), None)
    return None
