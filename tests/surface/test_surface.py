"""What a release promises is listed in released.txt. Items may be added to it, and are never taken out."""

import dataclasses
import inspect
import json
import pkgutil
import re
import shlex
import subprocess
from pathlib import Path

import pytest
from all_commands import COMMANDS

import lattice_lm
from lattice_lm.cli.registry import help_page

ROOT = Path(__file__).parents[2]
LIST = Path(__file__).with_name("released.txt")
NOT_FOR_USERS = ("MAKE", "MAKEFLAGS", "MAKEFILE_LIST", "MAKEOVERRIDES", "MAKECMDGOALS", "CURDIR", "NAME", "PARTS")
SETTINGS = {
    "--lm forest": "models.forest_ngram:ForestSettings",
    "--lm topdown": "models.topdown.model:TopDownSettings",
    "--lm slm": "models.slm.model:SearchSettings",
    "--lm chart": "models.chart.settings:ChartSettings",
    "--lm story": "adapt.settings:StorySettings",
    "--lm transformer": "models.neural.settings:TransformerSettings",
    "--config topdown": "models.topdown.train:TopDownTraining",
    "--config slm": "models.slm.train:TrainingSettings",
    "--config story": "adapt.settings:IndexSettings adapt.settings:StorySettings",
    "--config table": "adapt.settings:TableSettings",
    "--scheduler": "parallel.cluster_settings:ClusterSettings",
    "--weights": "rescoring.weights:Weights",
    "--weights models": "rescoring.weights:WeightedModel",
}
JSON_INPUTS = {
    "ref": "X a b\n",
    "hyp": "X a c\n",
    "utt2spk": "X X\n",
    "lat": "X\n0 1 a 1.0,2.0,\n1\n\n",
    "trees": "(TOP (S (A a) (B b)))\n",
    "documents": "one\ta\ntwo\tb\n",
    "dictionary": "a\ta\nb\tb\n",
}
JSON_CALLS = {
    "wer": [f"wer ref hyp --utt2spk utt2spk --json {units}" for units in ("", "--mer", "--cer")],
    "compare": ["compare ref hyp ref --json"],
    "oracle": [f"oracle lat --ref ref --json {units}" for units in ("", "--mer", "--cer")],
    "info": ["info lat --json"],
    "ppl": ["train ngram ref --order 2 -o lm", "ppl ref --lm lm --json"],
    "shrink": ["train ngram ref -o large.lm", "shrink large.lm --json -o small.lm"],
    "brackets": ["brackets trees trees --json"],
    "adapt mates": ["adapt table dictionary dictionary -o table", "adapt mates table documents documents --json"],
    "--costs": ["rescore lat --costs - -o out"],
    "--format jsonl": ["export lat --format jsonl --lm-scale 2 -o -"],
}


def released():
    surface = {}
    for line in LIST.read_text().splitlines():
        if line and not line.startswith("#"):
            subject, _, items = line.partition(":")
            surface[subject] = [word for item in items.split() for word in surface.get(item, [item])]
    return {subject: items for subject, items in surface.items() if not subject.startswith("@")}


def command_items(command):
    context = command.context_class(command)
    arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
    for parameter in command.params:
        if parameter in arguments:
            names = [f"{arguments.index(parameter) + 1}={parameter.metavar}"]
        else:
            names = parameter.opts + parameter.secondary_opts
        yield from names
        # Older typers leave an argument's choices out of its help.
        typed = "|".join(getattr(getattr(parameter, "type", None), "choices", ()))
        shown = f"{parameter.get_help_record(context)[0]} [{typed}]"
        if choices := re.search(r"[<[]([\w-]+(?:\|[\w-]+)+)[>\]]", shown):
            yield from (f"{names[0]}={choice}" for choice in choices[1].split("|"))


def parameter_items(function):
    parameters = [
        parameter for parameter in inspect.signature(function).parameters.values() if parameter.name != "self"
    ]
    for place, parameter in enumerate(parameters, 1):
        yield {
            parameter.POSITIONAL_ONLY: f"{place}",
            parameter.POSITIONAL_OR_KEYWORD: f"{place}={parameter.name}",
            parameter.VAR_POSITIONAL: f"*{parameter.name}",
            parameter.KEYWORD_ONLY: f"{parameter.name}=",
            parameter.VAR_KEYWORD: f"**{parameter.name}",
        }[parameter.kind]


def documented_members(name):
    """A class has more members than are promised. The promised ones are those in its row of the docs."""
    row = re.search(rf"^\| `{name}[`(].*", (ROOT / "docs" / "reference" / "python.md").read_text(), re.MULTILINE)
    assert row, f"lattice_lm.{name} needs a row in docs/reference/python.md"
    return re.findall(r"`\.(\w+)", row[0])


def python_surface():
    for name in lattice_lm.__all__:
        value, members = getattr(lattice_lm, name), documented_members(name)
        if not inspect.isclass(value):
            yield f"lattice_lm.{name}", parameter_items(value)
            continue
        fields = [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
        yield f"lattice_lm.{name}", [f".{member}" for member in members if member in fields or hasattr(value, member)]
        for member in members:
            if inspect.isfunction(method := getattr(value, member, None)):
                yield f"lattice_lm.{name}.{member}", parameter_items(method)


def make_targets():
    rules = subprocess.check_output(["make", "--print-data-base", "--dry-run", "help"], cwd=ROOT, text=True)
    return re.search(r"^\.PHONY: (.*)", rules, re.MULTILINE)[1].split()


def make_variables(files):
    """A user's variables are the capitalised ones that are read and never set, or set only by `?=`."""
    text = re.sub(r"(?m)^#.*", "", "\n".join(file.read_text() for file in files))
    read = re.findall(r"(?<!\$)\$\((?:call input,)?([A-Z][A-Z_]+)[):]", text)
    return sorted({*read} - {*re.findall(r"(?m)(?:^|^define |\(eval )([A-Z_]+)(?: *[:+!]?=|$)", text), *NOT_FOR_USERS})


def make_surface():
    shared = [ROOT / "Makefile", ROOT / "recipes" / "common.mk"]
    common = make_variables(shared)
    yield "make", make_targets() + [f"{name}=" for name in common]
    for file in sorted(ROOT.glob("recipes/*/Makefile")):
        names = make_variables([*shared, file, *file.parent.glob("*.mk")])
        yield f"make {file.parent.name}", [f"{name}=" for name in names if name not in common]


def setting_items(settings, prefix=""):
    for field in dataclasses.fields(settings):
        if dataclasses.is_dataclass(field.type):
            yield from setting_items(field.type, f"{field.name}.")
        else:
            yield f"{prefix}{field.name}"


def settings_surface():
    for subject, names in SETTINGS.items():
        classes = [pkgutil.resolve_name(f"lattice_lm.{name}") for name in names.split()]
        yield subject, [item for settings in classes for item in setting_items(settings)]


def current():
    commands = {" ".join(["lattice-lm", *path]): command_items(command) for path, command in COMMANDS.items()}
    surface = [*commands.items(), *python_surface(), *make_surface(), *settings_surface()]
    return {subject: list(items) for subject, items in surface}


def json_keys(value, prefix=""):
    """`X` is the id of an utterance or a speaker."""
    for item in value if isinstance(value, list) else [value]:
        for key, inner in item.items() if isinstance(item, dict) else ():
            yield prefix + key
            yield from json_keys(inner, f"{prefix}{key}.")


def lacking(surface, other):
    """Return, as lines of the list, what `other` has and `surface` has not."""
    extra = {
        subject: [item for item in items if item not in surface.get(subject, ())] for subject, items in other.items()
    }
    return "".join(
        f"\n{subject}: {' '.join(items)}" for subject, items in extra.items() if items or subject not in surface
    )


def test_nothing_released_is_gone():
    if gone := lacking(current(), {k: v for k, v in released().items() if not k.startswith("json ")}):
        pytest.fail(f"Users rely on these, so they must keep working, if only as other names for something new:{gone}")


def test_everything_offered_is_listed():
    if new := lacking(released(), current()):
        pytest.fail(f"These are new. If they are to be kept for ever, add them to {LIST.relative_to(ROOT)}:{new}")


@pytest.mark.parametrize("subject", JSON_CALLS)
def test_json_has_the_listed_keys(cli, subject):
    for name, text in JSON_INPUTS.items():
        Path(name).write_text(text)
    printed = [cli(*call.split()).out for call in JSON_CALLS[subject]]
    keys = dict.fromkeys(key for text in printed if text for key in json_keys(json.loads(text)))
    assert sorted(keys) == sorted(released().get(f"json {subject}", ())), f"json {subject}: {' '.join(keys)}"


def test_every_json_output_is_listed():
    with_json = {" ".join(path) for path, command in COMMANDS.items() if "--json" in command_items(command)}
    listed = {subject.removeprefix("json ") for subject in released() if subject.startswith("json ")}
    assert with_json <= listed == set(JSON_CALLS)


@pytest.mark.parametrize("path", COMMANDS, ids=" ".join)
def test_help_ends_with_an_example_that_the_command_accepts(path):
    page = help_page(list(path))
    assert not re.search(r"<(str|int|float|path)\b|<list\[", page), "give the option a metavar"
    words = shlex.split(page.splitlines()[-1])
    assert words[: 2 + len(path)] == ["Example:", "lattice-lm", *path]
    used = max((names for names in COMMANDS if tuple(words[2 : 2 + len(names)]) == names), key=len)
    COMMANDS[used].make_context("lattice-lm", words[2 + len(used) :])
