"""`normalize`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lattice_lm.cli.options.common import STANDARD_OUTPUT, Ids, Numbers, NumberStyle, Output
from lattice_lm.cli.registry import command
from lattice_lm.messages import log

if TYPE_CHECKING:
    pass


_IMPLAUSIBLE_SENTENCE_WORDS = 100


def _normalized(path: Path, numbers: NumberStyle, keep_lines: bool, with_ids: bool) -> Iterator[list[str]]:
    from lattice_lm.storage.reading import read_lines, split_fields
    from lattice_lm.text.normalize import normalize_lines, speech_like

    lines = (line for _, line in read_lines(path, keep_blank=True))
    if with_ids:
        yield from (row[:1] + speech_like(" ".join(row[1:]), numbers.value) for row in map(split_fields, lines))
        return
    sentences = words = 0
    for sentence in normalize_lines(lines, numbers.value, keep_lines):
        sentences, words = sentences + 1, words + len(sentence)
        yield sentence
    if not keep_lines and words > _IMPLAUSIBLE_SENTENCE_WORDS * sentences:
        advice = "lines are joined up to a full stop; if each line is a sentence, give --keep-lines"
        log.warning("%s: the sentences have %d words on average, as %s", path, words // sentences, advice)


@command("normalize")
def normalize_command(
    texts: Annotated[list[Path], typer.Argument(metavar="TEXT...", help="Running text; empty lines part paragraphs.")],
    output: Output = STANDARD_OUTPUT,
    numbers: Numbers = NumberStyle.SPELL,
    keep_lines: Annotated[bool, typer.Option("--keep-lines", help="Each line is a sentence already.")] = False,
    ids: Ids = False,
) -> None:
    """Normalise raw text for training.

    It writes a sentence a line, in lower case without punctuation, and an empty line between files. With --ids,
    each line stays one utterance and keeps its id.

    Example: lattice-lm normalize novels/*.txt -o books.txt.xz
    """
    from lattice_lm.storage.writing import write_text

    with write_text(output) as stream:
        for place, path in enumerate(texts):
            stream.write("\n" * bool(place))
            stream.writelines(" ".join(words) + "\n" for words in _normalized(path, numbers, keep_lines, ids))
