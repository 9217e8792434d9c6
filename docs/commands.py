"""Write reference/commands.md from the commands' help: python docs/commands.py"""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from typer.main import get_command

from lattice_lm.cli.app import add_commands
from lattice_lm.cli.help import Section
from lattice_lm.cli.registry import app

PAGE = Path(__file__).with_name("reference") / "commands.md"
SHARED = (Section.SCALES, Section.ERRORS, Section.READING, Section.CTC, Section.GENERAL)
"""These sections recur in many commands, and are written out once."""

_HEAD = """# Commands

<!-- Generated from the help by `python docs/commands.py`. Do not edit. -->

`lattice-lm COMMAND --help` prints the same text. Data goes to standard output and messages to standard error. An
output whose name ends in `.gz`, `.xz` or `.bz2` is compressed, and `-` stands for standard input or output. A name that
ends in `/` is a folder, so it is refused for an output that is one file. `lattice-lm --install-completion` sets up tab
completion for the shell that you run it in, and `--show-completion` prints the script instead.
"""

Rows = Iterable[tuple[str, str]]


def _prose(text: str) -> str:
    """Set what Markdown would take for a tag as code."""
    parts = re.split(r"(`[^`]*`)", " ".join(text.split()))
    return "".join(part if part.startswith("`") else re.sub(r"<\w+>|--\w[\w-]*", r"`\g<0>`", part) for part in parts)


def _link(title: str) -> str:
    return f"[{title}](#{title.lower().replace(' ', '-')})"


def _table(title: str, rows: Rows) -> str:
    cells = [(name.replace("|", r"\|"), _prose(text).replace("|", r"\|")) for name, text in rows]
    return "\n".join([f"| {title} | |", "|---|---|", *(f"| {name} | {text} |" for name, text in cells)]) + "\n"


def _options(title: str, rows: Rows) -> str:
    return _table(title, ((f"`{name}`", text) for name, text in rows))


def _command(name: str, command: Any, shared: dict[str, dict[str, str]]) -> Iterator[str]:
    yield f"## {name}\n"
    for paragraph in command.help.strip().split("\n\n"):
        yield f"```\n{paragraph[2:]}\n```\n" if paragraph.startswith("\b") else f"{_prose(paragraph)}\n"
    yield f"```sh\n{command.epilog.partition('Example: ')[2]}\n```\n"
    if hasattr(command, "commands"):
        rows = command.sections()["Commands"]
        yield _table("Command", ((_link(f"{name} {inner}"), text) for inner, text in rows))
        for inner, _ in rows:
            yield from _command(f"{name} {inner}", command.commands[inner], shared)
        return
    further = []
    for title, rows in command.sections().items():
        if title in SHARED:
            shared[title].update(rows)
            flags = ", ".join(f"`{re.findall(r'--[a-z0-9-]+', flags)[0]}`" for flags, _ in rows)
            further.append(f"- {_link(title)}: {flags}")
        else:
            yield _options(title, rows)
    yield "\n".join(further) + "\n"


def reference() -> str:
    add_commands()
    root: Any = get_command(app)
    shared: dict[str, dict[str, str]] = {title: {} for title in SHARED}
    parts = [
        _HEAD,
        *(_table(task, ((_link(name), text) for name, text in rows)) for task, rows in root.sections().items()),
    ]
    for name, _ in (row for rows in root.sections().values() for row in rows):
        parts += _command(name, root.commands[name], shared)
    parts.append("## Options that many commands share\n")
    parts += [f"### {title}\n\n{_options('Option', rows.items())}" for title, rows in shared.items()]
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
