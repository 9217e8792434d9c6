"""Write one lattice of each set as OpenFst prints it, weighted by its total, and as `lattice-lm draw` pictures it."""

import sys

from lattice_lm.formats.transcripts.keyed import read_transcripts
from lattice_lm.lattice.ops.drawing import lattice_dot, lattice_svg
from lattice_lm.lattice.store.sets import load_from_set
from lattice_lm.storage.writing import write_text


def main(utterance: str, references: str, kind: str, *folders: str) -> None:
    draw, reference = lattice_svg if kind == "svg" else lattice_dot, read_transcripts(references)[utterance]
    for folder in folders:
        lattice = load_from_set(folder, utterance)
        with write_text(f"{folder}.txt") as stream:
            stream.write(lattice.fst().print())
        with write_text(f"{folder}.{kind}") as stream:
            stream.write(draw(lattice, reference) or "")


if __name__ == "__main__":
    main(*sys.argv[1:])
