"""Count the listed words that a reference has more often than the hypothesis: missed.py REF LIST TABLE HYP.."""

import sys
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from lattice_lm.evaluate.wer import word_errors
from lattice_lm.formats.transcripts.keyed import read_transcripts
from lattice_lm.storage.tables import write_table


def main(ref: str, listing: str, output: str, *systems: str) -> None:
    references, listed, rows = read_transcripts(ref), set(Path(listing).read_text().lower().split()), []

    def counts(words: Iterable[str]) -> Counter[str]:
        return Counter(word for word in map(str.lower, words) if word in listed)

    for path in systems:
        hypotheses = read_transcripts(path)
        pairs = [(counts(words), counts(hypotheses[name])) for name, words in references.items()]
        said, missed, extra = map(
            sum, zip(*((a.total(), (a - b).total(), (b - a).total()) for a, b in pairs), strict=True)
        )
        wer, seconds = word_errors(references, hypotheses).wer, Path(f"{path}.seconds").read_text().strip()
        rows.append([Path(path).stem, f"{wer:.2f}", said, missed, extra, seconds])
    write_table(output, rows, ["system", "wer", "listed", "missed", "false_alarms", "seconds"])


if __name__ == "__main__":
    main(*sys.argv[1:])
