"""`train story`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lattice_lm.cli.commands.train import train
from lattice_lm.cli.options.common import Config, ModelOutput, Seed
from lattice_lm.cli.registry import command
from lattice_lm.errors import file_error

if TYPE_CHECKING:
    pass


@command("story", train)
def train_story_command(
    background: Annotated[
        Path, typer.Argument(metavar="NGRAM", help="The n-gram to adapt. The model refers to this file.")
    ],
    output: ModelOutput,
    collection: Annotated[
        list[Path] | None, typer.Option(metavar="DOCUMENTS", help="Documents to search. May be repeated.")
    ] = None,
    table: Annotated[
        list[Path] | None,
        typer.Option("--table", metavar="TABLE", help="Translates a foreign collection. May be repeated."),
    ] = None,
    topics: Annotated[
        Path | None, typer.Option(metavar="DOCUMENTS", help="Spoken-language documents to cluster into topics.")
    ] = None,
    clusters: Annotated[int | None, typer.Option(help="How many topics.", show_default="10")] = None,
    passage_words: Annotated[
        int | None, typer.Option(help="Cut documents into parts of this size; 0 keeps them whole.", show_default="2000")
    ] = None,
    seed: Seed = None,
    config: Config = None,
) -> None:
    """Make a model that adapts an n-gram to each story, such as a recording or a chapter.

    Use it with --utt2story. It draws on the documents nearest to the story's first pass, and on the story's other
    utterances. Documents are lines of `name<TAB>sentence`, text with an empty line between documents, or the files of
    a folder.

    Example: lattice-lm train story books.lm --collection books.txt.xz -o story.lm
    """
    from lattice_lm.adapt.documents import read_documents
    from lattice_lm.adapt.settings import read_story_settings
    from lattice_lm.adapt.story.model import StoryModel, load_background
    from lattice_lm.adapt.story.sources import make_sources
    from lattice_lm.adapt.tables.table import load_table

    index_settings, settings = read_story_settings(config, clusters=clusters, passage_words=passage_words, seed=seed)
    if not background.is_file():
        raise file_error(background, "the background must be a file, since the story model names it")
    ngram, tables = load_background(background), [load_table(path) for path in table or ()]
    documents = read_documents(collection) if collection else None
    sources = make_sources(ngram, documents, tables, read_documents([topics]) if topics else None, index_settings)
    StoryModel(ngram, sources, settings, background).save(output)
