"""`rescore`."""

import itertools
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lattice_lm.cli.help import Section
from lattice_lm.cli.options.common import STANDARD_OUTPUT, any_output, folder_output
from lattice_lm.cli.options.hotwords import HotwordOptions
from lattice_lm.cli.options.lattices import InputOptions, Lattices, StoryOptions, TranscriptOptions
from lattice_lm.cli.options.system import SystemOptions
from lattice_lm.cli.registry import command, common_flags
from lattice_lm.messages import log

if TYPE_CHECKING:
    from lattice_lm.rescoring.rescorer import Rescorer
    from lattice_lm.rescoring.script import Script
    from lattice_lm.run.batch import Batch


_CHECKED = 1000


@command("rescore")
def rescore_command(
    lattices: Lattices,
    system: SystemOptions,
    listed: HotwordOptions,
    wanted: TranscriptOptions,
    stories: StoryOptions,
    inputs: InputOptions,
    lattices_out: Annotated[
        Path | None,
        typer.Option(
            metavar="SET",
            parser=folder_output,
            help="Also write the rescored lattices, as a lattice set.",
            rich_help_panel=Section.DECODING,
        ),
    ] = None,
    export: Annotated[
        str | None,
        typer.Option(
            "--export",
            metavar="FILE",
            parser=any_output,
            help="Also write the rescored lattices as `export` does, in the format that the name says: lat.1.gz.",
            rich_help_panel=Section.DECODING,
        ),
    ] = None,
    plan: Annotated[bool, typer.Option("--plan", help="Run nothing; print a shell script of the stages.")] = False,
) -> None:
    """Rescore with language models and write the best transcripts.

    A path costs acoustic + lm_scale × lm + word_penalty × words. With no --lm, lm is the lattice's own score.

    Example: lattice-lm rescore test/lattices --weights tuned.toml -o hyp.txt
    """
    from lattice_lm.run.outputs import write_decoded

    rescorer = system.rescorer(listed, stories, inputs, mbr=wanted.mbr, posterior_scale=wanted.posterior_scale)
    decoding, outputs = rescorer.system.weights.decoding, wanted.outputs(lattices_out, export)
    with inputs.batch(lattices, wanted.output, rescorer.options) as batch:
        if plan and rescorer.is_untuned and rescorer.system.models:
            rescorer = _with_defaults_written_out(rescorer, batch)
        if plan:
            script = replace(_script(rescorer, batch, system.weights, wanted, inputs), lattices_out=lattices_out)
            print(replace(script, exporting=_exporting(export, inputs)).text(rescorer.system), end="")
            return
        rescorer = rescorer.prepared(batch.ahead()).adapted(batch)
        rescorer = replace(rescorer, best_path_only=not (decoding.mbr or outputs.need_lattices))
        write_decoded(batch, rescorer, decoding, outputs)


def _with_defaults_written_out(rescorer: "Rescorer", batch: "Batch") -> "Rescorer":
    """A script has one set of weights, so more utterances are read to see that those suit them too."""
    from lattice_lm.rescoring.defaults import traits_of

    if STANDARD_OUTPUT in batch.paths:
        log.warning("the default weights depend on the input, so this script has none; give --lm-scale or --weights")
        return rescorer
    rescorer, kinds = (
        rescorer.prepared(batch.ahead()),
        Counter(map(traits_of, itertools.islice(batch.ahead(), _CHECKED))),
    )
    if len(kinds) > 1:
        log.warning("the utterances are of several kinds, and this script has the default weights of the commonest")
    return replace(rescorer, system=rescorer.system_for(max(kinds, key=kinds.__getitem__, default=None)))


def _exporting(export: str | None, inputs: InputOptions) -> list[str]:
    from lattice_lm.rescoring.stages.base import flags

    return flags(symbols=inputs.symbols, frame_shift=inputs.frame_shift, output=export) if export else []


def _script(
    rescorer: "Rescorer", batch: "Batch", weights_file: Path | None, wanted: TranscriptOptions, inputs: InputOptions
) -> "Script":
    from lattice_lm.rescoring.script import Script
    from lattice_lm.rescoring.stages.base import flags

    weights, options = rescorer.system.weights, rescorer.options
    reading = replace(inputs, lowercase=options.spelling.case == "lower", uppercase=options.spelling.case == "upper")
    reading = replace(reading, lm_from_posteriors=bool(options.lm_from_posteriors), strict=False, jobs=None)
    paths = [f"./{path}" if str(path).startswith("-") and str(path) != "-" else str(path) for path in batch.paths]
    # `best` would take the file's scales, which flags may have overridden.
    scales = flags(lm_scale=weights.lm_scale, word_penalty=weights.word_penalty) if weights_file else []
    decoding = [*flags(weights=weights_file), *scales, *replace(wanted, output=STANDARD_OUTPUT).arguments()]
    return Script(
        [*paths, *reading.arguments()],
        [*decoding, "-o", str(wanted.output)],
        [*flags(strict=inputs.strict, jobs=inputs.jobs), *common_flags.get()],
        {} if inputs.word_map else options.spelling.word_map,
        rescorer.stories,
        {} if rescorer.stories.utt2story or "-" in paths else batch.own_stories(),
    )
