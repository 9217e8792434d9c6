"""How help pages look."""

from pathlib import Path
from typing import Any, get_args

from typer.core import TyperCommand, TyperGroup
from typer.models import OptionInfo

_METAVARS = {Path: "FILE", int: "N", float: "X"}


def page(text: str) -> dict[str, Any]:
    """Return typer's settings for a help text. Its last paragraph, the example, ends the page and is never wrapped."""
    description, mark, example = text.rpartition("Example: ")
    return {"help": description, "epilog": f"\b\n{mark}{example.strip()}"}


def _plain_type(annotation: Any) -> Any:
    while inner := get_args(annotation):
        annotation = inner[0]
    return annotation


def set_metavar(annotation: Any) -> None:
    """Call an option's value FILE, N or X by its type, unless it has a name already."""
    for option in get_args(annotation):
        if isinstance(option, OptionInfo) and option.metavar is None:
            option.metavar = _METAVARS.get(_plain_type(annotation))


class Command(TyperCommand):
    """Lists arguments by their names alone, without their Python types."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [parameter for parameter in self.params if parameter.param_type_name == "argument"]
        return ["[OPTIONS]", *(str(argument.metavar) for argument in arguments)]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                is_argument = parameter.param_type_name == "argument"
                row = (parameter.metavar or record[0], record[1]) if is_argument else record
                sections.setdefault("Arguments" if is_argument else "Options", []).append(row)
        for title in sorted(sections):
            with formatter.section(title):
                formatter.write_dl(sections[title])


class Group(TyperGroup):
    """Lists commands in alphabetical order, each with its whole first sentence."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        rows = [(name, command.get_short_help_str(limit=200)) for name, command in self.commands.items()]
        with formatter.section("Commands"):
            formatter.write_dl(sorted(rows))
