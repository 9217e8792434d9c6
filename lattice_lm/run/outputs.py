"""Decode a batch and write what the user asked for. Every output appears only once all utterances are through."""

import functools
import json
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from lattice_lm.decoding.meshes import mesh, mesh_writer
from lattice_lm.decoding.settings import Decoding
from lattice_lm.decoding.transcript import Transcript, decoded_words, detailed_transcript, word_costs
from lattice_lm.errors import PathLike
from lattice_lm.formats.transcripts.keyed import transcript_line
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.lattice.source.written import written_words
from lattice_lm.lattice.store.sets import pack, set_writer
from lattice_lm.messages import log
from lattice_lm.run.batch import Batch
from lattice_lm.run.schedule import Steps
from lattice_lm.storage.writing import write_text
from lattice_lm.text.vocabulary import END


class Outputs(NamedTuple):
    transcripts: Path
    ctm: Path | None = None
    costs: Path | None = None
    networks: PathLike | None = None
    lattices: Path | None = None
    trn: bool = False
    export: PathLike | None = None

    @property
    def need_lattices(self) -> bool:
        """Whether more is read off a lattice than its best path."""
        return bool(self.ctm or self.networks or self.lattices or self.export)


def ctm_lines(transcript: Transcript) -> str:
    times = transcript.times
    if times is None:
        log.warning("%s: the lattice has no word times; in the CTM each word takes one second", transcript.id)
        times = tuple((place, place + 1) for place in range(len(transcript.words)))
    rows = zip(transcript.words, times, transcript.confidences or (), strict=True)
    return "".join(
        f"{transcript.id} 1 {start:.3f} {end - start:.3f} {word} {min(max(confidence, 1e-4), 0.9999):.4f}\n"
        for word, (start, end), confidence in rows
    )


def _render(decoding: Decoding, wanted: Outputs, lattice: Lattice) -> dict[str, Any]:
    words = decoded_words(lattice, decoding)
    utterance, written = lattice.written_id or lattice.id, written_words(lattice, words)
    pieces: dict[str, Any] = {"transcripts": transcript_line(utterance, written, wanted.trn) + "\n"}
    if wanted.ctm:
        pieces["ctm"] = ctm_lines(detailed_transcript(lattice, words, decoding))
    if wanted.costs:
        record = {"id": utterance, "words": [*written, END], "costs": word_costs(lattice, words)}
        pieces["costs"] = json.dumps(record, ensure_ascii=False) + "\n"
    if wanted.networks:
        pieces["networks"] = mesh(lattice, decoding.posterior_scale)
    if wanted.lattices:
        pieces["lattices"] = pack(lattice)
    if wanted.export:
        pieces["export"] = lattice
    return pieces


def write_decoded(batch: Batch, steps: Steps, decoding: Decoding, wanted: Outputs) -> None:
    with ExitStack() as stack:
        writers: dict[str, Callable[[Any], object]] = {
            name: stack.enter_context(write_text(path)).write
            for name in ("transcripts", "ctm", "costs")
            if (path := getattr(wanted, name))
        }
        if wanted.networks:
            writers["networks"] = stack.enter_context(mesh_writer(wanted.networks))
        if wanted.lattices:
            writers["lattices"] = stack.enter_context(set_writer(wanted.lattices))
        if wanted.export:
            from lattice_lm.formats.writers import lattice_writer

            writers["export"] = stack.enter_context(lattice_writer(None, wanted.export, batch.options))
        for _, pieces in batch.map(functools.partial(_render, decoding, wanted), steps):
            for name, piece in pieces.items():
                writers[name](piece)
