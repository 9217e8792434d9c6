"""The sections that show a file as it is: result tables, plots and tuning surfaces."""

import math
import re
from collections.abc import Iterable

from lattice_lm.evaluate.report.inputs import Point, Table, WerSurface, as_number
from lattice_lm.evaluate.report.markup import Html, table, tag

MAX_AXIS_VALUES = 19


def _shortened(cell: str) -> str:
    number = as_number(cell)
    if number is None or not re.search(r"\.[0-9]{5}", cell):
        return cell
    return f"{number:.2f}" if abs(number) >= 1 else f"{number:.3g}"


def result_table(results: Table) -> Html:
    return table(results.header, ([row[0], *map(_shortened, row[1:])] for row in results.rows))


def plot_figure(caption: str, image: str) -> Html:
    return tag("figure", tag("img", src=image, alt=caption), tag("figcaption", caption))


def _axis(values: Iterable[float], marked: list[float]) -> list[float]:
    """Return the values in order, thinned evenly around the marked ones if they are too many to read."""
    ordered = sorted(set(values))
    stride = math.ceil(len(ordered) / MAX_AXIS_VALUES)
    return sorted({*ordered[ordered.index(marked[0]) % stride :: stride], *marked})


def _described(point: Point, surface: WerSurface) -> str:
    return f"WER {surface.wer[point]:.2f} at LM scale {point[0]:.4g} and word penalty {point[1]:.4g}"


def surface_figure(caption: str, surface: WerSurface) -> Html:
    """Return a heat map. Its shades follow the distance from the best, so that a far corner does not flatten them."""
    wer, chosen = surface
    best = min(wer, key=lambda point: (wer[point], point != chosen))
    marked = [best] if chosen is None else [chosen, best]
    scales, penalties = (_axis((point[at] for point in wer), [point[at] for point in marked]) for at in (0, 1))
    middle = max(sorted(wer.values())[len(wer) // 2] - wer[best], 1e-9)

    def cell(point: Point) -> str:
        if point not in wer:
            return ""
        heat = f"--heat:{0.25 ** ((wer[point] - wer[best]) / middle):.2f}"
        classes = "heat" + " lowest" * (point == best) + " chosen" * (point == chosen)
        return tag("td", f"{wer[point]:.2f}", style=heat, class_=classes)

    rows = ([f"{scale:.4g}", *(cell((scale, penalty)) for penalty in penalties)] for scale in scales)
    grid = table(["scale \\ penalty", *(f"{penalty:.4g}" for penalty in penalties)], rows, "surface")
    parts = [f"tune chose the boxed cell, {_described(chosen, surface)}"] if chosen else []
    parts.append("no cell is lower" if best == chosen else f"lowest {_described(best, surface)}, underlined")
    return tag("figure", grid, tag("figcaption", f"{caption}: {'; '.join(parts)}"))
