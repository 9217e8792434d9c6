"""Tabulate the utterances that each step gets wholly right: examples.py REF TABLE BEFORE AFTER [BEFORE AFTER …]"""

import sys
from pathlib import Path

from lattice_lm.evaluate.units import Units
from lattice_lm.formats.transcripts.keyed import read_transcripts
from lattice_lm.storage.tables import write_table

EXAMPLES_A_STEP = 3


def main(ref: str, output: str, *systems: str) -> None:
    references, tokens, rows = read_transcripts(ref), Units(normalize="basic"), []
    for first, second in zip(systems[::2], systems[1::2], strict=True):
        before, after = read_transcripts(first), read_transcripts(second)
        mended = [
            key for key, words in references.items() if tokens(after[key]) == tokens(words) != tokens(before[key])
        ]
        rows += [[Path(second).stem, " ".join(before[key]), " ".join(after[key])] for key in mended[:EXAMPLES_A_STEP]]
    write_table(output, rows, ["system", "before", "after"])


if __name__ == "__main__":
    main(*sys.argv[1:])
