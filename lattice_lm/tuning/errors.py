"""Count the errors of a lattice's strings, as `wer` would count those of the transcript."""

from collections.abc import Mapping, Sequence

from rapidfuzz.distance import Levenshtein

from lattice_lm.evaluate.units import Units
from lattice_lm.evaluate.wer import edit_errors
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.lattice.source.written import written_tokens, written_words

References = Mapping[str, Sequence[str]]


class ErrorCounter:
    def __init__(self, references: References, units: Units) -> None:
        self.units = units
        self.references = references
        self._wanted: dict[str, Sequence[str]] = {}

    def wanted(self, utterance: str) -> Sequence[str]:
        if utterance not in self._wanted:
            self._wanted[utterance] = self.units(self.references[utterance])
        return self._wanted[utterance]

    def __call__(self, lattice: Lattice, words: Sequence[str]) -> int:
        return edit_errors(self.wanted(lattice.id), self.units(written_words(lattice, words)))

    def right_words(self, lattice: Lattice, words: Sequence[str]) -> list[bool]:
        """Tell for each word whether an alignment with the reference matches all of it."""
        written = written_tokens(lattice, words)
        parts = [self.units(token.written.split(" ")) for token in written]
        owner = [place for place, tokens in enumerate(parts) for _ in tokens]
        edits = Levenshtein.editops([token for tokens in parts for token in tokens], list(self.wanted(lattice.id)))
        wrong = {owner[edit.src_pos] for edit in edits if edit.tag != "insert"}
        return [place not in wrong for place, token in enumerate(written) for _ in token.words]
