"""`info`."""

import json
from typing import TYPE_CHECKING, Any

from lattice_lm.cli.options.common import Json
from lattice_lm.cli.options.lattices import (
    InputOptions,
    Lattices,
    ScaleOptions,
)
from lattice_lm.cli.registry import command

if TYPE_CHECKING:
    from lattice_lm.evaluate.density import Size


def _size_fields(size: "Size") -> dict[str, Any]:
    from decimal import Decimal

    paths = size.paths if size.paths < 2**53 else f"{Decimal(size.paths):.3e}"
    return {"states": size.states, "arcs": size.arcs, "density": round(size.density, 2), "paths": paths}


@command("info")
def info_command(lattices: Lattices, inputs: InputOptions, scales: ScaleOptions, as_json: Json = False) -> None:
    """Print each lattice's states, arcs, density and paths.

    Density is the number of word arcs for each word of the best path.

    Example: lattice-lm info dev
    """
    from lattice_lm.evaluate.density import lattice_size, total_size
    from lattice_lm.rescoring.stages.base import Plan
    from lattice_lm.storage.tables import row

    with inputs.batch(lattices) as batch:
        sizes = dict(batch.map(lattice_size, Plan((scales.rescale(),))))
        total, rows = total_size(list(sizes.values())), {name: _size_fields(size) for name, size in sizes.items()}
        if as_json:
            summary = {"utterances": len(sizes), **_size_fields(total), "scores": total.scores, "lattices": rows}
            print(json.dumps(summary, ensure_ascii=False))
            return
        print("id", *_size_fields(total), "scores", sep="\t")
        for name, size in [*sizes.items(), ("(all)", total)]:
            print(row(name, *_size_fields(size).values(), ",".join(size.scores)), end="")
