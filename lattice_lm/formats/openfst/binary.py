"""OpenFst's binary files and archives, and Kaldi's arc types in them.

They are parsed here and not by OpenFst, which trusts the sizes in a file and aborts on arc types that it lacks.
"""

import array
import functools
import itertools
import struct
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lattice_lm.arrays import Ints, group_starts
from lattice_lm.errors import LatticeLMError, PathLike, excerpt
from lattice_lm.formats.entries import (
    MAX_ENTRY_BYTES,
    Entry,
    ReadOptions,
    clean_id,
    decoded,
    faults_at,
    file_id,
    origin,
)
from lattice_lm.formats.openfst.machine import ArcWeights, Machine, machine_lattice, weighted_machine
from lattice_lm.lattice.graph import FST_MAGIC
from lattice_lm.lattice.lattice import MAX_ARCS, Lattice
from lattice_lm.storage.twins import compiled_twins

MAGIC = struct.pack("<i", FST_MAGIC)
VECTOR_MAGIC = MAGIC + b"\x06\0\0\0vector"
_TABLE_MAGIC = struct.pack("<i", 2125656924)
FAR_MAGICS = _TABLE_MAGIC, struct.pack("<i", 5656924)  # a table, a list

_SYMBOLS_MAGIC = struct.pack("<i", 2125658996)
_HEADER = struct.Struct("<iiQqqq")  # version, flags, properties, start, states, arcs
_HAS_INPUT_SYMBOLS, _HAS_OUTPUT_SYMBOLS, _IS_ALIGNED = 1, 2, 4
_MAX_STRING = 1 << 16
_PIECE = 1 << 20


class _ArcType(NamedTuple):
    number: str
    columns: int
    compact: bool = False

    @property
    def weight(self) -> list[Any]:
        return [("costs", self.number, (self.columns,)), *[("frames", "<i4")] * self.compact]

    @property
    def state(self) -> np.dtype[np.void]:
        return np.dtype([*self.weight, ("arcs", "<i8")])

    @property
    def arc(self) -> np.dtype[np.void]:
        return np.dtype([("ilabel", "<i4"), ("olabel", "<i4"), *self.weight, ("target", "<i4")])


_ARC_TYPES = {
    "standard": _ArcType("<f4", 1),
    "log": _ArcType("<f4", 1),
    "log64": _ArcType("<f8", 1),
    "tropical64": _ArcType("<f8", 1),
    "lattice4": _ArcType("<f4", 2),
    "lattice8": _ArcType("<f8", 2),
    "compactlattice44": _ArcType("<f4", 2, compact=True),
    "compactlattice84": _ArcType("<f8", 2, compact=True),
}


class Cursor:
    """Reads a stream, allocating no more than the bytes that are really there."""

    def __init__(self, stream: BinaryIO) -> None:
        self._read, self.position = stream.read, 0

    def take(self, size: int) -> bytes:
        if not 0 <= size <= MAX_ENTRY_BYTES:
            raise LatticeLMError(f"damaged near byte {self.position:,}: a size there is {size:,}")
        if size > _PIECE:
            return b"".join(self.take(min(_PIECE, size - done)) for done in range(0, size, _PIECE))
        data = self._read(size)
        self.position += len(data)
        if len(data) < size:
            raise LatticeLMError("the data stops inside an FST: it is truncated or damaged")
        return data

    def integer(self, size: int) -> int:
        return int.from_bytes(self.take(size), "little", signed=True)

    def string(self, size: int | None = None) -> bytes:
        size = self.integer(4) if size is None else size
        if size > _MAX_STRING:
            raise LatticeLMError(f"damaged near byte {self.position:,}: a name there has {size:,} bytes")
        return self.take(size)


def read_machine(cursor: Cursor) -> Machine:
    if cursor.take(4) != MAGIC:
        raise LatticeLMError(f"damaged near byte {cursor.position:,}: an FST should begin there")
    layout, arc_name = (cursor.string().decode("ascii", "replace") for _ in range(2))
    if layout not in ("vector", "const"):
        raise LatticeLMError(f"FSTs of type {excerpt(layout)} are not read; use `fstconvert --fst_type=vector`")
    if (arc_type := _ARC_TYPES.get(arc_name)) is None or (arc_type.compact and layout == "const"):
        raise LatticeLMError(f"the arc type {excerpt(arc_name)} is not one of {', '.join(_ARC_TYPES)}")
    version, flags, _, start, state_count, arc_count = _HEADER.unpack(cursor.take(_HEADER.size))
    _check_count(state_count, "states")
    tables = [_read_symbols(cursor) if flags & bit else None for bit in (_HAS_INPUT_SYMBOLS, _HAS_OUTPUT_SYMBOLS)]
    if arc_type.compact:
        (states, state_ids), (arcs, arc_ids) = _compact_body(cursor, arc_type, state_count)
    elif layout == "vector":
        states, arcs = _vector_body(cursor, arc_type, state_count)
    else:
        states, arcs = _const_body(cursor, arc_type, state_count, arc_count, version == 1 or bool(flags & _IS_ALIGNED))
    if not -1 <= start < state_count or ((arcs["target"] < 0) | (arcs["target"] >= state_count)).any():
        raise LatticeLMError(f"damaged: the start or an arc leads outside the {state_count:,} states")
    with np.errstate(invalid="ignore"):
        costs, final_costs = arcs["costs"].astype(float), states["costs"].astype(float)
    weights, final_weights = ArcWeights.unaligned(costs), ArcWeights.unaligned(final_costs)
    if arc_type.compact:
        weights = ArcWeights(costs, arcs["frames"], arc_ids)
        final_weights = ArcWeights(final_costs, states["frames"], state_ids)
    elif arc_type.columns == 2:  # a plain lattice reads one transition id on each arc, or none
        weights = ArcWeights(costs, (arcs["ilabel"] != 0).astype(int), arcs["ilabel"][arcs["ilabel"] != 0])
    finals = np.flatnonzero((final_costs != np.inf).all(axis=1))
    is_acceptor = np.array_equal(arcs["ilabel"], arcs["olabel"])
    return Machine(
        start,
        np.repeat(np.arange(state_count), states["arcs"]),
        arcs["target"],
        arcs["olabel"],
        weights,
        finals,
        final_weights.take(finals),
        tables[1] or (tables[0] if is_acceptor else None),
    )


def _check_count(count: int, what: str) -> int:
    if count < 0:
        raise LatticeLMError(f"damaged: the FST claims {count:,} {what}")
    if count > MAX_ARCS:
        raise LatticeLMError(f"the FST claims {count:,} {what}, over the limit of {MAX_ARCS:,}")
    return count


def _read_symbols(cursor: Cursor) -> dict[int, str]:
    if cursor.take(4) != _SYMBOLS_MAGIC:
        raise LatticeLMError(f"damaged near byte {cursor.position:,}: a symbol table should begin there")
    cursor.string()
    cursor.take(8)
    pairs = [(cursor.string(), cursor.integer(8)) for _ in range(_check_count(cursor.integer(8), "symbols"))]
    return {key: decoded(word) for word, key in pairs}


def _vector_body(cursor: Cursor, arc_type: _ArcType, state_count: int) -> tuple[NDArray[Any], NDArray[Any]]:
    state, arc = arc_type.state, arc_type.arc
    states, arcs, total = bytearray(), bytearray(), 0
    for _ in range(state_count):
        states += cursor.take(state.itemsize)
        count = int.from_bytes(states[-8:], "little")
        total = _check_count(total + count, "arcs")
        arcs += cursor.take(count * arc.itemsize)
    return np.frombuffer(states, state), np.frombuffer(arcs, arc)


def _compact_body(cursor: Cursor, arc_type: _ArcType, state_count: int) -> list[tuple[NDArray[Any], Ints]]:
    """Return the states and the arcs, each with the transition ids that lie inside their records."""
    state_size, arc_size = arc_type.state.itemsize // 4, arc_type.arc.itemsize // 4
    words, at, state_at, arc_at = array.array("I"), 0, list[int](), list[int]()

    def read_up_to(end: int) -> None:
        words.frombytes(cursor.take(4 * (end - len(words))))

    # Each read goes as far as the states to come must reach, so that reads are few and none passes the FST's end.
    for rest in range((state_count - 1) * state_size, -1, -state_size):
        if at + state_size > len(words):
            read_up_to(at + state_size + rest)
        state_at.append(at)
        at += state_size + words[at + state_size - 3]
        if at > len(words):
            read_up_to(at + rest)
        count = words[at - 2] | words[at - 1] << 32
        _check_count(len(arc_at) + count, "arcs")
        for _ in range(count):
            if at + arc_size > len(words):
                read_up_to(at + arc_size + rest)
            arc_at.append(at)
            at += arc_size + words[at + arc_size - 2]
    read_up_to(at)
    body = np.frombuffer(words, "<i4")
    return [_records(body, state_at, arc_type.state, 2), _records(body, arc_at, arc_type.arc, 1)]


def _records(body: Ints, starts: list[int], record: np.dtype[np.void], tail: int) -> tuple[NDArray[Any], Ints]:
    """Cut out records in which a length and that many ids come before the last `tail` 32-bit words."""
    places = np.array(starts, int)[:, None] + np.arange(record.itemsize // 4)
    first_id, frames = places[:, -tail].copy(), body[places[:, -tail - 1]]
    places[:, -tail:] += frames[:, None]
    return body[places].reshape(-1).view(record), body[_id_places(first_id, frames)]


def _id_places(first_id: Ints, frames: Ints) -> Ints:
    return np.arange(frames.sum()) + np.repeat(first_id - (np.cumsum(frames) - frames), frames)


def _const_body(
    cursor: Cursor, arc_type: _ArcType, state_count: int, arc_count: int, aligned: bool
) -> tuple[NDArray[Any], NDArray[Any]]:
    state = [*arc_type.weight, ("first", "<u4"), ("arcs", "<u4"), ("epsilons", "<u4", (2,))]
    tables = []
    for fields, count in ((state, state_count), (arc_type.arc.descr, _check_count(arc_count, "arcs"))):
        record = np.dtype(fields, align=True)
        cursor.take(-cursor.position % 16 if aligned else 0)
        tables.append(np.frombuffer(cursor.take(count * record.itemsize), record))
    states, arcs = tables
    if not np.array_equal(np.append(0, np.cumsum(states["arcs"], dtype=int)), np.append(states["first"], arc_count)):
        raise LatticeLMError("damaged: the states do not share out the arcs")
    return states, arcs


def fst_entries(stream: BinaryIO, path: PathLike, options: ReadOptions) -> Iterator[Entry]:
    with faults_at(path):
        machine = read_machine(Cursor(stream))
        if stream.read(1):
            raise LatticeLMError("damaged: more data follows the FST")
    yield Entry(file_id(path), origin(path), functools.partial(_load, machine, file_id(path), options, path))


def far_entries(stream: BinaryIO, path: PathLike, options: ReadOptions) -> Iterator[Entry]:
    """Read either kind of archive from its front, so that it may be compressed or come through a pipe.

    As in OpenFst's tools, the first FST's symbol table serves those that have none.
    """
    cursor, first_words = Cursor(stream), None
    with faults_at(path):
        indexed = cursor.take(8).startswith(_TABLE_MAGIC)
        for count in itertools.count():
            size = cursor.integer(4)
            first = cursor.take(min(size, 1))
            # A list ends in an empty key. A table ends in its index, which begins with the count as 64 bits.
            if size == 0 or (indexed and size == count and first == b"\0"):
                cursor.take(8 * count + 11 if indexed and size else 0)
                break
            utterance = clean_id(decoded(first + cursor.string(size - 1)))
            machine = read_machine(cursor)
            if count == 0:
                first_words = machine.words
            elif machine.words is None and first_words is not None:
                used = first_words.keys() & np.unique(machine.label).tolist()  # a worker is sent no more than it needs
                machine = machine._replace(words={label: first_words[label] for label in used})
            yield Entry(utterance, origin(path), functools.partial(_load, machine, utterance, options, path))
        if stream.read(16)[0 if size or not indexed else 12 :]:
            raise LatticeLMError("damaged: more data follows the end of the archive")


def _load(machine: Machine, utterance: str, options: ReadOptions, path: PathLike) -> Lattice:
    with faults_at(path):
        return machine_lattice(machine, utterance, options, path)


_COMPACT_MARK = VECTOR_MAGIC + b"\x10\0\0\0compactlattice44"


def compiled_machine(data: bytes) -> Machine | None:
    """Read the usual Kaldi lattice in compiled code, if that pays. Return None for anything else."""
    body = len(_COMPACT_MARK) + _HEADER.size
    if not (len(data) > body and data.startswith(_COMPACT_MARK) and compiled_twins.get()):
        return None
    from lattice_lm.formats.openfst.compact import compact_machine

    _, flags, _, start, state_count, _ = _HEADER.unpack_from(data, len(_COMPACT_MARK))
    return None if flags else compact_machine(memoryview(data)[body:], start, state_count)


def compact_lattice_bytes(lattice: Lattice, weights: ArcWeights, labels: Ints) -> bytes:
    """Return Kaldi's `CompactLattice`, given the weights of the arcs and the number of each label."""
    header = _COMPACT_MARK + _HEADER.pack(2, 0, 3, 0, lattice.state_count - 1, 0)
    if not compiled_twins.get():
        return header + _compact_body_bytes(weighted_machine(lattice, weights, labels), lattice.state_count - 1)
    from lattice_lm.formats.openfst.compact import compact_body

    return header + compact_body(lattice.source, lattice.target, labels[lattice.label], weights)


def _compact_body_bytes(machine: Machine, state_count: int) -> bytes:
    first_arc = group_starts(machine.source, state_count)
    final_costs, final_frames = np.full((state_count, 2), np.inf), np.zeros(state_count, int)
    final_costs[machine.finals], final_frames[machine.finals] = machine.final_weights[:2]
    # In 32-bit words a state is two costs, a length, its frames and two for its number of arcs; an arc is likewise.
    state_sizes, arc_ends = 5 + final_frames, np.append(0, np.cumsum(6 + machine.weights.frames))
    state_at = np.cumsum(state_sizes) - state_sizes + arc_ends[first_arc[:-1]]
    arc_at = np.cumsum(state_sizes)[machine.source] + arc_ends[:-1]
    body = np.zeros(state_sizes.sum() + arc_ends[-1], "<i4")

    def put(at: Ints, *columns: Any) -> None:
        for offset, column in enumerate(columns):
            body[at + offset] = column

    put(state_at, *final_costs.astype("<f4").view("<i4").T, final_frames)
    put(state_at + 3 + final_frames, np.diff(first_arc), 0)
    put(
        arc_at, machine.label, machine.label, *machine.weights.costs.astype("<f4").view("<i4").T, machine.weights.frames
    )
    put(arc_at + 5 + machine.weights.frames, machine.target)
    body[_id_places(arc_at + 5, machine.weights.frames)] = machine.weights.ids
    body[_id_places(state_at[machine.finals] + 3, machine.final_weights.frames)] = machine.final_weights.ids
    return body.tobytes()
