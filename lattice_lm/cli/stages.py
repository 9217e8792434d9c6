"""The stages that turn lattices into a lattice set."""

import enum
import functools
from pathlib import Path
from typing import Annotated, Any

import typer

from lattice_lm.cli.commands import command
from lattice_lm.cli.options import (
    MIX_HELP,
    Count,
    InputOptions,
    Lattices,
    Mix,
    ScaleOptions,
    SetOutput,
    StoryOptions,
    SubtractLm,
    named_weights,
    not_negative,
)
from lattice_lm.cli.shared import MODEL_HELP, output_option
from lattice_lm.errors import LatticeLMError

Beam = Annotated[float, typer.Option(callback=not_negative, help="In LM nats: a path's total over the LM scale.")]
Drop = Annotated[list[str] | None, typer.Option(metavar="NAME", help="Leave this score out. May be repeated.")]
InPlace = Annotated[Path | None, output_option("SET", "A new set to write.", show_default="add to the set read")]


class Shape(enum.StrEnum):
    LIST = "list"
    TREE = "tree"
    MINIMAL = "minimal"


def _run(lattices: list[Path], output: Path, inputs: InputOptions, scales: ScaleOptions, *stages: Any) -> None:
    from lattice_lm.pipeline.stages import write_set

    with inputs.batch(lattices, output) as batch:
        write_set(batch, output, scales.rescale(), *stages)


@command("import")
def import_command(
    lattices: Lattices, output: SetOutput, inputs: InputOptions, scales: ScaleOptions, subtract_lm: SubtractLm = None
) -> None:
    """Read lattices or N-best lists of any format into a lattice set.

    Example: lattice-lm import exp/decode/lat.*.gz --symbols words.txt -o dev
    """
    if subtract_lm is None:
        return _run(lattices, output, inputs, scales)
    from lattice_lm.models.loading import load_model
    from lattice_lm.pipeline import scoring

    return _run(lattices, output, inputs, scales, functools.partial(scoring.subtract_lm, old=load_model(subtract_lm)))


@command("prune")
def prune_command(
    lattices: Lattices,
    output: SetOutput,
    inputs: InputOptions,
    scales: ScaleOptions,
    beam: Beam = 8.0,
    max_arcs: Annotated[int | None, typer.Option(min=1, help="Narrow the beam to leave about this many.")] = None,
) -> None:
    """Keep the arcs of the paths near the best one. Score with an n-gram first.

    Example: lattice-lm prune scored --beam 6 -o pruned
    """
    from lattice_lm.lattice.prune import prune

    _run(lattices, output, inputs, scales, functools.partial(prune, beam=beam, max_arcs=max_arcs))


@command("determinize")
def determinize_command(
    lattices: Lattices,
    output: SetOutput,
    inputs: InputOptions,
    scales: ScaleOptions,
    beam: Beam = 8.0,
    max_states: Annotated[int, typer.Option(min=2, help="Past this many, the beam is tightened.")] = 20_000,
) -> None:
    """Leave one path for each word string within a beam, with the scores of its best path.

    Example: lattice-lm determinize pruned -o deterministic
    """
    from lattice_lm.lattice.determinize import determinize

    _run(lattices, output, inputs, scales, functools.partial(determinize, beam=beam, max_states=max_states))


@command("minimize")
def minimize_command(
    lattices: Lattices,
    output: SetOutput,
    inputs: InputOptions,
    scales: ScaleOptions,
    drop: Drop = None,
) -> None:
    """Merge the states whose futures agree under every score. Determinize first for a minimal lattice.

    The fewer scores are kept, the more states merge.

    Example: lattice-lm minimize deterministic --drop ngram -o minimal
    """
    from lattice_lm.lattice.minimize import minimize

    _run(lattices, output, inputs, scales, functools.partial(minimize, drop=drop or ()))


@command("push")
def push_command(lattices: Lattices, output: SetOutput, inputs: InputOptions, scales: ScaleOptions) -> None:
    """Move each score's weights towards the start.

    Example: lattice-lm push minimal -o pushed
    """
    from lattice_lm.lattice.minimize import push

    _run(lattices, output, inputs, scales, push)


@command("split")
def split_command(
    lattices: Lattices,
    output: SetOutput,
    inputs: InputOptions,
    scales: ScaleOptions,
    markov_order: Annotated[int, typer.Option(min=0, help="Paths into a state will share this many last words.")] = 2,
    tree: Annotated[bool, typer.Option("--tree", help="Split all the way, to a tree.")] = False,
    max_arcs: Annotated[int, typer.Option(min=1, help="The limit on a split lattice.")] = 2_000_000,
    min_posterior: Annotated[
        float | None, typer.Option(min=0, max=1, help="Split only states this likely, as far as --max-arcs allows.")
    ] = None,
) -> None:
    """Split states to a Markov order, or to a tree.

    Example: lattice-lm split minimal --markov-order 3 -o order3
    """
    from lattice_lm.lattice.split import split, split_to_tree

    stage = split_to_tree if tree else functools.partial(split, order=markov_order, min_posterior=min_posterior)
    _run(lattices, output, inputs, scales, functools.partial(stage, max_arcs=max_arcs))


@command("nbest")
def nbest_command(
    lattices: Lattices,
    output: SetOutput,
    inputs: InputOptions,
    scales: ScaleOptions,
    count: Count = 100,
    shape: Annotated[Shape, typer.Option(help="Separate paths, a prefix tree or a minimal lattice.")] = Shape.TREE,
    drop: Drop = None,
) -> None:
    """Keep the best distinct word strings. `export` writes them as a list.

    Example: lattice-lm nbest scored -n 1000 --shape minimal -o best1000
    """
    from lattice_lm.lattice.nbest import nbest_lattice

    stage = functools.partial(nbest_lattice, count=count, shape=shape.value, drop=drop or ())
    _run(lattices, output, inputs, scales, stage)


@command("recombine")
def recombine_command(lattices: Lattices, output: SetOutput, inputs: InputOptions, scales: ScaleOptions) -> None:
    """Widen N-best lists to every combination of the changes that their strings make to the best one.

    Example: lattice-lm recombine dev.jsonl -o widened
    """
    from lattice_lm.lattice.recombine import recombine

    _run(lattices, output, inputs, scales, recombine)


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
        float, typer.Option(callback=not_negative, help="What the first n-gram keeps in a new set; inf for all.")
    ] = 8.0,
    mixed_with: Annotated[
        list[str] | None, typer.Option(metavar="MODEL", help="Spread <unk> over the words that only this model has.")
    ] = None,
) -> None:
    """Add a model's costs as a named score. The first model takes the place of the lattice's own LM score.

    Example: lattice-lm score dev --lm books.lm --lm-scale 9 -o scored
    """
    from lattice_lm.models.loading import load_model
    from lattice_lm.pipeline.rescorer import Rescorer
    from lattice_lm.pipeline.scoring import Scorer
    from lattice_lm.pipeline.stages import write_score
    from lattice_lm.pipeline.stories import adapted_rescorer
    from lattice_lm.pipeline.weights import WeightedModel, Weights

    model = load_model(lm)
    name = name or model.kind
    with inputs.batch(lattices, output or lattices[0] / name) as batch:
        rescorer = Rescorer(Weights(scales.lm_scale, scales.word_penalty, models=(WeightedModel(),)), [model])
        (model,) = adapted_rescorer(rescorer, stories.stories(), batch).models
        scorer = Scorer(
            model, name, beam if output else float("inf"), [load_model(other) for other in mixed_with or ()]
        )
        write_score(batch, output, name, scales.rescale(), scorer)


@command("combine")
def combine_command(
    lattices: Lattices,
    inputs: InputOptions,
    scales: ScaleOptions,
    output: InPlace = None,
    name: Annotated[str, typer.Option("--name", metavar="NAME", help="The new score's name.")] = "combined",
    mix: Annotated[Mix, typer.Option(help=MIX_HELP)] = Mix.LINEAR,
) -> None:
    """Mix the scores named by --score into a new one, which becomes the LM score.

    Example: lattice-lm combine order3 --score ngram=0.6 --score slm=0.4 -o mixed
    """
    from lattice_lm.pipeline.stages import Rescale, combined, write_score

    if not scales.score:
        raise LatticeLMError("name the scores to mix, as in --score ngram=0.6 --score slm=0.4")
    stage = functools.partial(combined, name, named_weights(scales.score), mix == Mix.LOG_LINEAR)
    with inputs.batch(lattices, output or lattices[0] / name) as batch:
        write_score(batch, output, name, Rescale(scales.lm_scale, scales.word_penalty), stage)
