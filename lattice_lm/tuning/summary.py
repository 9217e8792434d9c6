"""What `tune` tells of its result."""

import numpy as np

from lattice_lm.errors import PathLike
from lattice_lm.storage.writing import write_text
from lattice_lm.tuning.grids import Ranges, surface_around
from lattice_lm.tuning.tune import Tuned


def error_rate(tuned: Tuned, errors: float) -> float:
    return 100 * errors / int(tuned.dev.lengths.sum())


def tuning_summary(tuned: Tuned) -> str:
    weights, rate, rows = tuned.weights, tuned.dev.counter.units.rate, dict(tuned.errors)
    if tuned.cross_validated is not None:
        rows["cross-validated" + ", no MBR" * weights.decoding.mbr] = tuned.cross_validated
    lines = [f"{name:24} {rate} {error_rate(tuned, errors):6.2f}  ({errors} errors)" for name, errors in rows.items()]
    if weights.lm_scale is None:
        return "\n".join([*lines, "the lattices' own scales are kept"])
    further = {"unknown_penalty": weights.unknown_penalty, "first_pass_weight": weights.first_pass_weight}
    values = {name: value for name, value in {**further, **weights.other_scores}.items() if value}
    values = {"lm_scale": weights.lm_scale, "word_penalty": weights.word_penalty or 0.0, **values}
    if weights.model_scale != 1:
        values["model_scale"] = weights.model_scale
    lines.append(", ".join(f"{name} {value:g}" for name, value in values.items()))
    if len(weights.models) > 1:
        lines.append(f"{weights.mix} mix: " + ", ".join(f"{model.path} {model.weight:g}" for model in weights.models))
    return "\n".join(lines)


def write_surface(path: PathLike, tuned: Tuned, ranges: Ranges) -> None:
    surface = surface_around(tuned.dev, tuned.weights, ranges)
    best, cost = tuned.weights.lm_scale, tuned.weights.word_penalty or 0.0
    chosen = best and (np.abs(surface.lm_scales - best).argmin(), np.abs(surface.word_penalties - cost).argmin())
    with write_text(path) as stream:
        stream.write("lm_scale\tword_penalty\twer\tchosen\n")
        for (row, column), errors in np.ndenumerate(surface.errors):
            scale, penalty = surface.lm_scales[row], surface.word_penalties[column]
            stream.write(
                f"{scale:g}\t{penalty:g}\t{error_rate(tuned, float(errors)):.3f}\t{int((row, column) == chosen)}\n"
            )
