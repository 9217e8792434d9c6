"""`spell`."""

from typing import Annotated

import typer

from lattice_lm.cli.options.common import MODEL_HELP
from lattice_lm.cli.options.lattices import InputOptions, Lattices, ScaleOptions, SetOutput
from lattice_lm.cli.registry import command


@command("spell")
def spell_command(
    lattices: Lattices,
    lm: Annotated[list[str], typer.Option(metavar="MODEL", help=f"{MODEL_HELP} May be repeated.")],
    output: SetOutput,
    inputs: InputOptions,
    scales: ScaleOptions,
) -> None:
    """Map cased and punctuated words to the models' vocabulary.

    Transcripts will still have the words as they were written.

    Example: lattice-lm spell whisper.jsonl --lm books.lm --lm parser.lm -o spoken
    """
    from lattice_lm.rescoring.ensemble import Ensemble
    from lattice_lm.rescoring.stages.spelling import Spell

    inputs.write_set(lattices, output, scales.rescale(), Spell(Ensemble.opened(lm)))
