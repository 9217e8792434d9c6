"""Lattice sets: a folder with one FAR for each score, the recogniser's own paths, and a small manifest."""

import functools
import json
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lattice_lm.errors import LatticeLMError, PathLike, file_error
from lattice_lm.lattice.lattice import END_LABEL, Lattice, Scales
from lattice_lm.lattice.scores import ACOUSTIC, FIRST_PASS, RANK, Kind
from lattice_lm.lattice.source.graphs import source_of
from lattice_lm.lattice.source.lists import ListSource
from lattice_lm.lattice.store.far import FarIndex, far_writer
from lattice_lm.lattice.store.score_archives import SameShape, score_fsts
from lattice_lm.lattice.store.source_archives import ARCHIVES, checked, pack_original, read_graph, with_original
from lattice_lm.storage.reading import read_text
from lattice_lm.storage.writing import write_folder, write_text
from lattice_lm.text.spoken import looks_written

MANIFEST = "manifest.json"
FORMAT, VERSION = "lattice-lm set", 3
"""Version 3 adds each lattice's kind."""


class Packed(NamedTuple):
    """A lattice as a set stores it. Workers pack, so that the one writing process has little to do."""

    id: str
    scores: dict[str, bytes]
    original: dict[str, bytes]
    """By the name of its archive."""
    description: dict[str, Any]
    written_id: str | None


def check_score_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.+-]{0,99}", name):
        raise LatticeLMError(f"'{name}' cannot name a score: use letters, digits and . + - _")
    return name


def is_set(path: PathLike) -> bool:
    manifest = Path(path, MANIFEST)
    return manifest.is_file() and (Path(path, f"{ACOUSTIC}.far").exists() or FORMAT.encode() in manifest.read_bytes())


def pack(lattice: Lattice) -> Packed:
    scores = {check_score_name(name): data for name, data in score_fsts(lattice).items()}
    description = {
        "scales": {**vars(lattice.scales), "weights": dict(lattice.scales.weights)},
        "moved": sorted(lattice.moved),
        "kind": lattice.kind.value,
    }
    return Packed(lattice.id, scores, pack_original(lattice), description, lattice.written_id)


def _new_manifest() -> dict[str, Any]:
    return {"format": FORMAT, "version": VERSION, "scores": [], "order": [], "written_ids": {}, "utterances": {}}


def _describe(manifest: dict[str, Any], utterance: str, description: dict[str, Any]) -> None:
    if manifest.setdefault("default", description) != description:
        manifest["utterances"][utterance] = description


def _write_manifest(folder: PathLike, manifest: dict[str, Any]) -> None:
    with write_text(Path(folder, MANIFEST)) as stream:
        stream.write(json.dumps(manifest, indent=1, ensure_ascii=False) + "\n")


@contextmanager
def set_writer(path: PathLike) -> Iterator[Callable[[Packed], None]]:
    """Yield a function that adds a lattice. The set appears, whole, when the block ends."""
    if str(path) == "-":
        raise LatticeLMError("a lattice set is a folder; use `export` to write lattices to standard output")
    manifest = _new_manifest()
    with write_folder(path, is_set) as folder, ExitStack() as stack:
        archive = functools.cache(lambda name: stack.enter_context(far_writer(folder / name)))
        archive(f"{ACOUSTIC}.far")

        def add(packed: Packed) -> None:
            for name, data in packed.scores.items():
                archive(f"{name}.far")(packed.id, data)
            for name, data in packed.original.items():
                archive(name)(packed.id, data)
            _describe(manifest, packed.id, packed.description)
            manifest["order"].append(packed.id)
            manifest["scores"] += [name for name in packed.scores if name not in manifest["scores"]]
            if packed.written_id:
                manifest["written_ids"][packed.id] = packed.written_id

        yield add
        if manifest["order"] == sorted(manifest["order"]):
            manifest["order"] = []
        _write_manifest(folder, manifest)


@contextmanager
def score_writer(path: PathLike, name: str) -> Iterator[Callable[[Packed], None]]:
    """Add one score to a set that is there. Several processes may do so at once."""
    descriptions = {}
    with far_writer(Path(path, f"{check_score_name(name)}.far")) as add_fst:

        def add(packed: Packed) -> None:
            add_fst(packed.id, packed.scores[name])
            descriptions[packed.id] = packed.description

        yield add
    # Read only now, so as to keep what another process has added meanwhile.
    current = LatticeSet(path)
    manifest = {**current.manifest, "utterances": {}, "scores": list(dict.fromkeys([*current.score_names, name]))}
    del manifest["default"]
    for utterance in current.order:
        old = current.description(utterance)
        new = descriptions.get(utterance, old)
        moved = set(old["moved"]) - {name} | set(new["moved"]) & {name}
        scales = new["scales"] if name in new["scales"].get("weights", ()) else old["scales"]
        _describe(manifest, utterance, {**old, "scales": scales, "moved": sorted(moved)})
    if manifest != current.manifest:
        _write_manifest(path, manifest)


class LatticeSet:
    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        self.manifest = _read_manifest(self.path / MANIFEST)
        names = sorted(file.stem for file in self.path.glob("*.far") if not file.name.startswith("."))
        in_order = [name for name in self.manifest["scores"] if name in names]
        self.score_names = list(dict.fromkeys([ACOUSTIC, *in_order, *names]))
        self._scores = {name: FarIndex(self.path / f"{name}.far") for name in self.score_names}
        self._original = {name: FarIndex(self.path / name) for name in ARCHIVES if (self.path / name).exists()}
        self.ids = list(self._scores[ACOUSTIC].spans)
        known = [utterance for utterance in self.manifest["order"] if utterance in self._scores[ACOUSTIC].spans]
        self.order = list(dict.fromkeys([*known, *self.ids]))
        """The ids as they were given, which is the order of a story. An archive has them sorted."""

    def description(self, utterance: str) -> dict[str, Any]:
        return self.manifest["utterances"].get(utterance) or self.manifest["default"]

    def load(self, utterance: str) -> Lattice:
        data = self._scores[ACOUSTIC].read(utterance)
        shape, words = read_graph(self._scores[ACOUSTIC], utterance, data)
        finals = np.flatnonzero(shape.final != np.inf)
        order = np.argsort(np.append(shape.source, finals), kind="stable")
        scores, alike = {ACOUSTIC: np.append(shape.weight, shape.final[finals])[order]}, SameShape(data, shape)
        for name, archive in self._scores.items():
            if name == ACOUSTIC or utterance not in archive.spans:
                continue
            if (weights := alike.weights(archive.read(utterance))) is not None:
                scores[name] = weights[order]
            else:
                graph = read_graph(archive, utterance)[0]
                same_arcs = all(map(np.array_equal, graph[:3], shape[:3]))
                if not same_arcs or not np.array_equal(graph.final != np.inf, shape.final != np.inf):
                    raise file_error(archive.path, f"'{utterance}' has other states or arcs than in {ACOUSTIC}.far")
                scores[name] = np.append(graph.weight, graph.final[finals])[order]
        description = self.description(utterance)
        lattice = Lattice(
            utterance,
            words,
            np.append(shape.source, finals)[order].astype(np.int32),
            np.append(shape.target, np.full(len(finals), len(shape.final)))[order].astype(np.int32),
            np.append(shape.ilabel, np.full(len(finals), END_LABEL))[order].astype(np.int32),
            scores,
            Scales(**description["scales"]),
            frozenset(description["moved"]),
            written_id=self.manifest["written_ids"].get(utterance),
        )
        lattice = with_original(checked(lattice, self.path), self._original)
        return lattice.changed(kind=Kind(description.get("kind") or _apparent_kind(lattice)))


def _apparent_kind(lattice: Lattice) -> Kind:
    """Tell the kind of a lattice whose set is too old to say it."""
    graph, has_lm = source_of(lattice).graph, FIRST_PASS in lattice.scores
    has_ids = graph.notes is not None and graph.notes.spans is not None
    is_plain = graph.times is None and not has_ids and graph.noises is None
    looks_listed = RANK in lattice.scores or (ACOUSTIC in lattice.moved and lattice.is_tree)
    if isinstance(lattice.origin, ListSource) or (is_plain and looks_listed):
        if has_lm and RANK not in lattice.scales.weights:
            return Kind.HYBRID_LIST
        is_ranked = RANK in lattice.scores and np.array_equal(lattice.scores[RANK], lattice.scores[ACOUSTIC])
        is_written = lattice.is_respelled or looks_written(lattice.words[END_LABEL + 1 :])
        return Kind.RANKED_LIST if is_ranked else Kind.WRITTEN_LIST if is_written else Kind.LIST
    return Kind.KALDI if has_ids or (FIRST_PASS in lattice.moved and lattice.scales.lm == 1) else Kind.GRAPH


def _read_manifest(path: Path) -> dict[str, Any]:
    try:
        manifest = {"scores": [], "order": [], "written_ids": {}, **json.loads(read_text(path, as_written=True))}
        if manifest["version"] > VERSION:
            cause = f"set format {manifest['version']} is newer than this release reads ({VERSION}); upgrade lattice-lm"
            raise file_error(path, cause)
        for description in [*manifest["utterances"].values(), *filter(None, [manifest.get("default")])]:
            scales = Scales(**description["scales"])
            Kind(description.get("kind", Kind.GRAPH))
            numbers = [scales.lm, scales.word_penalty, scales.acoustic, *scales.weights.values()]
            if not np.isfinite(numbers).all() or not all(isinstance(name, str) for name in description["moved"]):
                raise ValueError
        names = [*manifest["scores"], *manifest["order"], *manifest["written_ids"].values()]
        if not all(isinstance(name, str) for name in names):
            raise ValueError
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise file_error(path, "not the manifest of a lattice set, or damaged") from None
    return {"default": {"scales": {}, "moved": []}, **manifest}


@functools.lru_cache(maxsize=4)
def _open_set(path: Path, _version: tuple[int, int]) -> LatticeSet:
    return LatticeSet(path)


def load_from_set(path: PathLike, utterance: str) -> Lattice:
    """Load one lattice, reading the set's index only once a process."""
    status = Path(path).stat()
    return _open_set(Path(path).absolute(), (status.st_ino, status.st_mtime_ns)).load(utterance)
