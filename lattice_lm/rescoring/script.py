"""A plan as a shell script of the stages' commands, which is what `rescore --plan` prints."""

import os
import shlex
import shutil
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from lattice_lm.rescoring.plan import first_pass_plan, rescoring_plan
from lattice_lm.rescoring.stages.base import flags
from lattice_lm.rescoring.stages.mixing import Rescale
from lattice_lm.rescoring.stories import Stories
from lattice_lm.rescoring.system import System

_PROGRAM = "lattice-lm"
_HEAD = """#!/bin/sh
# Each stage's lattice set goes to a temporary folder. To keep them, run this with STAGES=FOLDER.
set -eu
if [ -n "${STAGES:-}" ]; then mkdir -p "$STAGES"; else STAGES=$(mktemp -d); trap 'rm -rf "$STAGES"' EXIT; fi
# Status 3 means that some utterances failed and the others were written.
status=0
go_on() { status=$?; [ "$status" = 3 ] || exit "$status"; }
"""


class _Staged(str):
    """The name of a file in the stages' folder."""


@dataclass(frozen=True)
class Script:
    """The words that stand around the stages' own."""

    reading: Sequence[str]
    """The lattices, and the flags that say how to read them."""
    decoding: Sequence[str]
    """The flags of `best`."""
    everywhere: Sequence[str] = ()
    word_map: Mapping[str, str] = field(default_factory=dict)
    """One that a weights file holds, and that therefore has no file."""
    stories: Stories = Stories()  # noqa: RUF009
    own_stories: Mapping[str, str] = field(default_factory=dict)
    """Those that the lattices' files give, and that a set does not keep."""
    lattices_out: Path | None = None
    exporting: Sequence[str] = ()
    """The flags of `export`, if that is to run."""

    def text(self, system: System) -> str:
        plan = rescoring_plan(system)
        stages, lines, reading = list(plan.stages), [_HEAD, *_path_lines()], [*self.reading]
        if "--tokens" in reading:
            reading += flags(**plan.search.options())
        first_pass_stages, needs_stories = len(first_pass_plan(system).stages), any(s.needs_stories for s in stages)
        story_flags = flags(**self.stories._asdict())
        if self.word_map:
            lines.append(_table_line("word-map", self.word_map))
            reading += ["--word-map", _Staged("word-map")]
        if self.own_stories and needs_stories:
            lines.append(_table_line("utt2story", self.own_stories))
            story_flags += ["--utt2story", _Staged("utt2story")]
        commands = [stage.command() for stage in stages]
        if not isinstance(stages[0], Rescale):
            stages, commands = [Rescale(), *stages], [["import"], *commands]
            first_pass_stages += 1
        inputs, makes_first_pass = reading, needs_stories and story_flags and not self.stories.first_pass
        for number, (stage, (name, *own)) in enumerate(zip(stages, commands, strict=True), 1):
            is_kept = number == len(stages) and self.lattices_out is not None
            output = str(self.lattices_out) if is_kept else _Staged(f"{number:02}-{name}")
            lines.append(self._line(name, *inputs, *own, *story_flags * stage.needs_stories, "-o", output))
            inputs = [output]
            if number == first_pass_stages and makes_first_pass:
                lines.append(self._line("best", output, "-o", _Staged("first-pass.txt")))
                story_flags += ["--first-pass", _Staged("first-pass.txt")]
        if self.exporting:
            lines.append(self._line("export", *inputs, *self.exporting))
        return "\n".join([*lines, self._line("best", *inputs, *self.decoding), 'exit "$status"\n'])

    def _line(self, *words: str) -> str:
        quoted = [f'"$STAGES/{word}"' if isinstance(word, _Staged) else shlex.quote(word) for word in words]
        return " ".join([_PROGRAM, *quoted, *map(shlex.quote, self.everywhere), "|| go_on"])


def _table_line(name: str, table: Mapping[str, str]) -> str:
    rows = shlex.join(f"{key}\t{value}" for key, value in table.items())
    return f"printf '%s\\n' {rows} > \"$STAGES/{name}\""


def _path_lines() -> list[str]:
    """Let the script find this very program, also when it was called by its path."""
    ours = Path(sys.argv[0]) if Path(sys.argv[0]).name == _PROGRAM else Path(sys.executable).with_name(_PROGRAM)
    found = shutil.which(_PROGRAM)
    if not ours.is_file() or (found and os.path.samefile(found, ours)):
        return []
    return [f"PATH={shlex.quote(str(ours.absolute().parent))}:$PATH"]
