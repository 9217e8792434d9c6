"""The recogniser's own paths in a lattice set: one transducer from the words to each thing that rides along.

An utterance has the same states, arcs and weights in each archive, and the sentence end is an arc.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pynini

from lattice_lm.arrays import Ints
from lattice_lm.errors import PathLike, file_error
from lattice_lm.lattice.graph import Graph, graph_to_fst, only_final, parse_fst
from lattice_lm.lattice.lattice import END_LABEL, EPSILON_LABEL, RESERVED_WORDS, Lattice
from lattice_lm.lattice.notes import AS_SPOKEN, Notes
from lattice_lm.lattice.scores import ACOUSTIC
from lattice_lm.lattice.source.graphs import GraphSource, detached
from lattice_lm.lattice.source.lists import ListSource
from lattice_lm.lattice.store.far import FarIndex

TIMES = "times.fsts"
"""The output label is the arc's start in milliseconds, plus one."""
WRITTEN = "written.fsts"
"""The output is the token as the recogniser wrote it."""
ALIGNMENTS = "alignments.fsts"
"""The output is the arc's transition ids, as Kaldi prints them: `14_13_13`."""
ARCHIVES = (TIMES, WRITTEN, ALIGNMENTS)


def pack_original(lattice: Lattice) -> dict[str, bytes]:
    """Return the entry for each archive that the lattice has something for."""
    if (source := detached(lattice).origin) is None:
        return {}
    original = source.graph
    # A state's end comes last, as it does when a score's archive is read.
    arcs = np.lexsort((original.label == END_LABEL, original.source))
    label, symbols = original.used_symbols()
    states, costs = (original.source[arcs], original.target[arcs]), original.total()[arcs]
    final = only_final(original.state_count, -1)

    def entry(output: Ints, table: pynini.SymbolTable | None = None) -> bytes:
        fst = graph_to_fst(Graph(*states, label[arcs], output[arcs], costs, final))
        return fst.set_input_symbols(table or symbols).set_output_symbols(table).write_to_string()

    def named(index: Ints, names: Sequence[str]) -> bytes:
        """Words and outputs share one table. An index of `AS_SPOKEN` gives the word again."""
        table, output = symbols.copy(), np.zeros(len(names) + 1, int)
        for used in np.unique(index[index != AS_SPOKEN]).tolist():
            output[used] = table.add_symbol(names[used]) if names[used] else EPSILON_LABEL
        return entry(np.where(index == AS_SPOKEN, label, output[index]), table)

    entries, notes = {}, original.notes or Notes()
    if original.times is not None:
        entries[TIMES] = entry(np.clip(np.rint(original.times[original.source] * 1000), 0, 2**31 - 2).astype(int) + 1)
    if notes.spans is not None and notes.ids is not None:
        size = len(notes.ids) + 1
        spans, index = np.unique(notes.spans[:, 0] * size + notes.spans[:, 1], return_inverse=True)
        runs = (notes.ids[span // size : span % size].tolist() for span in spans.tolist())
        entries[ALIGNMENTS] = named(index, ["_".join(map(str, run)) for run in runs])
    if notes.spelling is not None:
        entries[WRITTEN] = named(notes.spelling, notes.tokens)
    return entries or {WRITTEN: named(np.full(original.arc_count, AS_SPOKEN), ())}


def with_original(lattice: Lattice, archives: Mapping[str, FarIndex]) -> Lattice:
    """Give a lattice that was just read what rides along with it."""
    original = None
    for name, archive in archives.items():
        if lattice.id not in archive.spans:
            continue
        graph, symbols = read_graph(archive, lattice.id)
        words = symbols[: graph.ilabel.max(initial=END_LABEL) + 1]
        own = Lattice(lattice.id, words, graph.source, graph.target, graph.ilabel, {ACOUSTIC: graph.weight})
        original = original or checked(own, archive.path)
        try:
            if not _same_arcs(own, original):
                raise ValueError
            original = _with_output(original, name, graph.olabel, symbols)
        except (ValueError, OverflowError):
            raise _damaged(archive, lattice.id) from None
    if original is None:
        return lattice
    if _same_arcs(original, lattice) or (original.notes is None and _same_arcs_in_any_order(original, lattice)):
        return replace(lattice, times=original.times, notes=original.notes)
    return replace(lattice, origin=ListSource.of_graph(original) if _is_list(original) else GraphSource(original))


def _is_list(original: Lattice) -> bool:
    """Whether this is laid out as `ListSource.graph` is."""
    count, notes = original.first_arc[1], original.notes
    return bool(
        notes is not None
        and notes.spans is None
        and original.arc_count == count + original.state_count - 2
        and (original.label == END_LABEL).sum() == count
        and (original.label[:count] == EPSILON_LABEL).all()
        and not original.scores[ACOUSTIC][original.label != END_LABEL].any()
    )


def _with_output(original: Lattice, name: str, output: Ints, symbols: Sequence[str]) -> Lattice:
    if name == TIMES:
        times = np.zeros(original.state_count)
        times[original.source] = (output - 1) / 1000
        times[-1] = times.max()
        return replace(original, times=times)
    if not 0 <= output.min() <= output.max() < len(symbols):
        raise ValueError
    notes, names = original.notes or Notes(), ("", *symbols[1:])
    if name == WRITTEN:
        return replace(
            original, notes=notes.with_spelling(np.where(output == original.label, AS_SPOKEN, output), names)
        )
    used, index = np.unique(output, return_inverse=True)
    runs: list[list[str]] = [names[label].split("_") if label else [] for label in used.tolist()]
    ids = np.array([int(number) for run in runs for number in run], np.int32)
    distinct = Notes().with_alignments(ids, np.array(list(map(len, runs)))).take(index)
    return replace(original, notes=replace(notes, spans=distinct.spans, ids=ids))


def _same_arcs(one: Lattice, other: Lattice) -> bool:
    columns = ("source", "target", "label")
    return one.words == other.words and all(np.array_equal(getattr(one, at), getattr(other, at)) for at in columns)


def _same_arcs_in_any_order(one: Lattice, other: Lattice) -> bool:
    """Format 1 has a state's arcs in no set order, which does not matter to times."""
    keys = [
        (each.source.astype(np.int64) * one.state_count + each.target) * 65599 + each.label for each in (one, other)
    ]
    return one.words == other.words and np.array_equal(np.sort(keys[0]), np.sort(keys[1]))


def _damaged(archive: FarIndex, utterance: str) -> Exception:
    return file_error(archive.path, f"the entry '{utterance}' is damaged, or not as lattice-lm writes it")


def read_graph(archive: FarIndex, utterance: str, data: bytes = b"") -> tuple[Graph, tuple[str, ...]]:
    """`data` is the entry, if that was read already."""
    try:
        return parse_fst(data or archive.read(utterance))
    except ValueError:
        raise _damaged(archive, utterance) from None


def checked(lattice: Lattice, path: PathLike) -> Lattice:
    """Refuse what breaks `Lattice`'s rules, since compiled code trusts them."""
    if not (
        lattice.arc_count
        and lattice.words[: len(RESERVED_WORDS)] == RESERVED_WORDS
        and 0 <= lattice.label.min() <= lattice.label.max() < len(lattice.words)
        and (lattice.source < lattice.target).all()
        and np.diff(lattice.first_arc)[:-1].all()
        and np.bincount(lattice.target)[1:].all()
        and np.array_equal(lattice.label == END_LABEL, lattice.target == lattice.state_count - 1)
        and all(np.isfinite(costs).all() for costs in lattice.scores.values())
    ):
        raise file_error(path, f"'{lattice.id}' is damaged or was edited; to read an edited FAR, name that file")
    return lattice
