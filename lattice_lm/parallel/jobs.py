"""The batch jobs that run a cluster's workers: submitted, watched, replaced when they end, and cancelled.

Dask's own `scale` submits in the background and forgets a job that is refused or ends, so this takes only its script.
"""

import itertools
import logging
import re
import shlex
import shutil
import subprocess
import tempfile
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lattice_lm.messages import log
from lattice_lm.parallel.cluster_settings import is_loopback
from lattice_lm.parallel.executor import ClusterError

COMMAND_SECONDS = 60.0
SILENT_SECONDS = 90.0
"""A job is given up if for this long it has no worker, and the batch system does not show it as queued or running."""
RESTART_SECONDS = 30.0
"""How long a job that has had workers may be without. Dask starts a worker again when it dies."""
ASK_SECONDS = 20.0
MAX_FRUITLESS = 3
"""A job is replaced until this many in a row have ended with no work done meanwhile."""

_STATUS_COMMANDS = {"slurm": "squeue -h -j", "sge": "qstat -j", "pbs": "qstat"}
_NO_SUCH_JOB = re.compile(r"invalid job id|do(es)? not exist|unknown job|has finished", re.IGNORECASE)
_COMPLAINT = re.compile(r"error|not found|no such|no module|denied|killed|timed out", re.IGNORECASE)


def _call(command: str, *arguments: str) -> str:
    """Run a command of the batch system, and return what it prints."""
    program, *flags = shlex.split(command)
    try:
        done = subprocess.run(
            [program, *flags, *arguments],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=COMMAND_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise ClusterError(f"{program} did not answer in {COMMAND_SECONDS:g} seconds") from None
    except OSError as error:
        raise ClusterError(f"cannot run {program}: {str(error.strerror).lower()}") from None
    if done.returncode:
        message = " ".join((done.stderr or done.stdout).split())[:500]
        raise ClusterError(message or f"{program} ended with status {done.returncode}")
    return done.stdout


@dataclass
class _Job:
    id: str
    name: str
    """Its workers' names start so."""
    done_before: int
    fruitless_before: int
    alive_at: float = field(default_factory=time.monotonic)
    asked_at: float = field(default_factory=time.monotonic)
    has_started: bool = False
    had_worker: bool = False


class QueuedJobs:
    """Each job leaves notes in `folder`: that it has started, what it printed, and that it has ended."""

    def __init__(self, cluster: Any, kind: str, folder: Path) -> None:
        self._cluster, self._kind, self._folder = cluster, kind, folder
        self._numbers = itertools.count(1)
        self._live: list[_Job] = []

    def _description(self, name: str) -> Any:
        """dask-jobqueue's account of one job: its script, and the commands that submit and cancel it."""
        spec = self._cluster.new_spec
        return spec["cls"](self._cluster.scheduler_address, name=name, **spec["options"])

    def _note(self, name: str, kind: str) -> Path:
        return self._folder / f"{name}.{kind}"

    def _script(self, description: Any) -> str:
        head, header, body = description.job_script().partition(description.job_header or description.shebang)
        if "csh" in description.shebang:
            return head + header + body
        started, ended, output = (
            shlex.quote(str(self._note(description.name, k))) for k in ("started", "ended", "log")
        )
        notes = f"touch {started}\ntrap {shlex.quote(f'touch {ended} 2>/dev/null')} EXIT"
        return f"{head}{header}\n{notes}\n{{\n{body.strip()}\n}} 2>&1 | tee {output}\n"

    def _submit(self, done: int, fruitless: int) -> None:
        description = self._description(name := f"job{next(self._numbers)}")
        (script := self._note(name, "sh")).write_text(self._script(description))
        try:
            answer = _call(description.submit_command, str(script))
        except ClusterError as error:
            raise ClusterError(f"the batch system did not take a job: {error}") from None
        if not (found := re.search(description.job_id_regexp, answer)):
            raise ClusterError(f"{description.submit_command} gave no job id: {' '.join(answer.split())[:200]!r}")
        self._live.append(_Job(found["job_id"], name, done, fruitless))

    def start(self, count: int) -> None:
        """Submit jobs. A limit on their number is no fault, as long as one is taken."""
        try:
            for _ in range(count):
                self._submit(0, 0)
        except ClusterError as error:
            if not self._live:
                raise
            log.warning("going on with %d of %d jobs; %s", len(self._live), count, error)

    def _is_queued(self, job: _Job) -> bool | None:
        """None if the batch system cannot say."""
        try:
            return bool(_call(_STATUS_COMMANDS[self._kind], job.id).strip())
        except ClusterError as error:
            return False if _NO_SUCH_JOB.search(str(error)) else None

    def _fate(self, job: _Job, workers: Collection[str]) -> str | None:
        """Return what became of a job, or None while there is hope for it."""
        now = time.monotonic()
        if any(worker.partition("-")[0] == job.name for worker in workers):
            job.alive_at, job.had_worker = now, True
            return None
        if self._note(job.name, "ended").exists():
            return "ended" if job.had_worker else "ended before a worker of its own was seen"
        if job.had_worker:
            return "lost its workers" if now - job.alive_at > RESTART_SECONDS else None
        if not job.has_started and self._note(job.name, "started").exists():
            job.alive_at, job.has_started = now, True
        if now - job.asked_at > ASK_SECONDS:
            job.asked_at, is_queued = now, self._is_queued(job)
            if is_queued is False:
                return "left the queue without starting a worker"
            job.alive_at = now if is_queued else job.alive_at
        if now - job.alive_at <= SILENT_SECONDS:
            return None
        return "started, but no worker of its own called" if job.has_started else "neither started nor shows as queued"

    def _explained(self, job: _Job, fate: str) -> str:
        lines = []
        with suppress(OSError):
            lines = self._note(job.name, "log").read_text(errors="replace").splitlines()
        complaint = next((line for line in reversed(lines) if _COMPLAINT.search(line)), "")
        text = f"job {job.id} {fate}" + (f" ({' '.join(complaint.split())[-200:]})" if complaint else "")
        if not job.had_worker and is_loopback(self._cluster.scheduler_address):
            return f"{text}; check walltime, and set host if jobs run on other machines, which cannot reach loopback"
        return f"{text}; check walltime and memory" if job.had_worker else text

    def check(self, workers: Collection[str], done: int) -> None:
        """Replace the jobs that have ended, given the workers' names and the number of batches done so far."""
        for job in list(self._live):
            if (fate := self._fate(job, workers)) is None:
                continue
            self._live.remove(job)
            self._cancel(job)
            fruitless = 0 if done > job.done_before else job.fruitless_before + 1
            try:
                # A job that never ran would only be waited for as long again.
                if fruitless >= MAX_FRUITLESS or not (job.had_worker or self._note(job.name, "ended").exists()):
                    raise ClusterError(self._explained(job, fate))
                self._submit(done, fruitless)
                log.log(logging.DEBUG if fruitless else logging.INFO, "job %s %s; submitted another", job.id, fate)
            except ClusterError as error:
                if not self._live:
                    raise
                log.debug("going on with %d jobs; %s", len(self._live), error)

    def _cancel(self, *jobs: _Job) -> None:
        for job in jobs:
            with suppress(ClusterError):  # it may have ended by itself
                _call(self._description(job.name).cancel_command, job.id)

    def close(self) -> None:
        self._cancel(*self._live)


@contextmanager
def submitted(cluster: Any, kind: str, count: int) -> Iterator[QueuedJobs]:
    """Keep `count` jobs for the length of the block. Their notes go in the working folder, which workers share."""
    try:
        folder = Path(tempfile.mkdtemp(prefix=".lattice-lm-jobs-", dir=Path.cwd()))
    except OSError:
        folder = Path(tempfile.mkdtemp(prefix="lattice-lm-jobs-"))
    jobs = QueuedJobs(cluster, kind, folder)
    try:
        jobs.start(count)
        yield jobs
    finally:
        jobs.close()
        # Moved first, or a job that is ending could leave a note and so keep the folder from being removed.
        with suppress(OSError):
            shutil.rmtree(folder.rename(f"{folder}.done"))
