"""The arguments and options that commands of several kinds take. Those on lattices are in `lattices`."""

import enum
import inspect
import os
from pathlib import Path
from typing import Annotated, Any, ClassVar

import typer

from lattice_lm.cli.help import Section
from lattice_lm.errors import PathLike
from lattice_lm.storage.writing import check_file_name

STANDARD_OUTPUT = Path("-")
SOME_FAILED = 3

MODEL_HELP = (
    "A model from `train`, an ARPA or KenLM file, a transformer (FOLDER, FILE.gguf, hf:NAME) or plugin:NAME. "
    "Settings may follow, as in parser.lm,beam=8."
)
TEXT_HELP = "Tokenized text, one sentence a line."


def file_output(name: PathLike) -> Path:
    """Check the name before any work is done, and before `Path` drops a last slash."""
    check_file_name(name)
    return Path(name)


def folder_output(name: PathLike) -> Path:
    return Path(name)


def any_output(name: PathLike) -> str:
    """Keep the name as it was given, for a writer that lets a last slash choose a folder."""
    return os.fspath(name)


OUTPUT_PARSERS = (file_output, folder_output, any_output)
"""Every option that names an output has one of these as its `parser`."""


def output_option(metavar: str, help_text: str, parser: Any = file_output, **more: Any) -> Any:
    return typer.Option("--output", "-o", metavar=metavar, help=help_text, parser=parser, **more)


class NumberStyle(enum.StrEnum):
    SPELL = "spell"
    N = "N"
    KEEP = "keep"


Output = Annotated[Path, output_option("FILE", "Where to write; - is standard output.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Strict = Annotated[
    bool,
    typer.Option(
        "--strict", help="Stop at the first bad utterance, instead of skipping it.", rich_help_panel=Section.GENERAL
    ),
]

Text = Annotated[Path, typer.Argument(metavar="TEXT", help=TEXT_HELP)]
Ids = Annotated[bool, typer.Option("--ids", help="Each line starts with an id, as in Kaldi's text.")]
Numbers = Annotated[NumberStyle, typer.Option(help="Spell numbers in English, write N for them, or keep them.")]
SplitClitics = Annotated[bool, typer.Option("--split-clitics", help="Print don't as the treebank's two words, do n't.")]

ModelOutput = Annotated[Path, output_option("MODEL", "The model to write.")]
Config = Annotated[Path | None, typer.Option(help="Settings in TOML; flags override them.")]
Vocab = Annotated[Path | None, typer.Option(help="A fixed vocabulary; other words become <unk>.")]
Forest = Annotated[
    int | None, typer.Option(min=0, help="Grow a random forest of this many trees; needs --heldout.", show_default="0")
]
PoolHeldout = Annotated[
    bool, typer.Option("--pool-heldout", help="Train on the held-out data too, once a forest is pruned on it.")
]
Seed = Annotated[int | None, typer.Option(min=0, help="The random seed.", show_default="0")]
Memory = Annotated[
    str | None,
    typer.Option(
        metavar="SIZE", help="Spill to the output's folder past this size, as in 4G.", show_default="no limit"
    ),
]


Jobs = Annotated[
    int | None,
    typer.Option(
        "--jobs", "-j", min=1, help="Worker processes.", show_default="all cores", rich_help_panel=Section.GENERAL
    ),
]


class OptionGroup:
    """Base of a dataclass whose fields are options that several commands take together."""

    section: ClassVar[Section] = Section.OPTIONS
    """Where the help lists the fields that this class adds."""

    @classmethod
    def sections(cls) -> dict[str, Section]:
        groups = [base for base in cls.__mro__ if issubclass(base, OptionGroup)]
        return {name: base.section for base in groups for name in inspect.get_annotations(base)}

    def arguments(self) -> list[str]:
        """Return the flags that give these options, less those at their defaults."""
        words = []
        for name, parameter in inspect.signature(type(self)).parameters.items():
            if (value := getattr(self, name)) != parameter.default:
                flag = f"--{'no-' * (value is False)}{name.replace('_', '-')}"
                words += [flag] if isinstance(value, bool) else [flag, str(value)]
        return words
