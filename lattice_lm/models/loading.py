"""Open any model from what a user writes after `--lm`."""

import importlib
import os
import re
from collections.abc import Mapping
from typing import Any

import tomli_w

from lattice_lm.errors import PathLike, file_error
from lattice_lm.models.neural.names import is_pretrained, open_pretrained
from lattice_lm.models.neural.sources import HUB_PREFIX
from lattice_lm.models.protocol import LanguageModel
from lattice_lm.models.stored import StoredScore
from lattice_lm.storage.container import Stored, is_container, read_container
from lattice_lm.storage.settings import read_toml, toml_value

PLUGIN_PREFIX, SCORE_PREFIX = "plugin:", "score:"
_NOT_FILES = PLUGIN_PREFIX, SCORE_PREFIX, HUB_PREFIX
_LAST_OPTION = re.compile(r"""(.*),([\w-]+)=("(?:[^"\\]|\\.)*"|'[^']*')|(.*),([^,=]*)=([^,]*)""", re.DOTALL)

MODEL_CLASSES = {
    "ngram": "lattice_lm.models.ngram.model:NgramModel",
    "forest": "lattice_lm.models.forest_ngram:ForestNgramModel",
    "topdown": "lattice_lm.models.topdown.model:TopDownModel",
    "slm": "lattice_lm.models.slm.model:StructuredModel",
    "chart": "lattice_lm.models.chart.model:ChartModel",
    "story": "lattice_lm.adapt.story.model:StoryModel",
    "mixture": "lattice_lm.models.mixture:MixtureModel",
}


def split_options(name: PathLike) -> tuple[str, dict[str, Any]]:
    """Split `parser.lm,beam=8` into the file and its settings. An existing file and a quoted value keep commas.

    `config=FILE` stands for the settings under that file's `[search]`, which the others override.
    """
    path, options = os.fspath(name), dict[str, Any]()
    while not os.path.exists(path) and (match := _LAST_OPTION.fullmatch(path)):
        path, key, text = (group for group in match.groups() if group is not None)
        options.setdefault(key, toml_value(text))  # read from the end, so the last of a repeated key wins
    has_file = "config" in options and not path.startswith(PLUGIN_PREFIX)  # a plugin's settings are its own affair
    in_file = _search_table(str(options.pop("config"))) if has_file else {}
    return path, in_file | dict(reversed(options.items()))


def _search_table(path: str) -> dict[str, Any]:
    if not isinstance(table := read_toml(path).get("search"), dict):
        raise file_error(path, "a model's config= takes its settings from a table [search], and there is none")
    return table


def with_options(path: str, options: Mapping[str, Any]) -> str:
    """Undo `split_options`."""
    texts = (tomli_w.dumps({key: value}).replace(" = ", "=", 1).strip() for key, value in options.items())
    return ",".join([path, *texts])


def load_model(name: PathLike, options: Mapping[str, Any] | None = None) -> LanguageModel:
    """Open one of our models, an ARPA file, `plugin:NAME` or `score:NAME`. Settings may follow as `,key=value`."""
    path, written = split_options(name)
    settings = {**written, **(options or {})}
    if path.startswith(PLUGIN_PREFIX):
        from lattice_lm.models.plugins import load_plugin

        return load_plugin(path.removeprefix(PLUGIN_PREFIX), settings)
    if path.startswith(SCORE_PREFIX):
        return StoredScore(path.removeprefix(SCORE_PREFIX)).configured(settings)
    if is_pretrained(path):
        return open_pretrained(path, settings)
    if not is_container(path):
        from lattice_lm.formats.kenlm.layout import is_kenlm_binary
        from lattice_lm.models.ngram.arpa import read_arpa_model
        from lattice_lm.models.ngram.kenlm import read_kenlm_model

        return (read_kenlm_model if is_kenlm_binary(path) else read_arpa_model)(path).configured(settings)
    return model_from_stored(read_container(path), path).configured(settings)


def model_from_stored(stored: Stored, path: PathLike) -> LanguageModel:
    if stored.kind not in MODEL_CLASSES:
        raise file_error(path, f"a file of kind '{stored.kind}' is not a language model that this release knows")
    module, _, class_name = MODEL_CLASSES[stored.kind].partition(":")
    return getattr(importlib.import_module(module), class_name).from_stored(stored, path)


def name_within(folder: PathLike, name: PathLike) -> str:
    """Return how a file in `folder` names a model, so that the two can be moved together."""
    text = os.fspath(name)
    if text.startswith(_NOT_FILES):
        return text
    parent, base = os.path.split(text.rstrip("/") or text)
    return os.path.relpath(os.path.join(os.path.realpath(parent), base), os.path.realpath(folder))


def name_from(folder: PathLike, name: str) -> str:
    """Undo `name_within`."""
    return name if name.startswith(_NOT_FILES) else os.path.normpath(os.path.join(os.path.realpath(folder), name))
