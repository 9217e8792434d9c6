"""Write OpenFst's files. All the FSTs of one export number their words alike, so that its tools can combine them."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import pynini

from lattice_lm.errors import PathLike
from lattice_lm.formats.destinations import Write, add_file, export_folder, names_a_file, only_utterance
from lattice_lm.formats.openfst.machine import lattice_machine
from lattice_lm.formats.openfst.numbering import Numbering
from lattice_lm.lattice.graph import Graph, fst_to_graph, graph_to_fst
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.lattice.store.far import far_writer
from lattice_lm.messages import log
from lattice_lm.storage.writing import write_binary, write_text

MAX_REPEATED_SYMBOLS = 10_000
"""A larger table would take far more room than the lattices if each of them held it."""


def _fst(lattice: Lattice, numbering: Numbering) -> pynini.Fst:
    """Arcs are sorted by label, as composition wants them."""
    machine = lattice_machine(lattice, [lattice.total()], numbering.labels(lattice))
    final = np.full(lattice.state_count - 1, np.inf)
    final[machine.finals] = machine.final_weights.costs[:, 0]
    graph = Graph(machine.source, machine.target, machine.label, machine.label, machine.weights.costs[:, 0], final)
    return graph_to_fst(graph).arcsort()


def _symbol_table(words: dict[int, str]) -> pynini.SymbolTable:
    table = pynini.SymbolTable("words")
    for key, word in words.items():
        table.add_symbol(word, key)
    return table


@contextmanager
def _with_symbols(numbering: Numbering, add: Callable[[str, bytes], None], is_archive: bool) -> Iterator[Write]:
    """Hold the FSTs back until every word has its id, then hand each to `add` with its table.

    OpenFst combines two FSTs if their tables are equal or one has none, and reads an archive by its first FST's.
    """
    sizes: list[tuple[str, int]] = []
    with tempfile.TemporaryFile() as spool:
        yield lambda lattice: sizes.append((lattice.id, spool.write(_fst(lattice, numbering).write_to_string())))
        words = numbering.words()
        whole, is_repeated = _symbol_table(words), len(words) <= MAX_REPEATED_SYMBOLS or len(sizes) == 1
        first = min((key for key, _ in sizes), key=str.encode, default=None) if is_archive else None
        if not is_repeated and not is_archive and numbering.symbols is not None:
            log.info("%s is too large to repeat in each FST; give it to fstprint and to --symbols", numbering.symbols)
        spool.seek(0)
        for key, size in sizes:
            fst, table = pynini.Fst.read_from_string(spool.read(size)), None
            if is_repeated or key == first:
                table = whole
            elif numbering.symbols is None:
                table = _symbol_table({key: words[key] for key in np.union1d(0, fst_to_graph(fst).ilabel).tolist()})
            add(key, fst.set_input_symbols(table).set_output_symbols(table).write_to_string())


@contextmanager
def far_archive_writer(path: PathLike, numbering: Numbering) -> Iterator[Write]:
    with far_writer(path) as add, _with_symbols(numbering, add, is_archive=True) as write:
        yield write


@contextmanager
def fst_writer(path: PathLike, numbering: Numbering) -> Iterator[Write]:
    if not names_a_file(path, (".fst",)):
        with (
            export_folder(path) as folder,
            _with_symbols(numbering, lambda key, data: add_file(folder, key, ".fst", data), False) as write,
        ):
            yield write
        return
    held: list[bytes] = []
    with write_binary(path) as stream:
        with _with_symbols(numbering, lambda _, data: held.append(b"" if held else data), False) as write:
            yield write
        stream.write(only_utterance(held, ".fst"))


@contextmanager
def fst_text_writer(path: PathLike, numbering: Numbering) -> Iterator[Write]:
    def text(lattice: Lattice) -> str:
        return numbering.lattice_text(lattice, [lattice.total()])

    if not names_a_file(path, (".txt", ".fst")):
        with export_folder(path) as folder:
            yield lambda lattice: add_file(folder, lattice.id, ".fst.txt", text(lattice).encode())
            if numbering.symbols is None:
                (folder / "words.txt").write_bytes(numbering.text().encode())
        return
    # One FST stands alone, as `fstcompile` wants it. Several get their ids, as in Kaldi's archives.
    held: list[tuple[str, str]] = []
    with write_text(path) as stream:

        def write(lattice: Lattice) -> None:
            held.append((lattice.id, text(lattice)))
            if len(held) > 1:
                stream.writelines(f"{key} \n{body}\n" for key, body in held if key)
                held[:] = [("", "")]

        yield write
        stream.writelines(body for _, body in held)
