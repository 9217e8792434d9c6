"""Hotword lists: a word or a phrase on each line, with an optional weight after it."""

import re

from lattice_lm.errors import PathLike, excerpt
from lattice_lm.formats.entries import faults_at, origin, parse_number
from lattice_lm.formats.transcripts.keyed import unquoted_lines
from lattice_lm.lattice.ops.hotwords import Hotwords, check_hotword
from lattice_lm.messages import log

_NUMBER = r"[-+−]?(?:[0-9]+[.,]?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_MARKED = re.compile(rf"(.+?)(?: *\t\s*(.*)|(?: +:|(?<![0-9]) *[:,|=]| *;) *\"?({_NUMBER})\"?)")
"""A tab always sets a weight off. Other marks do before a number, but 10:30 and 1,000 are words."""
_AFTER_SPACE = re.compile(rf"(.+?) +({_NUMBER})")
_IGNORED = re.compile(r"#(?:\s.*)?|[,;\s]*")
_HEADER = re.compile(r"\W*(?:hot ?words?|words?|phrases?)\W+(?:weight|boost|score)s?\W*", re.I)
_LARGEST_BARE_WEIGHT = 10


def read_hotwords(path: PathLike) -> Hotwords:
    """A number after a mere space may be a weight or a word, as in "boeing 747"; a guess is reported."""
    lines = {number: line for number, line in unquoted_lines(path) if not _IGNORED.fullmatch(line)}
    if lines and _HEADER.fullmatch(lines[min(lines)]):
        del lines[min(lines)]
    uses_marks = any(map(_MARKED.fullmatch, lines.values()))
    is_table = len(lines) > 1 and all(map(_AFTER_SPACE.fullmatch, lines.values()))
    weights, guesses = {}, []
    for number, line in lines.items():
        match = _MARKED.fullmatch(line) if uses_marks else _AFTER_SPACE.fullmatch(line)
        text = (match[2] or match[match.re.groups]) if match else "1"
        if match and not uses_marks and text.isdigit():
            if int(text[:9]) > _LARGEST_BARE_WEIGHT:
                match, text = None, "1"
            if not (match and is_table):
                guesses.append((number, line, "its weight" if match else "a part of the phrase"))
        phrase = match[1] if match else line
        weights[phrase] = parse_number(text.replace(",", ".").replace("−", "-"), "the weight", path, number)
        with faults_at(path, number):
            check_hotword(phrase, weights[phrase])
    for number, line, reading in guesses[:3]:
        advice = "to be sure, put a tab before each weight"
        log.warning("%s: the number in %s is read as %s; %s", origin(path, number), excerpt(line), reading, advice)
    if not weights:
        log.warning("%s: the file lists no hotwords", origin(path))
    return Hotwords(weights)
