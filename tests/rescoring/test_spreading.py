import os
import pickle
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from lattice_lm import load_model
from lattice_lm.parallel import journal, ordered_map
from lattice_lm.parallel.journal import journalled
from lattice_lm.run import outputs
from lattice_lm.run import schedule as pieces


@pytest.fixture
def many(work, make_slf):
    for number in range(60):
        slots = [{"the": 1, "a": number % 3}, {"cat": number % 5, "dog": 2}, {"sat": 1, "saw": number % 2}]
        (work / "in" / f"u{number:02}.slf").write_text(make_slf(*slots))
    return work


@pytest.fixture
def stopping(monkeypatch):
    """Record the utterances that are decoded, and press Ctrl-C the first time that u30 is."""
    monkeypatch.setattr(journal, "SHARD_SECONDS", 0)
    monkeypatch.setattr(pieces, "_MOST_UTTERANCES", 8)
    seen, decode = [], outputs.decoded_words

    def spy(lattice, decoding):
        seen.append(lattice.id)
        if lattice.id == "u30" and seen.count("u30") == 1:
            raise KeyboardInterrupt
        return decode(lattice, decoding)

    monkeypatch.setattr(outputs, "decoded_words", spy)
    return seen


COMMAND = ("rescore", "in", "--lm", "tri.lm", "--jobs", 1, "-o")


def test_a_stopped_run_resumes(cli, many, stopping):
    cli(*COMMAND, "hyp", status=130)
    assert not (many / "hyp").exists()
    with open(many / ".hyp.resume" / "shards-0", "ab") as shards:
        shards.write(b"half of a frame, as kill -9 leaves")
    assert "resuming after 4 finished batches" in cli(*COMMAND, "hyp").err
    assert stopping.count("u29") == 1
    assert not (many / ".hyp.resume").exists()
    assert (many / "hyp").read_text() == cli(*COMMAND, "-").out


@pytest.mark.parametrize("change", ["lattice", "model", "flag"])
def test_stale_shards_are_never_served(cli, many, stopping, make_slf, change):
    cli(*COMMAND, "hyp", status=130)
    assert (many / ".hyp.resume" / "shards-0").exists()
    if change == "lattice":
        (many / "in" / "u03.slf").write_text(make_slf({"mat": 1}))
    if change == "model":
        (many / "bi.lm").replace(many / "tri.lm")
    cli(*COMMAND, "hyp", *["--lm-scale", 2] * (change == "flag"))
    assert stopping.count("u03") == 2


def test_shards_cannot_name_code(tmp_path):
    with pytest.raises(pickle.UnpicklingError):
        journal._load(pickle.dumps(os.getcwd))
    with journalled(tmp_path / "out", "", []):
        assert list(ordered_map(abs, [-1], 1, resumable=True)) == [1]


@pytest.fixture
def dask_cluster(tmp_path):
    """A real scheduler and two workers, all on loopback."""
    if not os.environ.get("CI"):
        pytest.importorskip("distributed")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    dask, address = Path(sys.executable).with_name("dask"), f"tcp://127.0.0.1:{port}"
    quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [[dask, "scheduler", "--port", str(port), *quiet]]
    commands += [[dask, "worker", address, "--nthreads", "1", "--no-nanny", *quiet]] * 2
    processes = [subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) for command in commands]
    try:
        from distributed import Client

        with Client(address, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_same_bytes_even_when_a_worker_is_killed(cli, many, dask_cluster, monkeypatch):
    from lattice_lm.parallel.cluster import DaskExecutor, _packed

    address, workers = dask_cluster
    command = ("rescore", "in", "--lm", "tri.lm", "--lm", "bi.lm", "--mbr")
    cli(*command, "--jobs", 1, "-o", "alone", "--lattices-out", "alone.set")
    result, calls = DaskExecutor.result, []

    def kill_midway(executor, ticket):
        calls.append(ticket)
        if len(calls) == 3:
            workers[0].kill()
            time.sleep(0.1)
        return result(executor, ticket)

    monkeypatch.setattr(DaskExecutor, "result", kill_midway)
    cli(*command, "--scheduler", address, "-o", "spread", "--lattices-out", "spread.set")
    assert workers[0].poll() is not None
    assert (many / "spread").read_bytes() == (many / "alone").read_bytes()
    for file in (many / "alone.set").iterdir():
        assert (many / "spread.set" / file.name).read_bytes() == file.read_bytes()
    (many / "trees").write_text("(TOP (S (NP (DT the) (NN cat)) (VP (VBD sat))))\n" * 3)
    cli("train", "slm", "trees", "-o", "slm.lm")
    for job in (("train", "ngram", "text", "--forest", 4, "--heldout", "text"), ("parse", "text", "--lm", "slm.lm")):
        cli(*job, "--jobs", 1, "-o", "alone")
        cli(*job, "--scheduler", address, "-o", "spread")
        assert (many / "spread").read_bytes() == (many / "alone").read_bytes()
    table = load_model("tri.lm").table
    assert table.events.tobytes() not in _packed(table)


@pytest.mark.parametrize(("kind", "directive"), [("slurm", "#SBATCH"), ("sge", "#$ -N"), ("pbs", "#PBS")])
def test_the_cluster_file_makes_a_job_script_and_listens_on_loopback(tmp_path, kind, directive):
    if not os.environ.get("CI"):
        pytest.importorskip("dask_jobqueue")
    from lattice_lm.parallel.cluster import start_cluster

    settings = (Path(__file__).parents[2] / "conf" / "cluster.toml").read_text()
    (tmp_path / "c.toml").write_text(settings.replace('kind = "slurm"', f'kind = "{kind}"'))
    cluster, jobs = start_cluster(tmp_path / "c.toml")
    with cluster:
        assert jobs == 8 and directive in cluster.job_script() and "--nworkers 4" in cluster.job_script()
        assert cluster.scheduler_address.startswith("tcp://127.0.0.1:")
