"""Read the lattices that Sphinx-3 and PocketSphinx write in their own format."""

import functools
import math
import re
from collections.abc import Iterator

import numpy as np

from lattice_lm.errors import PathLike, excerpt, file_error
from lattice_lm.formats.entries import Entry, faults_at, file_id, origin, parse_index, parse_number, whole_text
from lattice_lm.formats.slf.node_graph import SPHINX_LM_SCALE, NodeGraph, network_lattice
from lattice_lm.formats.words import spoken, without_variant
from lattice_lm.lattice.lattice import Lattice, Scales
from lattice_lm.lattice.scores import ACOUSTIC, Kind
from lattice_lm.storage.reading import numbered_lines, split_fields

_SECTIONS = ("Frames", "Nodes", "Initial", "Final", "BestSegAscr", "Edges", "End")
_SETTING = re.compile(r"^[ \t]*#[ \t]*-(logbase|frate)[ \t]+(\S+)", re.M)
_Rows = list[tuple[int, list[str]]]


def is_sphinx_lattice(lines: list[str]) -> bool:
    return bool(re.match(r"Frames[ \t]+[0-9]+$|Nodes[ \t]+[0-9]+[ \t]+\(", lines[0]))


def sphinx_entries(blocks: Iterator[tuple[int, str]], path: PathLike) -> Iterator[Entry]:
    yield Entry(file_id(path), origin(path), functools.partial(_parse, whole_text(blocks, path), path))


def _parse(text: str, path: PathLike) -> Lattice:
    settings = {"logbase": 1.0001, "frate": 100.0}
    settings |= {name: parse_number(value, f"-{name}", path, None) for name, value in _SETTING.findall(text)}
    if not (1 < settings["logbase"] < 1e6 and 1 <= settings["frate"] < 1e6):
        raise file_error(path, "the header's -logbase or -frate is not a usable number")
    sections = _sections(text, path)
    (line, heading), *nodes = sections["Nodes"]
    if heading[:1] != [str(len(nodes))]:
        raise file_error(path, f"the number of nodes is wrong: there are {len(nodes):,}", line)
    places: dict[str, int] = {}
    for line, fields in nodes:
        if len(fields) < 5 or places.setdefault(fields[0], place := len(places)) != place:
            raise file_error(path, "expected a new node's number, its word and three frames", line)

    def node(line: int, fields: list[str]) -> int:
        if not fields or fields[0] not in places:
            raise file_error(path, f"node {excerpt(''.join(fields[:1]))} is not defined", line)
        return places[fields[0]]

    source, target, scores = [], [], []
    for line, fields in sections["Edges"][1:]:
        if len(fields) < 3:
            raise file_error(path, "expected two nodes and a score", line)
        source.append(node(line, fields))
        target.append(node(line, fields[1:]))
        scores.append(parse_number(fields[2], "the score", path, line))
    start, end = node(*sections["Initial"][0]), node(*sections["Final"][0])
    words = ["", *(spoken(without_variant(fields[1])) for _, fields in nodes)]
    times = np.array([parse_index(fields[2], "the start frame", path, line) for line, fields in nodes])
    ids, links = np.arange(len(nodes)), np.array([source, target, [0] * len(source)], int)
    network = NodeGraph(words, ids, ids + 1, times / settings["frate"], *links)
    costs = {ACOUSTIC: np.array(scores) * -math.log(settings["logbase"])}
    with faults_at(path):
        return network_lattice(
            file_id(path), network, words, costs, Scales(SPHINX_LM_SCALE), start, ids[[end]], True, Kind.SPHINX
        )


def _sections(text: str, path: PathLike) -> dict[str, _Rows]:
    """Return the lines of each section, starting with the rest of its heading."""
    sections: dict[str, _Rows] = {}
    rows: _Rows = []
    for number, line in numbered_lines(iter([(1, text)])):
        fields = split_fields(line)
        if fields[0] in sections:
            raise file_error(path, f"a second {fields[0]} section; a file holds one lattice", number)
        if fields[0] in _SECTIONS:
            rows = sections[fields[0]] = [(number, fields[1:])]
        elif line[0] != "#":
            rows.append((number, fields))
    for name in ("Nodes", "Initial", "Final", "Edges", "End"):
        if name not in sections:
            raise file_error(path, f"there is no {name} line; is the file truncated?")
    return sections
