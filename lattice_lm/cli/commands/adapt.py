"""`adapt`, whose commands make and inspect what a story model is built from."""

import json
from collections.abc import Iterable, Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lattice_lm.cli.options.common import (
    STANDARD_OUTPUT,
    Config,
    Json,
    Output,
    file_output,
    output_option,
)
from lattice_lm.cli.registry import command, group
from lattice_lm.errors import LatticeLMError, file_error

if TYPE_CHECKING:
    from lattice_lm.adapt.story.model import StoryModel

adapt = group(
    "adapt",
    "Make and inspect the translation tables of cross-lingual story models.\n\n"
    "Example: lattice-lm adapt table triggers train.zh.tsv train.en.tsv -o zh-en.table",
)

Table = Annotated[Path, typer.Argument(metavar="TABLE", help="A translation table.")]


class Method(StrEnum):
    DICTIONARY = "dictionary"
    ALIGN = "align"
    IMPORT = "import"
    TRIGGERS = "triggers"
    LSA = "lsa"


_DOCUMENT_PAIRS = (2,), "two files or folders of documents, the spoken language first"
_FILES = {
    Method.DICTIONARY: ((1,), "one dictionary"),
    Method.ALIGN: ((1,), "one file of sentence pairs"),
    Method.IMPORT: ((1, 2), "one table, or one for each direction"),
    Method.TRIGGERS: _DOCUMENT_PAIRS,
    Method.LSA: _DOCUMENT_PAIRS,
}


def _write_rows(output: Path, rows: Iterable[Sequence[Any]], header: Sequence[str] = ()) -> None:
    from lattice_lm.storage.tables import write_table

    write_table(output, ([f"{x:.5g}" if isinstance(x, float) else x for x in row] for row in rows), header)


@command("table", adapt)
def table_command(
    method: Annotated[Method, typer.Argument(metavar="METHOD", help="dictionary, align, import, triggers or lsa.")],
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="What the method reads.")],
    output: Annotated[Path, output_option("TABLE", "The table to write.")],
    min_count: Annotated[int | None, typer.Option(help="triggers, lsa: skip rarer words.", show_default="5")] = None,
    rank: Annotated[int | None, typer.Option(help="lsa: dimensions.", show_default="300")] = None,
    vcb: Annotated[list[Path] | None, typer.Option(help="import: GIZA++'s spoken, then foreign, .vcb file.")] = None,
    config: Config = None,
) -> None:
    """Make a two-way translation table. The spoken language always comes first, then the collection's.

    \b
    dictionary FILE           two columns, or CC-CEDICT
    align FILE                sentence pairs, with a tab or ||| between
    import FORWARD [REVERSE]  `given outcome probability`, from GIZA++ or fast_align
    triggers SPOKEN FOREIGN   documents paired by name, through mutual information
    lsa SPOKEN FOREIGN        the same, through latent semantic analysis

    Example: lattice-lm adapt table triggers train.zh.tsv train.en.tsv -o zh-en.table
    """
    from lattice_lm.adapt.documents import read_document_pairs
    from lattice_lm.adapt.settings import read_table_settings
    from lattice_lm.adapt.tables import alignment, lexicons, lsa, triggers

    settings = read_table_settings(config, min_count=min_count, rank=rank)
    counts, wanted = _FILES[method]
    if len(files) not in counts:
        raise LatticeLMError(f"the {method} method takes {wanted}")
    if vcb and (len(vcb) != 2 or method != Method.IMPORT):
        raise LatticeLMError("--vcb goes with import, twice: the spoken language's file, then the foreign one's")
    if method == Method.DICTIONARY:
        table = lexicons.dictionary_table(files[0])
    elif method == Method.IMPORT:
        table = lexicons.imported_table(files, vcb or ())
    elif method == Method.ALIGN:
        table = alignment.aligned_table(*alignment.read_sentence_pairs(files[0]), settings)
    else:
        make = lsa.lsa_table if method == Method.LSA else triggers.trigger_table
        table = make(*read_document_pairs(*files), settings)
    table.save(output)


@command("show", adapt)
def show_command(
    table: Table,
    words: Annotated[list[str] | None, typer.Argument(metavar="[WORD]...", help="Only these words.")] = None,
    reverse: Annotated[bool, typer.Option("--reverse", help="From the foreign language to the spoken one.")] = False,
    top: Annotated[int, typer.Option(min=0, help="Translations of each word; 0 is all.")] = 10,
    output: Output = STANDARD_OUTPUT,
) -> None:
    """Print a table as `word translation probability`, which `adapt table import` reads back.

    Example: lattice-lm adapt show zh-en.table kernel --reverse
    """
    from lattice_lm.adapt.tables.table import load_table

    loaded = load_table(table)
    _write_rows(output, (loaded.to_spoken if reverse else loaded.to_foreign).entries(words or (), top))


@command("mates", adapt)
def mates_command(
    table: Table,
    spoken: Annotated[Path, typer.Argument(metavar="SPOKEN", help="The documents that are the queries.")],
    foreign: Annotated[Path, typer.Argument(metavar="FOREIGN", help="Their translations, under the same names.")],
    as_json: Json = False,
) -> None:
    """Measure how often a document retrieves its own translation first.

    Example: lattice-lm adapt mates zh-en.table test.zh.tsv test.en.tsv
    """
    from lattice_lm.adapt.documents import read_document_pairs, some_names
    from lattice_lm.adapt.story.retrieval import missed_mates
    from lattice_lm.adapt.tables.table import load_table

    loaded, (queries, documents) = load_table(table), read_document_pairs(spoken, foreign)
    missed = missed_mates(queries, documents, loaded)
    found = len(queries) - len(missed)
    accuracy = 100 * found / len(queries)
    if as_json:
        print(json.dumps({"accuracy": accuracy, "pairs": len(queries), "missed": missed}))
    else:
        print(f"accuracy {accuracy:.2f}% ({found} of {len(queries)}){'; missed: ' * bool(missed)}{some_names(missed)}")


def _story_model(name: str) -> "StoryModel":
    from lattice_lm.adapt.story.model import StoryModel
    from lattice_lm.models.loading import load_model

    if not isinstance(model := load_model(name), StoryModel):
        raise file_error(name, f"this model is of kind '{model.kind}'; make a story model with `train story`")
    return model


@command("stories", adapt)
def stories_command(
    first_pass: Annotated[Path, typer.Argument(metavar="HYP", help="The first pass's transcripts.")],
    lm: Annotated[
        str, typer.Option(metavar="MODEL", help="A story model, with any settings: story.lm,select=likelihood.")
    ],
    utt2story: Annotated[Path, typer.Option(help="Each utterance's story.")],
    ref: Annotated[
        Path | None,
        typer.Option(
            "--ref", metavar="REF", help="References; prints perplexity against the number of documents instead."
        ),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(parser=file_output, help="With --ref, also write a plot of four stories, as PNG or SVG."),
    ] = None,
    output: Output = STANDARD_OUTPUT,
) -> None:
    """Print each story's nearest document, topic and fitted weights.

    Example: lattice-lm adapt stories first-pass.txt --lm story.lm --utt2story utt2story
    """
    from lattice_lm.adapt.story import inspection
    from lattice_lm.formats.transcripts.keyed import read_table, read_transcripts

    if plot and not ref:
        raise LatticeLMError("--plot needs --ref")
    inputs = _story_model(lm), read_transcripts(first_pass, hypotheses=True), read_table(utt2story)
    if ref is None:
        _write_rows(output, inspection.story_rows(*inputs), inspection.StoryRow._fields)
        return
    points = inspection.curve(*inputs, read_transcripts(ref))
    if plot:
        inspection.plot_curves(points, plot)
    _write_rows(output, points, inspection.CurvePoint._fields)
