"""Derive word-piece emissions from a character model's. No model of pieces made them.

The N best strings without a language model are cut into pieces, each put on a frame within its word's time. A frame's
distribution is the strings' posteriors. The pieces are written beside the output, with the suffix .txt.
"""

import argparse
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np
from scipy.special import softmax

from lattice_lm import CtcDecoder, Hypothesis, Lattice
from lattice_lm.formats.emissions import FRAME_SHIFT
from lattice_lm.lattice.source.graphs import source_of
from lattice_lm.storage.reading import read_text

MARK, FLOOR, LONGEST = "▁", 1e-9, 8


def commonest_pieces(words: Counter[str], letters: Iterable[str], size: int) -> list[str]:
    counts = Counter[str]()
    for word, count in words.items():
        marked = MARK + word
        for start in range(len(marked)):
            for end in range(start + 2, min(start + LONGEST, len(marked)) + 1):
                counts[marked[start:end]] += count
    singles = [MARK, *letters]
    return [*singles, *(piece for piece, _ in counts.most_common(size - len(singles)))]


def cut(word: str, column: Mapping[str, int]) -> Iterator[int]:
    rest = MARK + word
    while rest:
        piece = next(rest[:end] for end in range(LONGEST, 0, -1) if rest[:end] in column)
        yield column[piece]
        rest = rest[len(piece) :]


def derived(lattice: Lattice, strings: list[Hypothesis], frames: int, column: Mapping[str, int]) -> np.ndarray:
    """The blank is the last column. Pieces lie on even frames, so that a blank always parts them."""
    matrix = np.full((frames + 4 * LONGEST, len(column) + 1), FLOOR)
    for string, posterior in zip(strings, softmax([-one.cost for one in strings]), strict=True):
        row, frame = np.full(len(matrix), len(column)), -2
        for word, (start, _) in zip(string.words, source_of(lattice).times(string.words) or (), strict=True):
            for piece in cut(word, column):
                frame = max(frame + 2, 2 * round(start / FRAME_SHIFT / 2))
                row[frame] = piece
        matrix[np.arange(len(matrix)), row] += posterior
    return np.log(matrix).astype(np.float16)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("emissions", "tokens", "text"):
        parser.add_argument(name)
    for name in ("--size", "--count"):
        parser.add_argument(name, type=int, required=True)
    parser.add_argument("-o", "--output", type=Path, required=True)
    options = parser.parse_args()
    letters = [token for token in read_text(options.tokens).split() if len(token) == 1 and token != "|"]
    pieces = commonest_pieces(Counter(read_text(options.text).split()), letters, options.size)
    column, decoder, matrices = {piece: at for at, piece in enumerate(pieces)}, CtcDecoder(options.tokens), {}
    for name, matrix in np.load(options.emissions).items():
        result = decoder(matrix)
        matrices[name] = derived(result.lattice, result.nbest(options.count), len(matrix), column)
    options.output.with_suffix(".txt").write_text("\n".join(pieces) + "\n", encoding="utf-8")
    np.savez_compressed(options.output, **matrices)


if __name__ == "__main__":
    main()
