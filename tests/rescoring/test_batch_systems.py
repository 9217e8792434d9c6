"""Clusters that go wrong. Shell scripts stand in for Slurm and run each job here, so everything is on loopback."""

import os
import signal
import time
from contextlib import suppress
from pathlib import Path

import pytest

from lattice_lm.errors import LatticeLMError
from lattice_lm.parallel import jobs, ordered_map, watch
from lattice_lm.parallel.cluster_settings import ClusterSettings, jobqueue_options
from lattice_lm.parallel.journal import journalled

if not os.environ.get("CI"):
    pytest.importorskip("dask_jobqueue")

import dask
import psutil
from distributed import LocalCluster

from lattice_lm.parallel import cluster

RUN = 'setsid bash "$1" >/dev/null 2>&1 </dev/null &\necho $! >> submitted\necho "Submitted batch job $!"'
HOLD = 'echo held >> submitted\necho "Submitted batch job 7"'
REFUSE = 'echo "sbatch: error: no such partition" >&2; exit 1'


def submitted():
    return Path("submitted").read_text().split() if Path("submitted").exists() else []


def end_job(job_id):
    with suppress(ProcessLookupError, ValueError):
        os.killpg(int(job_id), signal.SIGTERM)


@pytest.fixture
def slurm(cli, tmp_path, monkeypatch):
    """Return a function that sets the batch system's commands and writes cluster.toml."""
    (tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(watch, "LOOK_SECONDS", 0.05)
    monkeypatch.setattr(cluster, "LOOK_SECONDS", 0.05)
    Path("in.jsonl").write_text('{"id": "u1", "hyps": ["so it goes"]}\n')

    def set_up(sbatch, squeue="exit 1", top="", job='memory = "2GB"'):
        for name, text in {"sbatch": sbatch, "squeue": squeue, "scancel": 'echo "$1" >> cancelled'}.items():
            (tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{text}\n")
            (tmp_path / "bin" / name).chmod(0o755)
        Path("cluster.toml").write_text(f"{top}\n[job]\ncores = 1\n{job}\n")

    yield set_up
    for job_id in submitted():
        end_job(job_id)
    assert not list(tmp_path.glob(".lattice-lm-jobs*"))


def only_line(cli):
    (line,) = cli("best", "in.jsonl", "--scheduler", "cluster.toml", "-o", "hyp", status=1).err.splitlines()
    assert not Path("hyp").exists()
    return line


@pytest.mark.parametrize(
    ("sbatch", "cause"),
    [(REFUSE, "no such partition"), ("echo fine", "gave no job id: 'fine'"), ("exec sleep 30", "did not answer")],
)
def test_a_job_that_is_not_taken_is_one_line(cli, slurm, monkeypatch, sbatch, cause):
    monkeypatch.setattr(jobs, "COMMAND_SECONDS", 1 if "sleep" in sbatch else 60)
    slurm(sbatch)
    assert cause in only_line(cli)


def test_jobs_that_keep_failing_are_one_line_with_their_complaint(cli, slurm):
    slurm(RUN, job='memory = "2GB"\npython = "/no/python"')
    assert "/no/python" in only_line(cli)
    assert len(submitted()) == jobs.MAX_FRUITLESS


@pytest.mark.parametrize(
    ("squeue", "top", "cause"),
    [
        ("echo 7 PD", "wait_minutes = 0.02", "no worker for 0.02 min"),
        ("echo Invalid job id specified >&2; exit 1", "", "job 7 left the queue"),
        ("exit 127", "", "job 7 neither started nor shows as queued"),
    ],
)
def test_a_job_that_never_starts_is_given_up_and_cancelled(cli, slurm, monkeypatch, squeue, top, cause):
    monkeypatch.setattr(jobs, "ASK_SECONDS", 0)
    monkeypatch.setattr(jobs, "SILENT_SECONDS", 0.3)
    slurm(HOLD, squeue, top)
    assert cause in only_line(cli)
    assert Path("cancelled").read_text() == "7\n"


def test_a_slow_start_is_awaited_while_the_batch_system_shows_the_job(cli, slurm, monkeypatch):
    monkeypatch.setattr(jobs, "ASK_SECONDS", 0)
    monkeypatch.setattr(jobs, "SILENT_SECONDS", 0.3)
    slurm(RUN, "echo R", "wait_minutes = 0.02", 'memory = "2GB"\njob_script_prologue = ["sleep 60"]')
    assert "no worker for 0.02 min" in only_line(cli)


def listening(job_id):
    processes = [psutil.Process(), *psutil.Process(int(job_id)).children(recursive=True)]
    return {c.laddr.ip for process in processes for c in process.net_connections() if c.status == psutil.CONN_LISTEN}


def test_an_ended_job_is_replaced_and_finished_work_outlasts_a_refusal(slurm):
    # With so little memory, a worker that Dask held to it would pause at once.
    slurm(RUN, job='memory = "10MB"\nnanny = false\n[job.scheduler_options]\nport = 0')
    results = []
    with (
        pytest.raises(LatticeLMError, match=r"no such partition\. Finished work is kept"),
        journalled(Path("out"), "", []),
        cluster.connected("cluster.toml"),
    ):
        for result in ordered_map(abs, range(0, -5000, -1), resumable=True):
            results.append(result)
            if result == 0:
                assert listening(submitted()[0]) == {"127.0.0.1"}
                end_job(submitted()[0])
            if result == 1500:
                slurm(REFUSE)
                end_job(submitted()[1])
    assert results == list(range(len(results))) and len(submitted()) == 2
    with journalled(Path("out"), "", []):
        again = list(ordered_map(str, range(0, -5000, -1), 1, resumable=True))
    assert again[: len(results) + 1] == [*results, str(-len(results))]


@pytest.fixture
def running(cli):
    """A scheduler in this process, with no workers."""
    loopback = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    local = LocalCluster(n_workers=0, processes=False, **loopback)
    yield local
    with dask.config.set({"distributed.comm.timeouts.connect": "0.5s"}):  # it calls its scheduler, which may be gone
        local.close()


def test_a_running_scheduler_without_workers_is_given_up(running):
    Path("running.toml").write_text(f'address = "{running.scheduler_address}"\nwait_minutes = 0.001\n')
    with pytest.raises(LatticeLMError, match="no worker for"), cluster.connected("running.toml"):
        list(ordered_map(abs, [1]))


def test_paused_workers_are_named_as_the_cause(running, monkeypatch):
    monkeypatch.setattr(watch, "PAUSED_SECONDS", 0)
    running.new_spec["options"].update(memory_limit="1MB", dashboard_address="127.0.0.1:0")
    running.scale(1)
    deadline = time.monotonic() + 60
    while [worker.status.name for worker in running.scheduler.workers.values()] != ["paused"]:
        assert time.monotonic() < deadline
        time.sleep(0.05)
    with pytest.raises(LatticeLMError, match="--memory-limit 0"), cluster.connected(running.scheduler_address):
        list(ordered_map(abs, [1]))


def test_a_scheduler_that_goes_away_is_one_line(running, capfd):
    def items():
        yield 1
        running.sync(running.scheduler.close)
        yield 2

    with pytest.raises(LatticeLMError, match="scheduler was lost"), cluster.connected(running.scheduler_address):
        list(ordered_map(abs, items()))
    assert "Traceback" not in capfd.readouterr().err


@pytest.mark.parametrize("given", [{}, {"port": 8790}, {"dashboard": True}, {"host": "", "dashboard_address": ""}])
def test_scheduler_options_keep_loopback(given):
    options = jobqueue_options(ClusterSettings(job={"scheduler_options": given}), {}.get)
    assert options["scheduler_options"]["host"] == "127.0.0.1"
    assert options["scheduler_options"]["dashboard_address"].startswith("127.0.0.1:")
    assert "--dashboard-address 127.0.0.1:0 --memory-limit 0 --host 127.0.0.1" in " ".join(options["worker_extra_args"])


@pytest.mark.parametrize(
    "settings",
    [
        ClusterSettings(host="head.invalid"),
        ClusterSettings(job={"interface": "ib0"}),
        ClusterSettings(job={"scheduler_options": {"interface": "ib0"}}),
    ],
)
def test_workers_listen_where_the_user_says_but_their_pages_stay_on_loopback(settings):
    arguments = jobqueue_options(settings, {}.get)["worker_extra_args"]
    assert "--host" not in arguments and "127.0.0.1:0" in arguments
