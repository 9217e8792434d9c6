"""The help pages, completion, and what a command loads at its start."""

import dataclasses
import os
import re
import subprocess
import sys

import pytest
from all_commands import LEAVES, options_of

from lattice_lm.cli.catalogue import TASKS
from lattice_lm.cli.help import default_text
from lattice_lm.cli.registry import help_page
from lattice_lm.decoding.settings import Decoding
from lattice_lm.rescoring.weights import Pruning

MAIN = "import sys; sys.argv[0] = 'lattice-lm'; from lattice_lm.cli.app import main; main()"
STAGES = TASKS["The stages of rescoring, one at a time"].split()


def flags_of(*path):
    return set(options_of(LEAVES[path]))


def test_the_top_help_lists_every_command_by_task_and_the_main_three_first():
    page = help_page([])
    listed = re.findall(r"^  ([a-z]+)  ", page, re.MULTILINE)
    assert listed[:3] == ["train", "tune", "rescore"]
    assert sorted(listed) == sorted({path[0] for path in LEAVES})
    assert re.findall(r"^(\w.*):$", page, re.MULTILINE) == [*TASKS, "Options"]


@pytest.mark.parametrize("path", LEAVES, ids=" ".join)
def test_a_module_is_named_for_the_command(path):
    module = LEAVES[path].callback.__module__.removeprefix("lattice_lm.cli.commands.").rstrip("_")
    assert module in (".".join(path), path[0])


def test_a_command_loads_no_other_commands_module_and_its_help_nothing_heavy():
    code = "import sys; from lattice_lm.cli.app import run; run(['rescore', '--help']); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "lattice_lm.cli.commands.rescore" in loaded
    assert not loaded & {
        "numpy",
        "numba",
        "rich",
        "pydantic",
        "lattice_lm.cli.commands.prune",
        "lattice_lm.cli.commands.adapt",
    }


@pytest.mark.parametrize("name", ["rescore", "tune"])
def test_long_pages_have_short_sections(name):
    assert max(map(len, LEAVES[name,].sections().values())) <= 12


@pytest.mark.parametrize("path", LEAVES, ids=" ".join)
def test_every_number_choice_and_two_way_switch_shows_its_default(path):
    for flag, option in options_of(LEAVES[path]).items():
        has_value = option.secondary_opts or re.fullmatch(r"N|X|LOW HIGH|\[.*\|.*\]", option.metavar or "")
        assert option.required or not has_value or default_text(option), flag


def test_the_defaults_shown_are_those_of_the_weights_file():
    options = options_of(LEAVES["rescore",])
    for field in (*dataclasses.fields(Pruning), *dataclasses.fields(Decoding)):
        name = field.name.replace("_", "-")
        if option := options.get(f"--{name}"):
            wanted = f"{'no-' * (not field.default)}{name}" if field.type is bool else f"{field.default:g}"
            assert default_text(option).split(";")[0] == wanted


def test_siblings_take_the_same_options():
    assert flags_of("tune") >= {"--lm", "--weights", "--model-weight", "--internal-lm"} <= flags_of("rescore")
    assert flags_of("ppl") >= {"--lm", "--weights", "--model-weight"}
    for name in (*STAGES, "import", "export", "info", "draw"):
        assert flags_of(name) >= {"--lm-scale", "--word-penalty", "--weights", "--symbols", "--jobs"}, name
    for name in ("wer", "compare", "report", "oracle", "tune"):
        assert flags_of(name) >= {"--normalize", "--cer", "--mer", "--word-map"}, name
    for path in (["ppl"], ["parse"], ["normalize"], ["train", "mixture"], ["train", "ngram"]):
        assert "--ids" in flags_of(*path), path


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("res", "rescore"), ("train ng", "ngram"), ("tune --model-w", "--model-weight"), ("wer --normalize e", "english")],
)
def test_bash_completes(typed, offered):
    words = {"COMP_WORDS": f"lattice-lm {typed}", "COMP_CWORD": str(len(typed.split()))}
    variables = {**os.environ, "_LATTICE_LM_COMPLETE": "complete_bash", **words}
    assert subprocess.check_output([sys.executable, "-c", MAIN], env=variables, text=True).split() == [offered]


def test_the_completion_script_is_for_the_calling_shell(tool):
    line = '"$0" -c "$1" --show-completion; true'  # a last command would take the shell's place
    script = subprocess.check_output([tool("bash"), "-c", line, sys.executable, MAIN], text=True)
    assert "complete -o default -F _lattice_lm_completion lattice-lm" in script
