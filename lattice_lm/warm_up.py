"""Compile the inner loops ahead, by running every kind of input and output once on a few words."""

import itertools
import json
import logging
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from lattice_lm.arrays import Floats
from lattice_lm.decoding.settings import Decoding
from lattice_lm.evaluate.units import Units
from lattice_lm.formats.ctc.token_files import as_tokens
from lattice_lm.formats.emissions import make_emissions
from lattice_lm.formats.entries import ReadOptions
from lattice_lm.formats.inputs import read_entries
from lattice_lm.formats.writers import lattice_writer
from lattice_lm.lattice.fst.paths import best_hypothesis
from lattice_lm.lattice.ops.hotwords import Hotwords
from lattice_lm.lattice.ops.nbest import best_hypotheses
from lattice_lm.messages import held_warnings
from lattice_lm.models.loading import load_model
from lattice_lm.models.ngram.arpa import save_ngram
from lattice_lm.models.ngram.train import NgramSettings, train_ngram
from lattice_lm.models.protocol import LanguageModel
from lattice_lm.rescoring.rescorer import Rescorer
from lattice_lm.rescoring.stages.boosting import Boost
from lattice_lm.rescoring.stages.searching import CtcSearch
from lattice_lm.rescoring.stories import Stories
from lattice_lm.run.batch import Batch
from lattice_lm.run.outputs import Outputs, write_decoded
from lattice_lm.storage.twins import using_compiled_twins
from lattice_lm.tuning.errors import ErrorCounter
from lattice_lm.tuning.tune import Tuner

_SENTENCE = "the ship sails at dawn"
_TOKENS = "<blank>", "|", *"abcdefghijklmnopqrstuvwxyz"
_IDS = "one", "two", "three"
_LONG = 400
"""So many sentences make the CTC search collect its garbage."""


def warm_up(models: Sequence[str | LanguageModel] = ()) -> None:
    """Without `models`, that covers all that n-grams need. Other kinds of model compile loops of their own."""
    with tempfile.TemporaryDirectory() as name, using_compiled_twins(True):
        folder = Path(name)
        (folder / "text").write_text(f"{_SENTENCE}\nthe sheep sails\n")
        save_ngram(train_ngram([folder / "text"], NgramSettings(3)), arpa := str(folder / "model.arpa"))
        systems = [[], *([load_model(model) if isinstance(model, str) else model] for model in (arpa, *models))]
        with held_warnings(logging.INFO):
            inputs = _write_inputs(folder)
            for system, path, boost in itertools.product(systems, inputs, (None, Boost(Hotwords({"dawn": 1.0})))):
                stories, options = Stories(dict.fromkeys(_IDS, "story")), inputs[path]
                _use(Rescorer.opened(system, hotwords=boost, stories=stories, options=options), path)
            _use(Rescorer.opened([arpa], None, {"subtract_lm": arpa}), folder / "lat.ark")
            CtcSearch()(make_emissions("long", _emissions(_LONG), as_tokens(_TOKENS)))


def _use(rescorer: Rescorer, path: Path) -> None:
    batch = Batch([path], rescorer.options, jobs=1, strict=True)
    Tuner(rescorer, batch, ErrorCounter(dict.fromkeys(_IDS, _SENTENCE.split()), Units())).tuned()
    rescorer = rescorer.prepared(batch.ahead()).adapted(batch)
    dict(batch.map(best_hypothesis, replace(rescorer, best_path_only=True)))
    dict(batch.map(lambda lattice: best_hypotheses(lattice, 2), rescorer))
    outputs = Outputs(path.with_name("hyp"), path.with_name("ctm"), path.with_name("costs"), path.with_name("meshes"))
    write_decoded(batch, rescorer, Decoding(mbr=True), outputs)


def _write_inputs(folder: Path) -> dict[Path, ReadOptions]:
    words = _SENTENCE.split()
    links = [*enumerate(words), (1, "sheep"), (4, "Down")]
    lines = ["VERSION=1.0", "lmscale=9", f"N={len(words) + 1} L={len(links)}"]
    lines += [f"I={node} t={node / 2}" for node in range(len(words) + 1)]
    lines += [f"J={link} S={at} E={at + 1} W={word} a=-{link}.5 l=-1" for link, (at, word) in enumerate(links)]
    (folder / "one.slf").write_text("\n".join([*lines, ""]))
    with lattice_writer("kaldi", folder / "lat.ark", ReadOptions()) as write:
        write(CtcSearch()(next(read_entries([folder / "one.slf"], ReadOptions())).load()))
    (folder / "two.json").write_text(json.dumps({"id": "two", "hyps": [["The sheep sails.", -1], [_SENTENCE, -2]]}))
    (folder / "tokens").write_text("\n".join(_TOKENS))
    np.save(folder / "three.npy", _emissions(1))
    lattices = {folder / name: ReadOptions() for name in ("one.slf", "lat.ark", "two.json")}
    return lattices | {folder / "three.npy": ReadOptions(tokens=folder / "tokens")}


def _emissions(sentences: int) -> Floats:
    """Return probabilities that spell the sentence so many times, with some doubt about each letter."""
    columns = [_TOKENS.index(token) for letter in f"{_SENTENCE} ".replace(" ", "|") for token in (letter, "<blank>")]
    matrix = np.random.default_rng(0).random((sentences * len(columns), len(_TOKENS))) ** 20 / 20
    matrix[np.arange(len(matrix)), columns * sentences] = 1.0
    return matrix / matrix.sum(axis=1, keepdims=True)
