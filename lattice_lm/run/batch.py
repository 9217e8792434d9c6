"""Run a task over many utterances, so that a bad one is named and skipped and the rest finish."""

import itertools
import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from lattice_lm.errors import LatticeLMError, PathLike, file_error
from lattice_lm.formats.entries import Entry, Given, ReadOptions
from lattice_lm.formats.inputs import Unread, count_entries, read_parts
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.messages import held_warnings, log
from lattice_lm.parallel import ordered_map
from lattice_lm.parallel.executor import remote_executor
from lattice_lm.parallel.progress import progress
from lattice_lm.run.schedule import Piece, Steps, opened, pieces
from lattice_lm.storage.twins import compiled_twins, using_compiled_twins
from lattice_lm.storage.writing import write_text

Result = TypeVar("Result")


_REPEATS_SHOWN = 3
_FAILURES_SHOWN = 50


class _Outcome(NamedTuple):
    id: str
    origin: str
    result: Any = None
    error: str | None = None
    warnings: Sequence[tuple[str, str]] = ()
    """Each one's format string, by which repeats are counted, and its text."""

    @property
    def cause(self) -> str | None:
        return self.error and self.error.removeprefix(f"{self.origin}: ")


@dataclass(frozen=True)
class _Work:
    """What is done to each lattice that is read: `steps` in groups, then `task`."""

    steps: Steps
    task: Callable[[Lattice], Any]
    is_compiled: bool

    def __call__(self, piece: Piece) -> list[_Outcome]:
        with using_compiled_twins(self.is_compiled), held_warnings() as warnings:
            first, *others = self._outcomes(opened(piece))
        return [first._replace(warnings=[*warnings, *first.warnings]), *others]

    def _outcomes(self, entries: Sequence[Entry]) -> list[_Outcome]:
        first, place = entries[0], ""
        try:
            with held_warnings() as warnings:
                loaded = [entry.load() for entry in entries]
                place = f"{first.origin}: "
                results = [self.task(lattice) for lattice in self.steps.many(loaded)]
            outcomes = [_Outcome(one.id, one.origin, result) for one, result in zip(entries, results, strict=True)]
            return [outcomes[0]._replace(warnings=warnings), *outcomes[1:]]
        except LatticeLMError as error:
            cause = f"{place}{error}"
        except MemoryError:
            cause = f"{first.origin}: out of memory"
        except Exception as error:  # a fault of ours, or of a plug-in, on one utterance must not cost the run either
            cause = f"{first.origin}: unexpected {type(error).__name__}: {error}"
        if len(entries) == 1:
            return [_Outcome(first.id, first.origin, error=cause)]
        return [outcome for entry in entries for outcome in self._outcomes([entry])]  # so that only the bad ones fail


def _loaded(entry: Entry) -> Given | None:
    with suppress(Exception):
        return entry.load()
    return None


def _crashed(piece: Piece) -> list[_Outcome]:
    cause = "the worker died twice; is there enough memory?"
    return [_Outcome(entry.id, entry.origin, error=f"{entry.origin}: {cause}") for entry in opened(piece)]


@dataclass
class Batch:
    """The lattices that a command was given."""

    paths: Sequence[PathLike]
    options: ReadOptions = field(default_factory=ReadOptions)
    jobs: int | None = None
    strict: bool = False
    failure_list: Path | None = None
    """Where the ids of failed utterances go."""
    story_of: Mapping[str, str] = field(default_factory=dict)
    """Once it is set, a story's utterances go to one worker, so that the others need not adapt to it too."""
    failed: list[str] = field(default_factory=list)
    _kept_entries: list[Entry] | None = None
    _begun: Iterator[Entry | Unread] | None = None
    """The reading that `ahead` began, from its start."""
    _said: set[str] = field(default_factory=set)

    def _say(self, level: int, text: str) -> None:
        """`tune` goes over the lattices several times, and each thing is worth saying once."""
        if text not in self._said:
            self._said.add(text)
            log.log(level, "%s", text)

    def _parts(self, will_return: bool) -> Iterable[Entry | Unread]:
        if self._kept_entries is not None:
            return self._kept_entries
        parts: Iterable[Entry | Unread]
        parts, self._begun = self._begun or read_parts(self.paths, self.options), None
        if will_return and not all(Path(path).is_file() or Path(path).is_dir() for path in self.paths):
            parts = self._kept_entries = opened(parts)  # a pipe cannot be read twice
        return parts

    def ahead(self) -> Iterator[Given]:
        """Load the first utterances ahead of the work, which is left to speak of their faults."""
        parts, self._begun = itertools.tee(self._parts(will_return=False))
        for part in parts:
            with held_warnings():
                loaded = [given for entry in opened([part]) if (given := _loaded(entry)) is not None]
            yield from loaded

    def entries(self) -> Iterator[Entry]:
        """Look at the utterances ahead of the work."""
        return (entry for part in self._parts(will_return=True) for entry in opened([part]))

    def _outcomes(self, task: Callable[[Lattice], Any], steps: Steps, will_return: bool) -> Iterator[_Outcome]:
        origins: dict[str, str] = {}
        work = _Work(steps, task, compiled_twins.get())
        groups: Iterable[Piece] = pieces(self._parts(will_return), steps.group, self.story_of)
        if remote_executor.get() is not None:
            groups = map(opened, groups)  # other machines may lack the files
        with progress(lambda: count_entries(self.paths)) as advance:
            for outcome in itertools.chain.from_iterable(
                ordered_map(work, groups, self.jobs, _crashed, resumable=True)
            ):
                if outcome.error is None and outcome.id in origins:
                    error = f"{outcome.origin}: the id '{outcome.id}' was already used by {origins[outcome.id]}"
                    outcome = outcome._replace(error=error)
                elif outcome.error is None:
                    origins[outcome.id] = outcome.origin
                if outcome.error and self.strict:
                    raise LatticeLMError(outcome.error)
                advance()
                yield outcome

    @classmethod
    def in_memory(cls, entries: Iterable[Entry]) -> "Batch":
        """The work stays in this process, and the first fault stops it."""
        return cls(["the lattices"], jobs=1, strict=True, _kept_entries=list(entries))

    def own_stories(self) -> dict[str, str]:
        """Return each utterance's recording, if the files give segments of recordings."""
        entries = self.entries()
        if (first := next(entries, None)) is None or first.story is None:
            return {}
        return {entry.id: entry.story for entry in (first, *entries) if entry.story is not None}

    def preview(self, task: Callable[[Lattice], Result], steps: Steps) -> dict[str, Result]:
        """Make an early pass, which leaves it to `map` to speak of faults."""
        return {outcome.id: outcome.result for outcome in self._outcomes(task, steps, True) if outcome.error is None}

    def map(
        self, task: Callable[[Lattice], Result], steps: Steps, will_return: bool = False
    ) -> Iterator[tuple[str, Result]]:
        """Yield each good id, with what `task` makes of its lattice after `steps`. It is an error if none is good."""
        done, repeats, errors = 0, Counter[str](), []
        self.failed, held, examples, causes = [], [], {}, set()
        for outcome in self._outcomes(task, steps, will_return):
            if outcome.error is not None:
                self.failed.append(outcome.id)
                errors.append(outcome.error)
                if len(errors) <= _FAILURES_SHOWN:
                    held.append(f"skipped {outcome.id}: {outcome.error}")
                causes.add(outcome.cause)
                if done == 0 and len(causes) == 1:
                    continue  # if this is all there is, it gets one line, below
            while held:
                self._say(logging.ERROR, held.pop(0))
            for kind, text in outcome.warnings:
                repeats[kind] += 1
                examples[kind] = text
                if repeats[kind] <= _REPEATS_SHOWN:
                    self._say(logging.WARNING, text)
            if outcome.error is None:
                done += 1
                yield outcome.id, outcome.result
        for kind, count in repeats.items():
            if count > _REPEATS_SHOWN:
                self._say(logging.WARNING, f"{count} warnings in all like: {examples[kind]}")
        self._close(done, errors, alike=len(causes) == 1)

    def _close(self, done: int, errors: list[str], alike: bool) -> None:
        if done == 0 and not errors:
            raise file_error(self.paths[0], "there are no lattices here")
        if done == 0:
            example = f", as in {errors[0]}" if alike else ""
            raise LatticeLMError(errors[0] if len(errors) == 1 else f"all {len(errors)} utterances failed{example}")
        if self.failure_list is None or not errors:
            self._say(logging.INFO, f"{done} done, {len(errors)} failed")
            if self.failure_list is not None:
                self.failure_list.unlink(missing_ok=True)
            return
        with write_text(self.failure_list) as stream:
            stream.writelines(f"{utterance}\n" for utterance in self.failed)
        self._say(logging.INFO, f"{done} done, {len(errors)} failed; their ids are in {self.failure_list}")
