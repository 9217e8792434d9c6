"""The `lattice-lm` command: gathers the commands, and turns errors into one line each."""

import gc
import importlib
import io
import keyword
import logging
import os
import signal
import sys
from types import FrameType
from typing import NoReturn

from lattice_lm.cli.catalogue import TASKS
from lattice_lm.errors import LatticeLMError
from lattice_lm.messages import log

INTERRUPTED = 130


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        level = "" if record.levelno <= logging.INFO else f"{record.levelname.lower()}: "
        # A user's text must neither break the line nor drive the terminal.
        text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in record.getMessage())
        print(f"lattice-lm: {level}{text}", file=sys.stderr)


def add_commands(wanted: str = "") -> None:
    """Import the module of the wanted command, or else of all, which takes twice as long."""
    import pkgutil

    names = " ".join(TASKS.values()).split()
    importlib.import_module("lattice_lm.cli.root")
    for name in [wanted] if wanted in names else names:
        module = importlib.import_module(f"lattice_lm.cli.commands.{name}{'_' * keyword.iskeyword(name)}")
        for inner in pkgutil.iter_modules(getattr(module, "__path__", [])):
            importlib.import_module(f"{module.__name__}.{inner.name}")


def _dispatch(arguments: list[str]) -> None:
    match arguments:
        # Scripts call this in loops, and starting typer takes three times as long as the scoring.
        case ["wer", ref, hyp, *flags] if flags in ([], ["--json"]) and "-" not in (ref[:1], hyp[:1]):
            from lattice_lm.evaluate.summary import Scorer

            return Scorer().print_errors(ref, hyp, as_json=bool(flags))
    from lattice_lm.cli.registry import app, help_page

    add_commands(arguments[0] if arguments else "")
    if arguments[-1:] in (["--help"], ["-h"]) and (page := help_page(arguments[:-1])):
        print(page)
    else:
        app(arguments, prog_name="lattice-lm")


def run(arguments: list[str]) -> int:
    """Run one command line and return its exit status."""
    log.handlers = [_Messages()]
    log.setLevel(logging.INFO)
    try:
        _dispatch(arguments)
        return 0
    except SystemExit as stop:
        return int(stop.code or 0)
    except LatticeLMError as error:
        log.error("%s", error)
    except MemoryError:
        log.error("out of memory")
    except BrokenPipeError:  # the reader, say `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        log.error("%s", f"{error.filename}: {error.strerror}" if error.filename else error)
    except KeyboardInterrupt:
        log.info("stopped")
        return INTERRUPTED
    return 1


def _stop(*_: object) -> NoReturn:
    raise KeyboardInterrupt


def _interrupt(_: int, frame: FrameType | None) -> None:
    """Raise KeyboardInterrupt, but not in the Python code that boxes a kernel's result, where numba would crash."""
    caller = None
    while frame is not None:
        if frame.f_code.co_name == "_numba_unpickle" or frame.f_globals.get("__name__", "").startswith("namedtuple_"):
            caller = frame.f_back
        frame = frame.f_back
    if caller is None:
        _stop()
    caller.f_trace = _stop  # at the caller's next line
    sys.settrace(lambda *_: None)


def main() -> None:
    # A run makes many objects that last and few cycles, so frequent collections, and the last one, only cost time.
    gc.set_threshold(50_000, 20, 100)
    # Work is spread over processes, and idle BLAS threads only burn CPU time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A scheduler's SIGTERM should clear away partial output as Ctrl-C does.
    signal.signal(signal.SIGTERM, _interrupt)
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")  # data is UTF-8 in any locale
    status = run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)
