"""`score`."""

from typing import Annotated, Any

import typer

from lattice_lm.cli.options.common import MODEL_HELP
from lattice_lm.cli.options.lattices import (
    InPlace,
    InputOptions,
    Keep,
    Lattices,
    ScaleOptions,
    StoryOptions,
    named_weights,
    not_negative,
)
from lattice_lm.cli.registry import command
from lattice_lm.errors import LatticeLMError


@command("score")
def score_command(
    lattices: Lattices,
    lm: Annotated[str, typer.Option(metavar="MODEL", help=MODEL_HELP)],
    inputs: InputOptions,
    scales: ScaleOptions,
    stories: StoryOptions,
    output: InPlace = None,
    name: Annotated[
        str | None,
        typer.Option("--name", metavar="NAME", help="The new score's name.", show_default="the model's kind"),
    ] = None,
    beam: Annotated[
        float,
        typer.Option(
            callback=not_negative, help="The lattice beam of a first n-gram pass into a new set; inf for none."
        ),
    ] = 8.0,
    mixed_with: Annotated[
        list[str] | None,
        typer.Option(
            metavar="MODEL", help="A model that this one will be mixed with. Its extra words share <unk>'s probability."
        ),
    ] = None,
    replace: Annotated[bool, typer.Option("--replace", help="Replace a score of the same name.")] = False,
    guide: Annotated[
        bool, typer.Option("--guide", help="Score with only the n-gram inside the model, to prune by.")
    ] = False,
    search_beam: Annotated[
        float | None,
        typer.Option(callback=not_negative, help="The search beam of --guide.", show_default="--beam + 7, at least 14"),
    ] = None,
    mark_unknown: Annotated[
        bool, typer.Option("--mark-unknown", help="Also add the score unknown-words: 1 where no model knows a word.")
    ] = False,
    keep: Keep = None,
    skip_settled: Annotated[
        int,
        typer.Option(
            min=0,
            metavar="WORDS",
            help="A parser reads only this many words around each place where paths differ; 0 for all.",
        ),
    ] = 0,
) -> None:
    """Add a language model's costs as a named score.

    The first model takes the place of the lattice's own LM score.

    Example: lattice-lm score dev --lm books.lm --lm-scale 9 -o scored
    """
    from lattice_lm.rescoring.ensemble import Ensemble
    from lattice_lm.rescoring.rescorer import Rescorer
    from lattice_lm.rescoring.sets import write_score
    from lattice_lm.rescoring.stages.scoring import Guide, Score, search_beam_for
    from lattice_lm.rescoring.stages.spelling import Spell
    from lattice_lm.rescoring.weights import Weights

    if search_beam is not None and not guide:
        raise LatticeLMError("--search-beam goes with --guide")
    if mark_unknown and output is None:
        raise LatticeLMError("--mark-unknown adds a second score; give -o for a new set")
    sources = list(mixed_with or ())
    sources = sources if lm in sources else [lm, *sources]
    models, index = list(Ensemble.opened(sources).models), sources.index(lm)
    if guide and models[index].guide is None:
        raise LatticeLMError(f"--guide: {lm} is no n-gram, and holds none")
    name, beam = name or ("guide" if guide else models[index].kind), beam if output else float("inf")
    with inputs.batch(lattices, output or lattices[0] / name) as batch:
        if not guide:
            weights = Weights(scales.lm_scale, scales.word_penalty)
            (models[index],) = (
                Rescorer.opened([models[index]], weights, stories=stories.stories()).adapted(batch).system.models
            )
        ensemble, kept = Ensemble(models, sources), named_weights(keep, "--keep")
        if guide:
            search_beam = search_beam_for(beam) if search_beam is None else search_beam
            stage: Any = Guide(ensemble, index, name, beam, replace, mark_unknown, kept, search_beam=search_beam)
        else:
            stage = Score(ensemble, index, name, beam, replace, mark_unknown, kept, skip_settled=skip_settled)
        write_score(batch, output, name, scales.rescale(), Spell(ensemble), stage)
