"""How help pages look. The rows are made here, so that they are the same with every version of typer."""

import enum
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

from typer.core import TyperCommand, TyperGroup
from typer.models import OptionInfo

from lattice_lm.cli.catalogue import TASKS

_METAVARS = {Path: "FILE", int: "N", float: "X"}

Sections = dict[str, list[tuple[str, str]]]


class Section(enum.StrEnum):
    """The headings of a command's help, in their order."""

    ARGUMENTS = "Arguments"
    OPTIONS = "Options"
    MODELS = "Models and weights"
    SCALES = "Scales"
    CONTEXT = "Hotwords and context"
    ERRORS = "Counting errors"
    DECODING = "Decoding and more outputs"
    PRUNING = "Pruning and lattice size"
    SEARCH = "Decoding CTC emissions"
    READING = "Reading lattices and lists"
    CTC = "Reading CTC emissions"
    GENERAL = "General"


def page(text: str) -> dict[str, Any]:
    """Return typer's settings for a help text. Its last paragraph, the example, ends the page and is never wrapped."""
    description, mark, example = text.rpartition("Example: ")
    return {"help": description, "epilog": f"\b\n{mark}{example.strip()}"}


def _plain_type(annotation: Any) -> Any:
    while inner := get_args(annotation):
        annotation = inner[0]
    return annotation


def option_of(annotation: Any) -> OptionInfo | None:
    return next((part for part in get_args(annotation) if isinstance(part, OptionInfo)), None)


def set_metavar(annotation: Any) -> None:
    """Call an option's value FILE, N or X by its type, or list its choices, unless it has a name already."""
    if (option := option_of(annotation)) and option.metavar is None:
        kind = _plain_type(annotation)
        option.metavar = f"[{'|'.join(kind)}]" if issubclass(kind, enum.StrEnum) else _METAVARS.get(kind)


def default_text(option: Any) -> str:
    """Return "" for a switch that is off and for a file or name that is simply left out."""
    if isinstance(option.show_default, str):
        return option.show_default
    values = option.default if isinstance(option.default, tuple) else [option.default]
    shown = [value for value in values if value is not None and value is not False]
    text = " ".join(f"{value:g}" if isinstance(value, float) else str(value) for value in shown)
    return "standard output" if text == "-" else text


def _option_row(option: Any) -> tuple[str, str]:
    names = " / ".join(", ".join(sorted(names, key=len)) for names in (option.opts, option.secondary_opts) if names)
    note = "required" if option.required else (default := default_text(option)) and f"default: {default}"
    return names if option.is_flag else f"{names} {option.metavar}", f"{option.help}  [{note}]" if note else option.help


def _write_sections(sections: Sections, formatter: Any) -> None:
    for title, rows in sections.items():
        with formatter.section(title):
            formatter.write_dl(rows)


class Command(TyperCommand):
    """Lists arguments by their names alone, and options under headings."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [parameter for parameter in self.params if parameter.param_type_name == "argument"]
        return ["[OPTIONS]", *(str(argument.metavar) for argument in arguments)]

    def sections(self) -> Sections:
        """An option's `rich_help_panel` names its section, or else the group of options that it came with does."""
        of_groups: Mapping[str, Section] = getattr(self.callback, "sections", {})
        sections: Sections = {title: [] for title in Section}
        parameter: Any
        for parameter in self.params:
            if parameter.param_type_name == "argument":
                sections[Section.ARGUMENTS].append((parameter.metavar, parameter.help))
            else:
                title = parameter.rich_help_panel or of_groups.get(parameter.name, Section.OPTIONS)
                sections[title].append(_option_row(parameter))
        return {title: rows for title, rows in sections.items() if rows}

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections = self.sections()
        sections[Section.GENERAL].append(("-h, --help", "Show this page."))
        _write_sections(sections, formatter)


class Group(TyperGroup):
    """Lists commands by task, each with its whole first sentence."""

    def sections(self) -> Sections:
        summaries = {name: command.get_short_help_str(limit=200) for name, command in self.commands.items()}
        sections = {
            task: [(name, summaries.pop(name)) for name in names.split() if name in summaries]
            for task, names in (TASKS if "rescore" in summaries else {}).items()
        }
        return {**sections, "Commands": sorted(summaries.items())} if summaries else sections

    def format_options(self, ctx: Any, formatter: Any) -> None:
        options = [record for option in self.get_params(ctx) if (record := option.get_help_record(ctx))]
        _write_sections({**self.sections(), Section.OPTIONS: options}, formatter)
