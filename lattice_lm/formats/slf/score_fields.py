"""The scores of an SLF lattice, and the scales that its header gives them."""

import math

import numpy as np

from lattice_lm.arrays import Bools, Floats, Ints
from lattice_lm.formats.slf.node_graph import SPHINX_LM_SCALE
from lattice_lm.formats.slf.syntax import EXTRA_SCORES, Columns, Dialect, SlfText, unknown_fields
from lattice_lm.lattice.build import MAX_COST
from lattice_lm.lattice.lattice import Lattice, Scales
from lattice_lm.lattice.scores import ACOUSTIC, FIRST_PASS, PRONUNCIATION, RECOVERED
from lattice_lm.messages import log

_SCALE_OF = {"a": "acscale", "l": "lmscale", "n": "ngscale", "r": "prscale"}
_SCALE_OF |= {field: "duscale" if field == "ds" else f"{field}scale" for field in EXTRA_SCORES}
_KNOWN_SETTINGS = {*_SCALE_OF.values(), "tscale", "amscale", "wdpenalty", "silpenalty"}
_POSTERIOR_ACOUSTIC_SCALE = 20.0
"""PocketSphinx's `ascale`, which divides the acoustic scores that its posteriors come from."""
_POSTERIOR_WORD_PENALTY, _LEAST_POSTERIOR = 10.0, 1e-30
_IMPOSSIBLE = 1e4
"""Stands for an infinite cost in a score whose scale is 0, which must not rule its link out."""


def score_fields(slf: SlfText, nodes: Columns, links: Columns, node_of_link: Ints) -> Columns:
    """Return the cost of each link in each field. SRILM's `-htk-scores-on-nodes` leaves some to a link's node."""
    base, costs = _base(slf), {}
    for field in _SCALE_OF:
        scores = links.get(field)
        if field in nodes:
            inherited = nodes[field][node_of_link]
            scores = inherited if scores is None else np.where(np.isnan(scores), inherited, scores)
        if scores is not None:
            with np.errstate(all="ignore"):
                costs[field] = np.where(np.isnan(scores), 0, -np.log(scores) if base == 0 else scores * -math.log(base))
    return costs


def _base(slf: SlfText) -> float:
    base = slf.number("base", math.e)
    if base < 0 or base == 1:
        raise slf.error(f"base={base:g} is no base of logarithms", slf.header["base"].line)
    return base


def _penalty(slf: SlfText, name: str) -> float:
    """Without logarithms, SRILM's penalty is a probability too, and HTK's is not."""
    base, value = _base(slf), slf.number(name, 0.0)
    if base == 0 and value > 0 and slf.dialect is Dialect.SRILM:
        return 0.0 - math.log(value)
    return 0.0 - value * math.log(base or math.e)


def _field_scales(slf: SlfText, fields: Columns) -> dict[str, float]:
    """Return the scale of each field that counts. HTK passes over `n=`, while SRILM gives it 1 and does not say so."""
    defaults = {"a": 1.0, "l": SPHINX_LM_SCALE if slf.dialect is Dialect.POCKETSPHINX else 1.0, "r": 1.0}
    if slf.dialect is Dialect.SRILM or "l" not in fields:
        defaults["n"] = 1.0
    return {
        field: slf.number(name, defaults.get(field, 0.0))
        for field, name in _SCALE_OF.items()
        if name in slf.header or field in defaults
    }


def weighted_scores(slf: SlfText, fields: Columns, is_silence: Bools) -> tuple[dict[str, Floats], Scales]:
    """Return our scores and their scales, whose total is that of the fields.

    Both LM fields make the first-pass score, which a new model replaces. Duration, extra scores and the penalty of
    silences join the acoustic score, so that they keep their weight under any LM scale.
    """
    scale = _field_scales(slf, fields)
    fields = {name: costs if scale.get(name) else np.minimum(costs, _IMPOSSIBLE) for name, costs in fields.items()}
    scores = {ACOUSTIC: fields["a"]} if "a" in fields else {}
    acoustic, lm = scale["a"], scale["l"]
    extras: list[Floats] = [scale[name] * fields[name] for name in EXTRA_SCORES if name in fields and scale.get(name)]
    if "silpenalty" in slf.header:
        extras.append(_penalty(slf, "silpenalty") * is_silence)
    if extras:
        scores[ACOUSTIC] = (acoustic * fields.get("a", 0.0) + np.sum(extras, axis=0)) / (acoustic := acoustic or 1.0)
    if "l" in fields:
        scores[FIRST_PASS] = fields["l"]
    if "n" in fields and scale.get("n"):
        if "l" in fields and lm:
            scores[FIRST_PASS] = fields["l"] + scale["n"] / lm * fields["n"]
        else:
            scores[FIRST_PASS], lm = fields["n"], scale["n"]
    weights = {FIRST_PASS: 1.0}
    if "r" in fields:
        scores[PRONUNCIATION] = fields["r"]
        weights = {FIRST_PASS: float(lm != 0), PRONUNCIATION: scale["r"] / (lm := lm or 1.0)}
    return scores, Scales(lm, _penalty(slf, "wdpenalty"), acoustic, weights)


def recovered_costs(posteriors: Floats, source: Ints, acoustic: Floats) -> Floats:
    """Recover PocketSphinx's LM score, up to a constant for each path, from its links' posteriors."""
    posteriors = np.clip(np.nan_to_num(posteriors), _LEAST_POSTERIOR, 1.0)
    costs = -np.log(posteriors / np.bincount(source, posteriors)[source])
    return costs - np.minimum(acoustic, MAX_COST) / _POSTERIOR_ACOUSTIC_SCALE


def with_recovered_lm(lattice: Lattice, is_wanted: bool) -> Lattice:
    """Make the score `RECOVERED`, if there is one, the lattice's LM score, or else drop it."""
    if RECOVERED not in lattice.scores:
        return lattice
    if is_wanted:
        scales = Scales(SPHINX_LM_SCALE, _POSTERIOR_WORD_PENALTY)
        lattice = lattice.with_score(FIRST_PASS, lattice.scores[RECOVERED], moved=True).changed(scales=scales)
    return lattice.without_scores([RECOVERED])


def warn_of_unused_fields(slf: SlfText, nodes: Columns, links: Columns, fields: Columns, utterance: str) -> None:
    scale = _field_scales(slf, fields)
    if unscaled := [name for name, costs in fields.items() if name not in scale and costs.any()]:
        names, scales = _listed(unscaled), _listed([_SCALE_OF[name] for name in unscaled])
        log.warning("%s: scores without a scale are not used: %s; give the header %s", utterance, names, scales)
    settings = [name for name in slf.header if name.endswith(("scale", "penalty")) and name not in _KNOWN_SETTINGS]
    if unknown := [*settings, *unknown_fields(nodes), *unknown_fields(links)]:
        log.warning("%s: fields of unknown meaning are not used, and may be scores: %s", utterance, _listed(unknown))


def _listed(names: list[str]) -> str:
    return ", ".join(f"{name[:20]}=" for name in list(dict.fromkeys(names))[:12])
