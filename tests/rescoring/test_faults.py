import os
import signal
import subprocess
import sys
import time

import pytest

from lattice_lm.errors import LatticeLMError
from lattice_lm.parallel import ordered_map

CYCLIC = "N=3 L=3\nI=0\nI=1\nI=2\nJ=0 S=0 E=1 W=a\nJ=1 S=1 E=1 W=a\nJ=2 S=1 E=2 W=a\n"


@pytest.mark.parametrize("command", ["import", "rescore"])
@pytest.mark.parametrize("content", [None, "", "N=2 L=1\nI=0\nI=1\nJ=0 S=0 E=1 W=a a=nan\n", CYCLIC])
def test_a_bad_file_gets_one_line_and_no_output(cli, tmp_path, command, content):
    if content is not None:
        (tmp_path / "bad.slf").write_text(content)
    (line,) = cli(command, "bad.slf", "-o", "out", status=1).err.splitlines()
    assert "bad.slf" in line
    assert {path.name for path in tmp_path.iterdir()} <= {"bad.slf"}


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_bad_utterance_is_named_listed_and_skipped(cli, work, jobs):
    (work / "in" / "loop.slf").write_text(CYCLIC)
    outcome = cli("rescore", "in", "in/two.slf", "--lm", "tri.lm", "-o", "hyp", "--jobs", jobs, status=3)
    assert "cyclic" in outcome.err and "already used" in outcome.err and "2 done, 2 failed" in outcome.err
    assert (work / "hyp.failed").read_text() == "loop\ntwo\n"
    assert len((work / "hyp").read_text().splitlines()) == 2
    assert "cyclic" in cli("rescore", "in", "--strict", "-o", "strict", "--jobs", jobs, status=1).err
    assert not (work / "strict").exists()
    cli("rescore", "in/one.slf", "-o", "hyp")
    assert not (work / "hyp.failed").exists()


def test_an_empty_lattice_is_an_empty_hypothesis(cli, work):
    (work / "none.txt").write_text("silent\n\nspoken\n0 1 cat 1,1,\n1\n\n")
    outcome = cli("rescore", "none.txt", "--lm", "tri.lm", "--lm", "bi.lm", "--mbr", "--ctm", "ctm")
    assert outcome.out == "silent\nspoken cat\n" and "no complete path" in outcome.err


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_leaves_nothing_that_looks_complete(tmp_path, stop):
    # A test run that was started in the background inherits an ignored SIGINT.
    code = "import signal; signal.signal(2, signal.default_int_handler); from lattice_lm.cli.app import main; main()"
    command = [sys.executable, "-c", code, "import", "-", "-o", "set"]
    with subprocess.Popen(command, cwd=tmp_path, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        while not any(tmp_path.glob(".set*/.acoustic*")) and process.poll() is None:
            time.sleep(0.02)
        time.sleep(0.1)
        process.send_signal(stop)
        assert process.wait(60) != 0
        assert b"Traceback" not in process.stderr.read()
    assert all(stop == signal.SIGKILL and path.name.endswith(".partial") for path in tmp_path.iterdir())


def test_a_dead_worker_costs_only_a_retry(tmp_path):
    def square(number):
        if number == 13 or (number == 5 and not (tmp_path / "died").exists()):
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return number * number

    assert list(ordered_map(square, range(30), 2, lambda _: None)) == [None if n == 13 else n * n for n in range(30)]
    with pytest.raises(LatticeLMError, match="died twice"):
        list(ordered_map(square, range(30), 2))


def test_workers_read_only_a_little_ahead():
    items = iter(range(10**6))
    results = ordered_map(abs, items, 2)
    assert [next(results) for _ in range(100)] == list(range(100))
    results.close()
    assert next(items) < 5000


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("train ngram text -o text", "another argument names this file"),
        ("tune in --ref ref --lm bi.lm -o bi.lm", "another argument names this file"),
        ("train ngram text -o 3", "give --order 3"),
        ("train ngram text --single-discount --heldout text -o new.lm", "--heldout needs --forest"),
    ],
)
def test_a_slip_of_the_arguments_changes_no_file(cli, work, command, cause):
    before = {path: path.read_bytes() for path in work.iterdir() if path.is_file()}
    assert cause in cli(*command.split(), status=1).err
    assert before == {path: path.read_bytes() for path in work.iterdir() if path.is_file()}


def test_an_interrupt_waits_until_a_kernels_result_is_boxed():
    program = """
import signal
from lattice_lm.cli.app import _interrupt
def _numba_unpickle():
    signal.raise_signal(signal.SIGTERM)
    print("boxed")
def work():
    _numba_unpickle()
    print("went on")
signal.signal(signal.SIGTERM, _interrupt)
try:
    work()
except KeyboardInterrupt:
    print("stopped")
"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "boxed\nstopped\n"


def test_a_fault_of_every_utterance_gets_one_line(cli, work):
    (line,) = cli("best", "in", "--score", "ngrm", status=1).err.splitlines()
    assert "all 2 utterances failed, as in in/one.slf: no score is called 'ngrm'" in line
