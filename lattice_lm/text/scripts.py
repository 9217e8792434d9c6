"""Scripts that are written without spaces, and how their text is cut into a model's units."""

import re
import unicodedata
from collections.abc import Callable

_IDEOGRAPHS = "\u3005-\u3007\u3400-\u4dbf\u4e00-\u9fff\uf900-\ufaff\U00020000-\U000323af"
_KANA = "\u3041-\u309f\u30a1-\u30fa\u30fc-\u30ff\u31f0-\u31ff"
_THAI_LAO_TIBETAN_MYANMAR_KHMER = "\u0e01-\u0e4e\u0e81-\u0edf\u0f40-\u0fbc\u1000-\u103f\u1780-\u17d3"
_RADICALS_BOPOMOFO_AND_RARE = (
    "\u2e80-\u2fdf\u3040\u30a0\u30fb\u3100-\u312f\u31a0-\u31ef\uff66-\uff9d\U0001aff0-\U0001b16f\U000323b0-\U0003ffff"
)

HAN_AND_KANA = _IDEOGRAPHS + _KANA + _RADICALS_BOPOMOFO_AND_RARE
"""What the mixed error rate counts by character."""
UNSPACED = re.compile(f"[{_IDEOGRAPHS}{_KANA}{_THAI_LAO_TIBETAN_MYANMAR_KHMER}]+")
_IS_A_UNIT = re.compile(f"[{_IDEOGRAPHS}{_KANA}]")
_LONGEST_UNIT = 24
_UNKNOWN_COST = 100.0


def is_unspaced(character: str) -> bool:
    """Whether no space is written beside this character: it is of such a script, or its full-width punctuation."""
    return bool(UNSPACED.match(character)) or "\u3001" <= character <= "\u301f" or "\uff01" <= character <= "\uff1f"


def split_units(text: str, share: Callable[[str], float]) -> list[str]:
    """Cut text into the fewest known units, leaving as little as possible unknown.

    `share` is the part of the models that know a unit. An unknown ideograph or kana is a unit of its own; in an
    alphabet, a run of unknown letters is one.
    """
    best = [(0.0, 0)]
    for end in range(1, len(text) + 1):
        choices = [(best[end - 1][0] + _UNKNOWN_COST, end - 1)]
        for start in range(max(end - _LONGEST_UNIT, 0), end):
            if known := share(text[start:end]):
                choices.append((best[start][0] + 1 + (1 - known) * _UNKNOWN_COST / 2, start))
        best.append(min(choices))
    cuts = [len(text)]
    while cuts[-1]:
        cuts.append(best[cuts[-1]][1])
    units: list[str] = []
    in_unknown_run = False
    for start, end in zip(cuts[:0:-1], cuts[-2::-1], strict=True):
        unit = text[start:end]
        is_loose = not share(unit) and not _IS_A_UNIT.match(unit)
        if units and is_loose and (in_unknown_run or unicodedata.category(unit[0])[0] == "M"):
            units[-1] += unit
        else:
            units.append(unit)
        in_unknown_run = is_loose
    return units
