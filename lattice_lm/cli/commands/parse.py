"""`parse`."""

from typing import TYPE_CHECKING, Annotated

import typer

from lattice_lm.cli.options.common import STANDARD_OUTPUT, Ids, Jobs, Output, SplitClitics, Text
from lattice_lm.cli.registry import command
from lattice_lm.errors import file_error

if TYPE_CHECKING:
    pass


@command("parse")
def parse_command(
    text: Text,
    lm: Annotated[str, typer.Option(metavar="MODEL", help="A parser, with any settings: parser.lm,beam=6.")],
    output: Output = STANDARD_OUTPUT,
    split_clitics: SplitClitics = False,
    ids: Ids = False,
    jobs: Jobs = None,
) -> None:
    """Print one bracketed tree for each line of text.

    With --ids, each tree follows its id; `rescore`'s output then gives each lattice's best tree.

    Example: lattice-lm parse text.txt --lm parser.lm -o text.trees
    """
    from lattice_lm.models.loading import load_model
    from lattice_lm.models.parser import Parser
    from lattice_lm.parallel import ordered_map
    from lattice_lm.storage.reading import nfc
    from lattice_lm.storage.writing import write_text
    from lattice_lm.text.corpus import read_sentences

    parser = load_model(lm)
    if not isinstance(parser, Parser):
        raise file_error(lm, f"a model of kind '{parser.kind}' gives no trees; train topdown, slm or chart")

    def parsed(fields: list[str]) -> str:
        words = list(map(nfc, fields[ids:]))
        tree = parser.parse(words, split_clitics)
        if words != fields[ids:]:  # the model knows composed accents, and the user gets back what was written
            written = dict(zip(words, fields[ids:], strict=True))
            leaves = tree.words()
            tree = tree.with_words(fields[ids:] if leaves == words else map(written.get, leaves, leaves))
        return " ".join([*fields[:ids], str(tree)])

    sentences = read_sentences(text, keep_blank=True, with_ids=ids, as_written=True)
    with write_text(output) as stream:
        for tree in ordered_map(parsed, sentences, jobs, resumable=True):
            print(tree, file=stream)
