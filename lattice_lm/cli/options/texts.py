"""The text that `ppl` and `train mixture` measure."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from lattice_lm.errors import file_error

if TYPE_CHECKING:
    from lattice_lm.evaluate.perplexity import Sentence


def read_text_sentences(path: Path, with_ids: bool, as_written: bool = False) -> Iterator["Sentence"]:
    from lattice_lm.evaluate.perplexity import Sentence
    from lattice_lm.formats.transcripts.keyed import read_transcripts
    from lattice_lm.storage.reading import nfc
    from lattice_lm.text.corpus import read_sentences

    pairs: Iterable[tuple[object, Sequence[str]]]
    if with_ids:
        pairs = read_transcripts(path, as_written=as_written).items()
    else:
        pairs = enumerate(read_sentences(path, as_written=as_written), 1)
    is_empty = True
    for name, words in pairs:
        is_empty = False
        sentence = Sentence(str(name), words)
        yield Sentence(nfc(sentence.id), list(map(nfc, words)), (sentence.id, words)) if as_written else sentence
    if is_empty:
        raise file_error(path, "the text has no words")
