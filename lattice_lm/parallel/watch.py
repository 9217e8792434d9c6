"""Look after a cluster while a result is awaited, so that every wait ends."""

import time
from typing import Any

from lattice_lm.messages import log
from lattice_lm.parallel.executor import ClusterError
from lattice_lm.parallel.jobs import QueuedJobs

LOOK_SECONDS = 1.0
ANSWER_SECONDS = 60.0
NOTICE_SECONDS = 20.0
PAUSED_SECONDS = 30.0
SCHEDULER_LOST = "the connection to the Dask scheduler was lost"


class Watch:
    """Knows a cluster's workers. `patience` is how many seconds it may be without any."""

    def __init__(self, client: Any, patience: float, jobs: QueuedJobs | None = None) -> None:
        self._client, self._patience, self._jobs = client, patience, jobs
        self._workers: list[dict[str, Any]] = []
        self._looked_at = -LOOK_SECONDS
        self._idle_since: float | None = None
        self._paused_since: float | None = None
        self._has_told = False
        self._done = 0

    def width(self) -> int:
        """Return how many workers there are, and keep up their number."""
        if time.monotonic() - self._looked_at >= LOOK_SECONDS:
            try:
                answer = self._client.sync(self._client.scheduler.identity, callback_timeout=ANSWER_SECONDS)
            except (OSError, AttributeError, RuntimeError):  # a client that has lost its scheduler has None for it
                raise ClusterError(SCHEDULER_LOST) from None
            self._workers, self._looked_at = list(answer["workers"].values()), time.monotonic()
            if self._jobs is not None:
                self._jobs.check([str(worker["name"]) for worker in self._workers], self._done)
        return len(self._workers)

    def note_progress(self) -> None:
        self._done += 1
        self._idle_since = self._paused_since = None

    def check(self) -> None:
        """Raise `ClusterError` if there is no point in waiting on."""
        width, now = self.width(), time.monotonic()
        is_paused = width > 0 and all(worker.get("status") == "paused" for worker in self._workers)
        self._paused_since = (self._paused_since or now) if is_paused else None
        self._idle_since = None if width else self._idle_since or now
        if self._paused_since and now - self._paused_since > PAUSED_SECONDS:
            raise ClusterError(
                "every worker has paused at its memory limit, against which Dask counts the shared models too; "
                "start them with --memory-limit 0"
            )
        idle = now - (self._idle_since or now)
        if idle > self._patience:
            raise ClusterError(
                f"no worker for {self._patience / 60:g} min; wait_minutes in a settings file allows more"
            )
        if idle > NOTICE_SECONDS and not self._has_told:
            self._has_told = True
            log.info("waiting for a worker, for up to %g min", self._patience / 60)
