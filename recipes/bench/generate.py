"""Inputs that are larger than the real ones.

generate.py copies LATTICES N SET    each lattice N times
generate.py joined LATTICES N SET    each N lattices end to end
generate.py archive ARCHIVE N OUTPUT each lattice of a Kaldi archive N times; the first copy keeps its id
generate.py matrices NPZ N NPZ       each matrix of emissions N times; the first copy keeps its id
generate.py minutes NPZ N NPY        emissions end to end, for N minutes
generate.py text TEXT WORDS OUTPUT   sentences spliced at random from a real text, so that new n-grams keep coming
"""

import itertools
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from lattice_lm import Lattice, read_lattices
from lattice_lm.formats.emissions import FRAME_SHIFT
from lattice_lm.formats.openfst.binary import VECTOR_MAGIC
from lattice_lm.lattice.build import make_lattice
from lattice_lm.lattice.store.sets import pack, set_writer
from lattice_lm.storage.reading import open_binary
from lattice_lm.storage.writing import write_binary, write_text
from lattice_lm.text.corpus import token_blocks
from lattice_lm.text.vocabulary import END_ID, Vocabulary

PIECE_WORDS = 8


def joined(lattices: Sequence[Lattice]) -> Lattice:
    first_state = np.cumsum([0, *(lattice.state_count - 1 for lattice in lattices)])
    first_word = np.cumsum([0, *(len(lattice.words) for lattice in lattices)])

    def shifted(field: str, first: np.ndarray) -> np.ndarray:
        return np.concatenate([getattr(one, field) + shift for one, shift in zip(lattices, first, strict=False)])

    arcs = shifted("source", first_state), shifted("target", first_state), shifted("label", first_word)
    scores = {"acoustic": np.concatenate([lattice.scores["acoustic"] for lattice in lattices])}
    words = [word for lattice in lattices for word in lattice.words]
    return make_lattice(lattices[0].id, words, *arcs, scores, 0, first_state[-1:], scales=lattices[0].scales)


def write_spliced_text(path: str, word_count: int, output: str) -> None:
    vocabulary, random = Vocabulary(), np.random.default_rng(0)
    tokens = np.concatenate(list(token_blocks(path, vocabulary, grow=True)))
    spellings = np.array([f"{word} " for word in vocabulary], object)
    spellings[END_ID] = "\n"
    with write_text(output) as stream:
        while word_count > 0:
            starts = random.integers(0, len(tokens) - PIECE_WORDS, 1 << 16)
            block = tokens[(starts[:, None] + np.arange(PIECE_WORDS)).ravel()]
            stream.write("".join(spellings[block].tolist()))
            word_count -= np.count_nonzero(block != END_ID)


def write_emissions(kind: str, matrices: Mapping[str, np.ndarray], count: int, output: str) -> None:
    if kind == "minutes":
        rows = np.concatenate(list(matrices.values()))
        np.save(output, np.resize(rows, (round(60 * count / FRAME_SHIFT), rows.shape[1])))
        return
    copies = {name + f"-{copy}" * (copy > 0): matrix for copy in range(count) for name, matrix in matrices.items()}
    np.savez_compressed(output, **copies)


def write_archive_copies(path: str, count: int, output: str) -> None:
    with open_binary(path) as stream:
        data, mark = stream.read(), b" " + VECTOR_MAGIC
    with write_binary(output) as stream:
        for copy in range(count):
            stream.write(data.replace(mark, b"_%d" % copy * (copy > 0) + mark))


def main(kind: str, source: str, number: str, output: str) -> None:
    count = int(number)
    if kind == "text":
        write_spliced_text(source, count, output)
        return
    if kind == "archive":
        write_archive_copies(source, count, output)
        return
    if kind in ("matrices", "minutes"):
        write_emissions(kind, dict(np.load(source)), count, output)
        return
    lattices = read_lattices(source)
    if kind == "copies":
        results = (replace(one, id=f"{one.id}-{copy}", times=None) for one in lattices for copy in range(count))
    else:
        results = map(joined, iter(lambda: list(itertools.islice(lattices, count)), []))
    with set_writer(output) as add:
        for lattice in results:
            add(pack(lattice))


if __name__ == "__main__":
    main(*sys.argv[1:])
