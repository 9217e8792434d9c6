"""The weights file: everything that `rescore` needs to repeat what `tune` found."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple, dataclass, field, replace
from pathlib import Path
from typing import Any

import tomli_w

from lattice_lm.decoding.settings import EVIDENCE, Decoding
from lattice_lm.errors import LatticeLMError, PathLike, file_error
from lattice_lm.formats.respelling import CASES, Spelling
from lattice_lm.lattice.scores import DISSENT, REPEATS, SCORES
from lattice_lm.models.loading import name_from, name_within, split_options
from lattice_lm.storage.settings import read_toml, updated
from lattice_lm.storage.writing import write_text

VERSION = 3
_VERSION_OF = {
    **dict.fromkeys(("other_scores", "skip_settled", "dropped", "confidence_weights"), 2),
    **dict.fromkeys(("model_scale", "lm_from_posteriors", REPEATS, DISSENT), 3),
}
"""The version that added each key. A file is written at the lowest version that has its keys."""
LINEAR, LOG_LINEAR = "linear", "log-linear"


@dataclass(frozen=True)
class Pruning:
    """Beams are in the language model's nats."""

    beam: float = 14.0
    """Of the search in the first n-gram pass."""
    lattice_beam: float = 6.0
    """Of the lattice that it keeps, for all that comes later."""
    max_arcs: int = 4000
    """That lattice is pruned, and then split, to about this size."""
    markov_order: int = 3
    min_posterior: float = 0.01
    """Only states this likely are split."""
    recombine: bool = False
    """Before all that, an N-best list is widened to the combinations of its strings' differences."""
    skip_settled: int = 0
    """If not 0, parsers read only the words within this many of a place where paths differ."""


@dataclass(frozen=True)
class WeightedModel:
    path: str = ""
    weight: float = 1.0
    """A model with a negative weight is subtracted log-linearly, whatever the mix."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    dropped: bool = False
    """It earned nothing, and is not even opened."""

    @classmethod
    def named(cls, name: PathLike, weight: float = 1.0) -> "WeightedModel":
        path, settings = split_options(name)
        return cls(path, weight, settings)


@dataclass(frozen=True)
class Weights:
    lm_scale: float | None = None
    word_penalty: float | None = None
    """Left out, these two are the lattice's own."""
    mix: str = LINEAR
    """How models that predict word by word are mixed. Others are always added log-linearly."""
    model_scale: float = 1.0
    """Multiplies the models' mix, also where the first n-gram stands in for it."""
    first_pass_weight: float = 0.0
    """Of the lattice's own LM score, beside the models."""
    lm_from_posteriors: bool = False
    """That score is to be recovered from PocketSphinx's posteriors."""
    unknown_penalty: float = 0.0
    """Added to the LM cost of each word that no model knows."""
    other_scores: Mapping[str, float] = field(default_factory=dict)
    """The weights of further scores, such as a list's ranks, in the LM cost of the lattices that have them."""
    subtract_lm: str = ""
    models: tuple[WeightedModel, ...] = ()
    search: Pruning = Pruning()
    decoding: Decoding = field(default_factory=Decoding)
    spelling: Spelling = field(default_factory=Spelling)

    @property
    def beside_models(self) -> dict[str, float]:
        """The weight of each score that counts beside the models."""
        keyed = {name: getattr(self, row.key) for name, row in SCORES.items() if row.key}
        return {name: weight for name, weight in keyed.items() if weight} | dict(self.other_scores)

    def with_scores(self, weights: Mapping[str, float]) -> "Weights":
        """Give some of the scores of `SCORES` these weights."""
        keyed: dict[str, Any] = {SCORES[name].key: weight for name, weight in weights.items() if SCORES[name].key}
        others = {name: weight for name, weight in weights.items() if not SCORES[name].key}
        return replace(self, **keyed, other_scores={**self.other_scores, **others})

    def with_models(self, names: Sequence[str], shares: Sequence[float] | None) -> "Weights":
        """Put these models in place of its own, or these shares, or both. With neither, models are mixed equally."""
        models = [WeightedModel.named(name) for name in names] or self.models
        if shares is None:
            shares = [model.weight for model in self.models] or [1 / len(models) for _ in models]
            if len(shares) != len(models):
                raise LatticeLMError(f"the weights are for {len(shares)} models; give as many, or none")
        elif len(shares) != len(models):
            raise LatticeLMError(f"there are {len(models)} models but {len(shares)} weights; give one for each")
        pairs = zip(models, shares, strict=True)
        return replace(self, models=tuple(replace(m, weight=w, dropped=m.dropped and not w) for m, w in pairs))

    def check(self) -> "Weights":
        if not all(type(weight) in (int, float) for weight in self.other_scores.values()):
            raise LatticeLMError("other_scores must give numbers")
        evidence = self.decoding.confidence_weights
        if not all(name in EVIDENCE and type(weight) in (int, float) for name, weight in evidence.items()):
            raise LatticeLMError(f"confidence_weights must give numbers to some of: {', '.join(EVIDENCE)}")
        search, decoding = asdict(self.search), self.decoding
        numbers = [
            self.lm_scale or 0,
            self.word_penalty or 0,
            self.model_scale,
            self.first_pass_weight,
            self.unknown_penalty,
        ]
        numbers += [*astuple(decoding)[:-1], *evidence.values()]
        numbers += [*self.other_scores.values(), *(model.weight for model in self.models)]
        faults = {
            f"mix must be '{LINEAR}' or '{LOG_LINEAR}'": self.mix not in (LINEAR, LOG_LINEAR),
            "spelling.case must be 'lower' or 'upper'": self.spelling.case not in CASES,
            "spelling.word_map must give words": not all(isinstance(w, str) for w in self.spelling.word_map.values()),
            "scales and weights must be finite": not all(abs(number) < 1e9 for number in numbers),
            "some model's weight must be above 0": max((model.weight for model in self.models), default=1) <= 0,
            "model_scale must not be negative": self.model_scale < 0,
            "a dropped model must have the weight 0": any(model.dropped and model.weight for model in self.models),
            "posterior scales must be above 0": min(decoding.posterior_scale, decoding.confidence_scale) <= 0,
            **{f"{name} must not be negative": not value >= 0 for name, value in search.items()},
        }
        for fault in filter(faults.get, faults):
            raise LatticeLMError(fault)
        return self


def read_weights(path: PathLike) -> Weights:
    values, folder = read_toml(path), Path(os.path.realpath(path)).parent
    version, models = values.pop("version", VERSION), values.pop("models", [])
    if type(version) is not int or version < 1:
        raise file_error(path, f"version must be a whole number such as {VERSION}, without quotes, not {version!r}")
    if version > VERSION:
        raise file_error(
            path, f"weights format {version} is newer than this release reads ({VERSION}); upgrade lattice-lm"
        )
    if not isinstance(models, list) or not all(isinstance(model, dict) and "path" in model for model in models):
        raise file_error(path, "each [[models]] table needs a path")
    weights = updated(Weights(), values, path)
    models = [updated(WeightedModel(), model, path) for model in models]
    try:
        return replace(
            weights,
            models=tuple(replace(model, path=name_from(folder, model.path)) for model in models),
            subtract_lm=weights.subtract_lm and name_from(folder, weights.subtract_lm),
        ).check()
    except LatticeLMError as error:
        raise file_error(path, str(error)) from None


def write_weights(path: PathLike, weights: Weights) -> None:
    folder = Path(os.path.realpath(path)).parent if os.fspath(path) != "-" else Path.cwd()
    portable = replace(
        weights,
        models=tuple(replace(model, path=name_within(folder, model.path)) for model in weights.models),
        subtract_lm=weights.subtract_lm and name_within(folder, weights.subtract_lm),
    )
    with write_text(path) as stream:
        values = _without_blanks(asdict(portable))
        tables = values, values["search"], values["decoding"], values.get("other_scores", {}), *values.get("models", ())
        version = max(_VERSION_OF.get(key, 1) for table in tables for key in table)
        stream.write(tomli_w.dumps({"version": version, **values}))


def _without_blanks(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_without_blanks(item) for item in value]
    if not isinstance(value, dict):
        return value
    items = {key: item if key == "word_map" else _without_blanks(item) for key, item in value.items()}
    return {key: item for key, item in items.items() if item not in (None, "", {}, []) and not _is_idle(key, item)}


def _is_idle(key: str, value: Any) -> bool:
    """Whether a later version's key says what its absence would."""
    return key in _VERSION_OF and value == (1 if key == "model_scale" else 0)
