"""Find a user's own model by its name: an installed entry point, or `module:Class`."""

import importlib
import os
import sys
from collections.abc import Callable, Mapping
from importlib import metadata
from typing import Any

from lattice_lm.errors import LatticeLMError
from lattice_lm.messages import log
from lattice_lm.models.external import NextWordScorer, SentenceScorer, as_model
from lattice_lm.models.protocol import LanguageModel

PLUGIN_GROUP = "lattice_lm.models"


def load_plugin(name: str, settings: Mapping[str, Any]) -> LanguageModel:
    try:
        scorer = (_named_class(name) if ":" in name else _entry_point(name))(**settings)
    except LatticeLMError:
        raise
    except Exception as error:
        raise LatticeLMError(f"plugin:{name} did not start: {type(error).__name__}: {error}") from error
    return as_model(scorer)


def _entry_point(name: str) -> Callable[..., Any]:
    points = metadata.entry_points(group=PLUGIN_GROUP)
    if name not in points.names:
        installed = ", ".join(sorted(points.names)) or "none"
        raise LatticeLMError(
            f"no entry point '{name}' in the group {PLUGIN_GROUP}; installed: {installed}. "
            "A class is named as plugin:module:Class"
        )
    return points[name].load()


def _named_class(name: str) -> Callable[..., Any]:
    """Nothing but a model's class is ever called, so a weights file cannot call any function with its settings."""
    module_name, _, class_name = name.partition(":")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())  # last, so that no file here stands in for a library
    module = importlib.import_module(module_name)
    found = getattr(module, class_name, None)
    if not (isinstance(found, type) and issubclass(found, SentenceScorer | NextWordScorer)):
        raise LatticeLMError(
            f"plugin:{name}: {module_name} has no class '{class_name}' with score_sentences or score_next_words"
        )
    log.info("using the model %s of %s", class_name, getattr(module, "__file__", module_name))
    return found
