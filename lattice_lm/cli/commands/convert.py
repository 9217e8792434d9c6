"""`convert`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lattice_lm.cli.options.common import output_option
from lattice_lm.cli.registry import command
from lattice_lm.errors import LatticeLMError, file_error

if TYPE_CHECKING:
    pass


@command("convert")
def convert_command(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="An n-gram model: ours, ARPA or a KenLM binary.")],
    output: Annotated[Path, output_option("MODEL", "A name with .arpa in it gives ARPA, and one with .fst a grammar.")],
    symbols: Annotated[Path | None, typer.Option(help="A words.txt with #0, to number a grammar's words by.")] = None,
) -> None:
    """Convert an n-gram model to ARPA, to an OpenFst grammar, or to lattice-lm's format, which opens at once.

    Example: lattice-lm convert big.arpa.gz -o big.lm
    """
    from lattice_lm.models.loading import load_model
    from lattice_lm.models.ngram.arpa import save_ngram
    from lattice_lm.models.ngram.grammar import save_grammar
    from lattice_lm.models.ngram.model import NgramModel

    to_grammar = [suffix for suffix in output.suffixes if suffix in (".fst", ".arpa", ".lm")][-1:] == [".fst"]
    if symbols is not None and not to_grammar:
        raise LatticeLMError("--symbols is for a grammar; give the output a name that ends in .fst")
    if not isinstance(loaded := load_model(model), NgramModel):
        raise file_error(model, f"only n-gram models can be converted, and this one is of kind '{loaded.kind}'")
    if to_grammar:
        save_grammar(loaded, output, symbols)
    else:
        save_ngram(loaded, output)
