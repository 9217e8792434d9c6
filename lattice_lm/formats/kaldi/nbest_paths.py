"""Archives of N-best paths, as `lattice-to-nbest` writes them: one entry for each of `utt-1`, `utt-2`, …"""

import functools
import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from rapidfuzz.distance import Indel

from lattice_lm.errors import LatticeLMError, PathLike, file_error
from lattice_lm.formats.entries import Entry, ReadOptions, origin
from lattice_lm.formats.openfst.machine import ArcWeights, Machine, lattice_machine, machine_lattice
from lattice_lm.formats.words import with_noise_words
from lattice_lm.lattice.lattice import Lattice, ScoredWords
from lattice_lm.lattice.scores import ACOUSTIC, AVERAGE, FIRST_PASS, RANK, Kind
from lattice_lm.lattice.source.lists import hypotheses_lattice
from lattice_lm.lattice.source.written import as_written
from lattice_lm.messages import log

RANKED_KEY = re.compile(r"(.+)-([1-9][0-9]{0,8})")

_LOOK_AHEAD, _PAIRS = 200, 8
_ALIKE, _UNLIKE = 0.5, 0.25
"""The share of their words that neighbours in a list have in common, and that two sentences hardly reach."""
_TELLING_WORDS = 4
"""Shorter hypotheses of one utterance may well have no word in common."""


def joined_paths(entries: Iterator[Entry], path: PathLike, options: ReadOptions) -> Iterator[Entry]:
    """If an archive holds N-best paths, make one entry of each utterance's."""
    faults: list[LatticeLMError] = []
    entries = _until_fault(entries, faults)
    if (is_nbest := options.kaldi_nbest) is None:
        ahead, pairs = _look_ahead(entries)
        entries, is_nbest = itertools.chain(ahead, entries), bool(pairs) and _are_hypotheses(pairs, path)
    if is_nbest:
        for utterance, group in itertools.groupby(entries, _without_rank):
            paths = list(group)
            yield Entry(utterance, paths[0].origin, functools.partial(_join, utterance, paths, options))
    else:
        yield from entries
    if faults:
        raise faults[0]


def _until_fault(entries: Iterator[Entry], faults: list[LatticeLMError]) -> Iterator[Entry]:
    """Hold a fault of the file back, so that entries that were read ahead are not lost with it."""
    try:
        yield from entries
    except LatticeLMError as error:
        faults.append(error)


def _without_rank(entry: Entry) -> str:
    return match[1] if (match := RANKED_KEY.fullmatch(entry.id)) else entry.id


def _look_ahead(entries: Iterator[Entry]) -> tuple[list[Entry], list[tuple[Entry, Entry]]]:
    """Return the entries read, and pairs of neighbours of one stem: none, unless each stem's ranks begin with 1."""
    ahead: list[Entry] = []
    pairs = []
    for entry in entries:
        follows = bool(ahead) and _without_rank(entry) == _without_rank(ahead[-1]) != entry.id
        ahead.append(entry)
        if follows:
            pairs.append((ahead[-2], entry))
        elif not entry.id.endswith("-1"):
            break
        if len(pairs) == _PAIRS or len(ahead) == _LOOK_AHEAD:
            break
    return ahead, pairs


def _loaded(entry: Entry) -> Lattice:
    lattice = entry.load()
    assert isinstance(lattice, Lattice)
    return lattice


def _is_path(lattice: Lattice) -> bool:
    return lattice.arc_count == lattice.state_count - 1


def _hypothesis(path: Lattice) -> ScoredWords:
    return path.hypothesis(np.arange(path.arc_count))


def _are_hypotheses(pairs: list[tuple[Entry, Entry]], path: PathLike) -> bool:
    """Ids alone do not tell, since `talk-1` and `talk-2` may be two recordings. Frames do, and words nearly always."""
    paths: dict[str, Lattice] = {}
    for entry in {entry.id: entry for pair in pairs for entry in pair}.values():
        try:
            paths[entry.id] = _loaded(entry)
        except LatticeLMError:
            continue
        if not _is_path(paths[entry.id]):
            return False
    loaded = [(paths[one.id], paths[other.id]) for one, other in pairs if one.id in paths and other.id in paths]
    ends = [
        (one.times[-1], other.times[-1]) for one, other in loaded if one.times is not None and other.times is not None
    ]
    if ends or not loaded:
        return bool(ends) and all(one == other for one, other in ends)
    strings = [(_hypothesis(one).words, _hypothesis(other).words) for one, other in loaded]
    likeness = np.mean([Indel.normalized_similarity(*pair) for pair in strings])
    is_list = likeness >= _UNLIKE or np.mean([len(words) for pair in strings for words in pair]) < _TELLING_WORDS
    if likeness < _ALIKE:
        verdict, flag = (
            ("paths of one utterance", "--no-kaldi-nbest") if is_list else ("two utterances", "--kaldi-nbest")
        )
        keys = " and ".join(entry.id for entry in pairs[0])
        log.warning(
            "%s: %s have no alignments, and are taken for %s; if not, give %s", origin(path), keys, verdict, flag
        )
    return bool(is_list)


def _join(utterance: str, entries: list[Entry], options: ReadOptions) -> Lattice:
    paths = list(map(_loaded, entries))
    for entry, path in zip(entries, paths, strict=True):
        if not _is_path(path):
            cause = f"{entry.id} has several paths, in an archive of N-best paths; if it is none, give --no-kaldi-nbest"
            raise file_error(entry.origin, cause)
    hypotheses = list(map(_hypothesis, paths))
    ranks = [int(match[2]) if (match := RANKED_KEY.fullmatch(entry.id)) else 1 for entry in entries]
    averages = [scores[ACOUSTIC] / (len(words) + 1) for words, scores in hypotheses]
    if all(path.notes is None for path in paths):
        for hypothesis, rank, average in zip(hypotheses, ranks, averages, strict=True):
            hypothesis.scores.update({RANK: math.log(rank), AVERAGE: average})
        return hypotheses_lattice(hypotheses, utterance, kind=Kind.HYBRID_LIST)
    of_paths = {RANK: np.log(ranks), AVERAGE: np.array(averages)}
    lattice = machine_lattice(_side_by_side(paths), utterance, options, entries[0].origin, of_paths)
    return replace(lattice, moved=frozenset(lattice.scores))


def _side_by_side(paths: list[Lattice]) -> Machine:
    """Paths that share only their start keep their own alignments and noises, as a prefix tree would not."""
    names = [name for name in (FIRST_PASS, ACOUSTIC) if any(name in path.scores for path in paths)]
    ids, parts, states = {"": 0}, [], 0
    for path in paths:
        path = with_noise_words(as_written(path), sentence_marks=True)
        labels = np.array([0, 0, *(ids.setdefault(word, len(ids)) for word in path.words[2:])])
        costs = [path.scores.get(name, np.zeros(path.arc_count)) for name in names]
        part = lattice_machine(replace(path, times=None), costs, labels, frame_shift=1.0)
        begins, ends = (np.where(old > 0, old + states, 0) for old in (part.source, part.finals))
        parts.append(part._replace(source=begins, target=part.target + states, finals=ends))
        states += path.state_count
    _, source, target, label, weights, finals, final_weights, _ = zip(*parts, strict=True)
    return Machine(
        0,
        np.concatenate(source),
        np.concatenate(target),
        np.concatenate(label),
        ArcWeights(*map(np.concatenate, zip(*weights, strict=True))),
        np.concatenate(finals),
        ArcWeights(*map(np.concatenate, zip(*final_weights, strict=True))),
        dict(enumerate(ids)),
    )
