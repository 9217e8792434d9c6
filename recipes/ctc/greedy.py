"""The baseline, which takes each frame's best token: greedy.py EMISSIONS TOKENS > hyp.txt"""

import itertools
import sys
from pathlib import Path

from lattice_lm.formats.emissions import Emissions
from lattice_lm.formats.entries import ReadOptions
from lattice_lm.formats.inputs import read_entries

if __name__ == "__main__":
    for entry in read_entries([sys.argv[1]], ReadOptions(tokens=Path(sys.argv[2]))):
        emissions = entry.load()
        assert isinstance(emissions, Emissions)
        best = (token for block in emissions.log_probabilities() for token in block.argmax(axis=1).tolist())
        text = b"".join(emissions.tokens.texts[token] for token, _ in itertools.groupby(best))
        print(entry.id, *text.decode(errors="replace").split())
