"""Grow a forest's trees in parallel, keeping each on disk until the model is saved."""

import hashlib
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lattice_lm.arrays import Floats, Ints
from lattice_lm.errors import LatticeLMError, PathLike, file_error
from lattice_lm.estimate.counts import Counted, Events
from lattice_lm.estimate.forest.grow import Sample, grow
from lattice_lm.estimate.forest.lookup import Forest, empty_forest, forest_arrays, forest_from_arrays
from lattice_lm.estimate.forest.pack import pack
from lattice_lm.estimate.forest.split import CONTEXT, COUNT, OUTCOME
from lattice_lm.messages import log
from lattice_lm.parallel import core_count, ordered_map
from lattice_lm.storage.container import Stored, read_container, write_container
from lattice_lm.storage.memory import SPILL_SHARE
from lattice_lm.storage.spill import Spill

THRESHOLD_RANGE = (0.02, 1.0)
"""Each tree draws the held-out gain that a subtree must reach, log-uniformly, in units of an event's mean cost.
Trees of many depths make a better forest than the paper's, which all have the threshold 0."""
LEAF_DISCOUNT_SHARES = {6: 1.0, 24: 0.85}
"""By the number of trees, the share of Kneser-Ney's discounts that leaves take. Averaging smooths too."""
_NO_GAIN = 1e-9
"""At a threshold of 0, a subtree that no held-out event reaches is pruned. Keeping it predicts no better."""

_GROWING_COPIES = 5
"""Growing and packing a tree takes about this many times the memory of its events."""
_TREE_KIND = "tree of an unfinished forest"
_TREE_FILE = re.compile(r"[0-9a-f]{32}-[0-9]+\.tree")
_REVISION = 2
"""Rises when the same input gives other trees, so that those left by another release are not taken up."""


@dataclass(frozen=True)
class Growth:
    """How to grow forests. With no trees, an estimator is Kneser-Ney."""

    trees: int = 0
    seed: int = 0
    pool_heldout: bool = False
    """Count the held-out events too, once they have served for fitting and pruning."""
    jobs: int | None = None
    folder: Path | None = None
    """Where finished trees are kept; `growing` sets it."""
    threshold: float | None = None
    """Grow the paper's trees: all pruned at this held-out gain in nats, with Kneser-Ney's discounts at the leaves."""

    def __post_init__(self) -> None:
        if self.threshold is not None and not 0 <= self.threshold < np.inf:
            raise LatticeLMError(f"the pruning threshold must be a number of 0 or more, not {self.threshold}")

    @property
    def leaf_discount_share(self) -> float:
        if self.threshold is not None:
            return 1.0
        return float(np.interp(self.trees, list(LEAF_DISCOUNT_SHARES), list(LEAF_DISCOUNT_SHARES.values())))


@contextmanager
def growing(
    output: PathLike,
    trees: int,
    seed: int = 0,
    pool_heldout: bool = False,
    jobs: int | None = None,
    threshold: float | None = None,
) -> Iterator[Growth]:
    """Keep finished trees in the folder `OUTPUT.trees` until the block, which should save the model, succeeds."""
    if os.path.isdir(output):
        raise file_error(output, "cannot write: it is a folder")
    is_stream = os.fspath(output) in ("-", "/dev/stdout") or (os.path.exists(output) and not os.path.isfile(output))
    folder = None if is_stream or not trees else Path(f"{os.fspath(output)}.trees")
    yield Growth(trees, seed, pool_heldout, jobs, folder, threshold)
    if folder is not None:
        with suppress(OSError):
            for file in folder.iterdir():
                if _TREE_FILE.search(file.name):
                    file.unlink()
            folder.rmdir()


def make_sample(events: Events | Counted, heldout: Events, lower: Floats, discount: Floats, strength: float) -> Sample:
    """`lower` has each held-out event's lower-order probability; `discount` is for counts of 1, 2, and 3 or more."""
    distinct, counts = _distinct(events)
    rows, held = _rows(events, distinct, counts), _rows(heldout, np.arange(len(lower)), np.arange(len(lower)))
    bound = 1 + max(int(part.max(initial=0)) for all_ in (rows, held) for part in (all_[:, OUTCOME], all_[:, CONTEXT:]))
    x_log_x = np.arange(counts.sum() + 1, dtype=np.float64)
    x_log_x[1:] *= np.log(x_log_x[1:])
    return Sample(rows, held, lower, np.append(0.0, discount), float(strength), x_log_x, bound)


def _distinct(events: Events | Counted) -> tuple[Ints, Ints]:
    """Return one index for each distinct event, in the order of their outcomes, and how often each occurs."""
    keys = events.outcomes.astype(np.int64)
    for column in events.contexts.T:
        radix = int(column.max()) + 2
        if (int(keys.max()) + 1) * radix >= 1 << 63:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * radix + (column + 1)
    order = np.argsort(keys)
    first = np.flatnonzero(np.diff(keys[order], prepend=-1))
    if isinstance(events, Counted):
        return order[first], np.add.reduceat(events.counts[order], first)
    return order[first], np.diff(first, append=len(keys))


def _rows(events: Events | Counted, chosen: Ints, counts: Ints) -> Ints:
    rows = np.empty((len(chosen), CONTEXT + events.contexts.shape[1]), np.int32)
    rows[:, OUTCOME], rows[:, COUNT], rows[:, CONTEXT:] = events.outcomes[chosen], counts, events.contexts[chosen] + 1
    return rows


def grow_tree(sample: Sample, growth: Growth, number: int) -> Forest:
    """Return a forest's tree of that number, whose questions depend on no other tree."""
    random = np.random.default_rng([growth.seed, number])
    mean_cost = -np.log(sample.lower).mean()
    threshold = mean_cost * np.exp(random.uniform(*np.log(THRESHOLD_RANGE)))
    if growth.threshold is not None:
        threshold = max(growth.threshold, _NO_GAIN)
    own = sample._replace(rows=sample.rows.copy(), heldout=sample.heldout.copy())
    nodes = grow(own, int(random.integers(1 << 31)), float(threshold))
    return pack(own._replace(discount=growth.leaf_discount_share * own.discount), nodes, growth.pool_heldout)


def grow_forest(sample: Sample, growth: Growth, spill: Spill | None = None) -> Forest:
    """With a `spill`, only as many trees grow at once as there is memory for."""
    spill, each = spill or Spill(), _GROWING_COPIES * sample.rows.nbytes
    jobs = int(max(1, min(growth.jobs or core_count(), (1 / SPILL_SHARE - 1) * spill.budget / each)))
    with tempfile.TemporaryDirectory() as scratch:
        fingerprint = _fingerprint(sample, growth)
        paths = [Path(growth.folder or scratch, f"{fingerprint}-{number}.tree") for number in range(growth.trees)]
        missing = [number for number, path in enumerate(paths) if not _is_finished(path)]
        if len(missing) < len(paths):
            log.info("taking up %d finished tree(s) from %s", len(paths) - len(missing), growth.folder)

        def grow_and_keep(number: int) -> None:
            write_container(paths[number], Stored(_TREE_KIND, {}, forest_arrays(grow_tree(sample, growth, number))))

        for done, _ in enumerate(ordered_map(grow_and_keep, missing, jobs), len(paths) - len(missing) + 1):
            if done % max(growth.trees // 5, 10) == 0:
                log.info("grown %d of %d trees", done, growth.trees)
        return _joined(paths, spill)


def _fingerprint(sample: Sample, growth: Growth) -> str:
    settings = growth.seed, growth.pool_heldout, growth.threshold, growth.leaf_discount_share
    digest = hashlib.sha256(repr((_REVISION, *settings, sample.strength)).encode())
    for array in (sample.rows, sample.heldout, sample.lower, sample.discount):
        digest.update(repr(array.shape).encode())
        digest.update(array.data)
    return digest.hexdigest()[:32]


def _read_tree(path: Path) -> Forest:
    return forest_from_arrays(read_container(path, _TREE_KIND).arrays)


def _is_finished(path: Path) -> bool:
    try:
        _read_tree(path)
    except LatticeLMError:
        return False
    return True


def _joined(paths: list[Path], spill: Spill) -> Forest:
    """Only one tree is open at a time, so that neither memory nor the number of open files is doubled."""
    starts = np.cumsum([[0] * len(Forest._fields), *([len(part) for part in _read_tree(path)] for path in paths)], 0)
    forest = Forest._make(spill.array(size, part.dtype) for size, part in zip(starts[-1], empty_forest(), strict=True))
    for path, first in zip(paths, starts, strict=False):
        for whole, part, begin in zip(forest, _read_tree(path), first, strict=True):
            whole[begin : begin + len(part)].view(np.uint8)[:] = part.view(np.uint8)
        forest.trees[first[0]] = tuple(first[1:])
        spill.release()
    return forest
