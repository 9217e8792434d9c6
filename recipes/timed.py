"""Run a command, and write the CPU seconds of it and its workers to a file: timed.py FILE COMMAND…"""

import resource
import signal
import subprocess
import sys
from pathlib import Path

if __name__ == "__main__":
    # Ctrl-C reaches the command too, which needs time to clear away its partial output. Make's SIGTERM does not.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, lambda *_: None)
    command = subprocess.Popen(sys.argv[2:])
    signal.signal(signal.SIGTERM, lambda *_: command.terminate())
    status = command.wait()
    if status == 0:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        Path(sys.argv[1]).write_text(f"{usage.ru_utime + usage.ru_stime:.1f}\n")
    sys.exit(status if status >= 0 else 128 - status)
