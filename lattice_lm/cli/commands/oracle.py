"""`oracle`."""

import functools
import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from lattice_lm.cli.options.common import STANDARD_OUTPUT, Json, output_option
from lattice_lm.cli.options.lattices import (
    InputOptions,
    Lattices,
    Reference,
    Trn,
)
from lattice_lm.cli.options.units import UnitOptions
from lattice_lm.cli.registry import command
from lattice_lm.messages import log

if TYPE_CHECKING:
    pass


@command("oracle")
def oracle_command(
    lattices: Lattices,
    ref: Reference,
    inputs: InputOptions,
    counted: UnitOptions,
    output: Annotated[Path | None, output_option("HYP", "Also write the oracle paths.")] = None,
    trn: Trn = False,
    as_json: Json = False,
) -> None:
    """Print the oracle WER: that of the paths closest to the references.

    Example: lattice-lm oracle test/lattices --ref test/text
    """
    from lattice_lm.decoding.oracle import oracle_of
    from lattice_lm.evaluate.edits import Scoring
    from lattice_lm.evaluate.wer import word_errors
    from lattice_lm.formats.transcripts.keyed import read_transcripts, transcript_line
    from lattice_lm.rescoring.stages.base import Plan
    from lattice_lm.storage.reading import nfc
    from lattice_lm.storage.writing import write_text

    references, scoring = read_transcripts(ref), Scoring(**asdict(counted.units()))
    with inputs.batch(lattices, output) as batch:
        found = dict(result for _, result in batch.map(functools.partial(oracle_of, references, scoring), Plan()))
        if inexact := sum(not oracle.is_exact for oracle in found.values()):
            log.info(
                "%d of %d lattices are too large to try every string, so this is an upper bound", inexact, len(found)
            )
        paths = {name: oracle.words for name, oracle in found.items()}
        if output is not None:
            with write_text(output) as stream:
                stream.writelines(transcript_line(name, words, trn) + "\n" for name, words in paths.items())
        result = word_errors({name: references[nfc(name)] for name in paths}, paths, scoring)
        line = f"oracle {scoring.rate} {result.wer:.2f}%: {result.errors} errors in {result.words} {scoring.noun}"
        fields = {scoring.rate.lower(): result.wer, "errors": result.errors, scoring.noun: result.words}
        if output == STANDARD_OUTPUT:
            log.info("%s", line)
        else:
            print(json.dumps(fields) if as_json else line)
