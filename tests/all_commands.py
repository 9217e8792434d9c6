"""The command line as typer has built it."""

from typer.main import get_command

from lattice_lm.cli.app import add_commands
from lattice_lm.cli.registry import app


def _walk(command, path):
    yield path, command
    for name, inner in getattr(command, "commands", {}).items():
        yield from _walk(inner, (*path, name))


def options_of(command):
    return {option.opts[0]: option for option in command.params if option.param_type_name == "option"}


add_commands()
COMMANDS = dict(_walk(get_command(app), ()))
LEAVES = {path: command for path, command in COMMANDS.items() if not hasattr(command, "commands")}
