import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

TIMED = Path(__file__).parents[2] / "recipes" / "timed.py"
SLOW_TO_STOP = """
import signal, sys, time
def stop(*_):
    time.sleep(0.4)
    print("cleared away")
    sys.exit(130)
signal.signal(signal.SIGINT, stop)
signal.signal(signal.SIGTERM, stop)
time.sleep(0.2)
print("ready", flush=True)
time.sleep(20)
"""


@pytest.mark.parametrize(("send", "number"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM)])
def test_a_stopped_command_may_finish_stopping(tmp_path, send, number):
    line = [sys.executable, TIMED, tmp_path / "seconds", sys.executable, "-c", SLOW_TO_STOP]
    timed = subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, process_group=0)
    assert timed.stdout.readline() == "ready\n"
    send(timed.pid, number)
    assert (timed.stdout.read(), timed.wait()) == ("cleared away\n", 130)
    assert not (tmp_path / "seconds").exists()
