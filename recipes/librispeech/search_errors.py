"""Divide a system's errors among the recogniser, the search and the model.

The best path and its rivals, which are closer to the reference, are scored again one by one, with no Markov
assumption. If the model then prefers a rival, the errors that it would have mended are the search's.
"""

import argparse
import functools
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from lattice_lm.evaluate.units import Units
from lattice_lm.evaluate.wer import edit_errors
from lattice_lm.formats.transcripts.keyed import read_transcripts
from lattice_lm.lattice.fst.closest import closest_path
from lattice_lm.lattice.fst.paths import best_hypothesis
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.lattice.ops.intersect import restrict
from lattice_lm.lattice.store.sets import load_from_set
from lattice_lm.rescoring.plan import first_pass_plan, rescoring_plan
from lattice_lm.rescoring.rescorer import Rescorer
from lattice_lm.rescoring.stages.base import Plan
from lattice_lm.rescoring.stories import Stories
from lattice_lm.rescoring.system import System
from lattice_lm.rescoring.weights import read_weights
from lattice_lm.run.batch import Batch
from lattice_lm.storage.tables import write_frame


def divide(system: System, references: Mapping[str, Sequence[str]], kept: Path, lattice: Lattice) -> dict[str, int]:
    reference, final = Units()(references[lattice.id]), load_from_set(kept, lattice.id)

    def closest(among: Lattice) -> tuple[str, ...]:
        return among.hypothesis(closest_path(among, reference, fold_case=True).path).words

    def errors(words: tuple[str, ...]) -> int:
        return edit_errors(reference, Units()(words))

    def exact_cost(words: tuple[str, ...]) -> float:
        return float(rescoring_plan(system)(restrict(lattice, [words])).total().sum())

    chosen, oracles = best_hypothesis(final).words, [*map(closest, (lattice, first_pass_plan(system)(lattice), final))]
    rivals = {words for words in oracles if errors(words) < errors(chosen)}
    preferred = min([chosen, *sorted(rivals)], key=exact_cost) if rivals else chosen
    return {
        "the best path": errors(chosen),
        "of which the lattice has no better words": errors(oracles[0]),
        "of which the search lost what the model prefers": errors(chosen) - errors(preferred),
        "of which the model prefers the wrong words": errors(preferred) - errors(oracles[0]),
        "the oracle of what the 4-gram keeps": errors(oracles[1]),
        "the oracle of what the last model keeps": errors(oracles[2]),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder with lattices, text and utt2story")
    parser.add_argument("weights")
    parser.add_argument("kept", type=Path, help="the set that `rescore --lattices-out` wrote with those weights")
    parser.add_argument("--jobs", type=int)
    parser.add_argument("-o", "--output", required=True)
    options = parser.parse_args()
    weights, references = read_weights(options.weights), read_transcripts(options.data / "text")
    rescorer = Rescorer.opened(weights=weights, stories=Stories(options.data / "utt2story"))
    batch = Batch([options.data / "lattices"], rescorer.options, options.jobs, strict=True)
    system = rescorer.adapted(batch).system
    rows = dict(batch.map(functools.partial(divide, system, references, options.kept), Plan()))
    errors = pd.DataFrame(rows).sum(axis=1)
    table = pd.DataFrame({"errors": errors, "wer": 100 * errors / sum(len(references[name]) for name in rows)})
    write_frame(options.output, table, index_label="of", float_format="%.2f")


if __name__ == "__main__":
    main()
