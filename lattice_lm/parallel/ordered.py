"""The ordered map."""

import itertools
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, TypeVar

from lattice_lm.errors import LatticeLMError
from lattice_lm.messages import log
from lattice_lm.parallel.executor import Executor, WorkerLostError, remote_executor
from lattice_lm.parallel.journal import current_journal
from lattice_lm.parallel.local import LocalExecutor, core_count

Item = TypeVar("Item")
Result = TypeVar("Result")


_BATCH_SECONDS = 0.05
_REMOTE_BATCH_SECONDS = 1.0
_MAX_BATCH = 64
_BATCHES_AHEAD = 8


def ordered_map(
    task: Callable[[Item], Result],
    items: Iterable[Item],
    jobs: int | None = None,
    on_crash: Callable[[Item], Result] | None = None,
    warm_up: bool = True,
    resumable: bool = False,
) -> Generator[Result, None, None]:
    """Yield `task(item)` for each item in order, reading only a little ahead.

    The work goes to the command's cluster if it has one, and else to `jobs` processes. With `warm_up` the first
    item is done here, so that those inherit compiled kernels. Work lost with a dead worker is done again; an
    item that also kills a worker of its own gets the result `on_crash(item)`, or else stops the run. With
    `resumable`, results are kept for the case that the command is stopped and run again.
    """

    def compute(remaining: Iterator[Item]) -> Iterator[Result]:
        if (remote := remote_executor.get()) is not None:
            yield from _spread(remote(task), remaining, on_crash, _REMOTE_BATCH_SECONDS)
        elif (width := jobs or core_count()) == 1:
            yield from map(task, remaining)
        else:
            yield from map(task, itertools.islice(remaining, int(warm_up)))
            yield from _spread(LocalExecutor(task, width), remaining, on_crash, _BATCH_SECONDS)

    journal = current_journal.get() if resumable else None
    yield from compute(iter(items)) if journal is None else journal.resume(compute, iter(items))


def _spread(
    executor: Executor, items: Iterator[Item], on_crash: Callable[[Item], Result] | None, batch_seconds: float
) -> Iterator[Result]:
    pending: deque[tuple[list[Item], Any]] = deque()
    size = 1
    try:
        while True:
            while len(pending) < executor.width() * _BATCHES_AHEAD and (batch := list(itertools.islice(items, size))):
                pending.append((batch, executor.submit(batch)))
            if not pending:
                return
            batch, ticket = pending.popleft()
            try:
                results, seconds = executor.result(ticket)
                size = max(1, min(_MAX_BATCH, int(batch_seconds * len(batch) / max(seconds, 1e-6))))
            except WorkerLostError:
                log.warning("a worker died; doing its work again")
                results = [_retried(executor, item, on_crash) for item in batch]
            yield from results
    finally:
        executor.close()


def _retried(executor: Executor, item: Item, on_crash: Callable[[Item], Result] | None) -> Result:
    try:
        return executor.run_alone(item)
    except WorkerLostError:
        if on_crash is None:
            raise LatticeLMError("a worker died twice on the same work; is there enough memory?") from None
        return on_crash(item)
