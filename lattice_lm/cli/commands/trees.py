"""`trees`."""

from typing import TYPE_CHECKING, Annotated

import typer

from lattice_lm.cli.options.common import (
    STANDARD_OUTPUT,
    Numbers,
    NumberStyle,
    Output,
    SplitClitics,
)
from lattice_lm.cli.options.treebanks import Trees
from lattice_lm.cli.registry import command

if TYPE_CHECKING:
    pass


@command("trees")
def trees_command(
    trees: Trees,
    output: Output = STANDARD_OUTPUT,
    numbers: Numbers = NumberStyle.SPELL,
    as_given: Annotated[bool, typer.Option("--as-given", help="Only convert: keep every word and label.")] = False,
    text: Annotated[bool, typer.Option("--text", help="Print the trees' words, with do n't as don't.")] = False,
    split_clitics: SplitClitics = False,
) -> None:
    """Make trees speech-like and print one a line: no punctuation, traces or function tags, in lower case.

    Example: lattice-lm trees treebank.tar.gz -o train.trees
    """
    from lattice_lm.formats.trees.reader import read_trees
    from lattice_lm.storage.writing import write_text
    from lattice_lm.syntax.clitics import join_clitics
    from lattice_lm.syntax.speech import speech_tree

    with write_text(output) as stream:
        for given in read_trees(trees, surface=not as_given):
            tree = given if as_given else speech_tree(given, numbers.value)
            if text and (tree.children or as_given):
                print(*(tree.words() if split_clitics else join_clitics(tree.words())), file=stream)
            elif tree.children or as_given:
                print(tree, file=stream)
