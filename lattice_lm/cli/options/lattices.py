"""The options that the commands on lattices share."""

import enum
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lattice_lm.cli.help import Section
from lattice_lm.cli.options.common import (
    SOME_FAILED,
    STANDARD_OUTPUT,
    Jobs,
    OptionGroup,
    Strict,
    any_output,
    file_output,
    folder_output,
    output_option,
)
from lattice_lm.cli.options.formats import FormatOptions
from lattice_lm.errors import LatticeLMError

if TYPE_CHECKING:
    from lattice_lm.formats.entries import ReadOptions
    from lattice_lm.rescoring.stages.mixing import Rescale
    from lattice_lm.rescoring.stories import Stories
    from lattice_lm.run.batch import Batch
    from lattice_lm.run.outputs import Outputs


class Mix(enum.StrEnum):
    LINEAR = "linear"
    LOG_LINEAR = "log-linear"


def finite(value: float | None) -> float | None:
    if value is not None and not abs(value) < 1e9:
        raise typer.BadParameter(f"{value} is not a usable number")
    return value


def not_negative(value: float | None) -> float | None:
    if value is not None and not value >= 0:
        raise typer.BadParameter("it must be 0 or more")
    return value


Lattices = Annotated[
    list[Path],
    typer.Argument(
        metavar="LATTICES...",
        help="Lattices, N-best lists or CTC emissions: files, folders or lattice sets; - is standard input.",
    ),
]
SetOutput = Annotated[Path, output_option("SET", "The lattice set to write, a folder.", folder_output)]
Reference = Annotated[
    Path,
    typer.Option("--ref", metavar="REF", help="References: Kaldi text, trn, a NeMo manifest, or lists that hold them."),
]
Count = Annotated[int, typer.Option("--count", "-n", min=1, max=1_000_000, help="Strings in an N-best list.")]
LmScale = Annotated[
    float | None,
    typer.Option(callback=finite, help="The weight of the LM cost; Kaldi's LMWT.", show_default="the lattice's"),
]
WordPenalty = Annotated[
    float | None,
    typer.Option(callback=finite, help="The cost of each word; below 0, a bonus.", show_default="the lattice's"),
]
SubtractLm = Annotated[
    str | None, typer.Option(metavar="MODEL", help="Take the first-pass LM out of Kaldi's graph cost.")
]
Drop = Annotated[list[str] | None, typer.Option(metavar="NAME", help="Leave this score out. May be repeated.")]
Keep = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME[=WEIGHT]",
        help="A further score that counts in the LM cost, where a lattice has it; or the new score's weight.",
    ),
]
Trn = Annotated[bool, typer.Option("--trn", help="Write transcripts as sclite's trn, not as Kaldi text.")]
MIX_HELP = "Interpolate probabilities on each arc, or sum weighted costs."


def named_weights(items: list[str] | None, flag: str = "--score") -> dict[str, float]:
    """Read `NAME` or `NAME=WEIGHT` items."""
    weights = {}
    for item in items or ():
        name, _, text = item.partition("=")
        try:
            weights[name] = float(text or 1)
        except ValueError:
            weights[name] = math.nan
        if not math.isfinite(weights[name]):
            raise LatticeLMError(f"{flag} {item}: expected NAME or NAME=WEIGHT")
    return weights


@dataclass(frozen=True)
class InputOptions(FormatOptions):
    word_map: Annotated[
        Path | None, typer.Option(help="Respell the lattices' words, by lines of `word replacement`.")
    ] = None
    lowercase: Annotated[bool, typer.Option("--lowercase", help="Put the lattices' words in lower case.")] = False
    uppercase: Annotated[bool, typer.Option("--uppercase", help="Put the lattices' words in upper case.")] = False
    strict: Strict = False
    jobs: Jobs = None

    def read_options(self) -> "ReadOptions":
        from lattice_lm.formats.inputs import read_options

        return read_options(**{name: value for name, value in vars(self).items() if name not in ("strict", "jobs")})

    @contextmanager
    def batch(
        self, paths: list[Path], output: Path | None = None, options: "ReadOptions | None" = None
    ) -> Iterator["Batch"]:
        """Failed ids are listed beside `output`, and make the exit status 3. `options` are a rescorer's."""
        from lattice_lm.run.batch import Batch
        from lattice_lm.storage.twins import is_large, using_compiled_twins

        is_stream = output in (None, STANDARD_OUTPUT) or str(output).startswith(("/dev/", "/proc/"))
        failure_list = Path("lattice-lm.failed" if is_stream or output is None else f"{output.resolve()}.failed")
        batch = Batch(paths, options or self.read_options(), self.jobs, self.strict, failure_list)
        with using_compiled_twins(is_large(paths)):
            yield batch
        if batch.failed:
            raise typer.Exit(SOME_FAILED)

    def write_set(self, paths: list[Path], output: Path, *stages: Any, search: Any = None) -> None:
        from lattice_lm.rescoring.sets import write_set

        with self.batch(paths, output) as batch:
            write_set(batch, output, *stages, search=search)


@dataclass
class ScaleOptions(OptionGroup):
    section = Section.SCALES

    lm_scale: LmScale = None
    word_penalty: WordPenalty = None
    score: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[=WEIGHT]",
            help="A score that counts in the LM cost. May be repeated.",
            show_default="the lattice's",
        ),
    ] = None
    weights: Annotated[
        Path | None,
        typer.Option(
            "--weights",
            metavar="WEIGHTS",
            help="Take the LM scale and the word penalty from a file of `tune`'s. Its models are not run.",
        ),
    ] = None

    def __post_init__(self) -> None:
        if self.weights is not None:
            from lattice_lm.rescoring.weights import read_weights

            tuned = read_weights(self.weights)
            self.lm_scale = tuned.lm_scale if self.lm_scale is None else self.lm_scale
            self.word_penalty = tuned.word_penalty if self.word_penalty is None else self.word_penalty

    def rescale(self, keep: list[str] | None = None) -> "Rescale":
        from lattice_lm.rescoring.stages.mixing import Rescale

        return Rescale(self.lm_scale, self.word_penalty, named_weights(self.score), named_weights(keep, "--keep"))


@dataclass(frozen=True)
class StoryOptions(OptionGroup):
    section = Section.CONTEXT

    utt2story: Annotated[
        Path | None,
        typer.Option(
            help="Lines of `utterance story`: the recording or chapter from which a story model or a "
            "transformer takes its context."
        ),
    ] = None
    first_pass: Annotated[
        Path | None,
        typer.Option(
            metavar="HYP",
            help="The transcripts that give that context.",
            show_default="the lattices' best paths under the n-gram",
        ),
    ] = None

    def stories(self) -> "Stories":
        from lattice_lm.rescoring.stories import Stories

        return Stories(self.utt2story, self.first_pass)


@dataclass(frozen=True)
class TranscriptOptions(OptionGroup):
    section = Section.DECODING

    output: Annotated[Path, output_option("HYP", "The transcripts to write.", rich_help_panel=Section.OPTIONS)] = (
        STANDARD_OUTPUT
    )
    mbr: Annotated[
        bool | None,
        typer.Option(
            "--mbr/--no-mbr", help="Decode by minimum Bayes risk, not by the best path.", show_default="no-mbr"
        ),
    ] = None
    posterior_scale: Annotated[
        float | None, typer.Option(help="Below 1, flattens the posteriors of MBR.", show_default="1")
    ] = None
    trn: Trn = False
    ctm: Annotated[Path | None, typer.Option(parser=file_output, help="Also write word times and confidences.")] = None
    costs: Annotated[
        Path | None, typer.Option(parser=file_output, help="Also write each model's cost of each word, for `report`.")
    ] = None
    networks: Annotated[
        str | None,
        typer.Option(metavar="DIR/", parser=any_output, help="Also write confusion networks, as SRILM's word meshes."),
    ] = None

    def outputs(self, lattices: Path | None = None, export: str | None = None) -> "Outputs":
        from lattice_lm.run.outputs import Outputs

        return Outputs(self.output, self.ctm, self.costs, self.networks, lattices, self.trn, export)


Beam = Annotated[
    float,
    typer.Option(
        callback=not_negative, help="Keep paths this near the best, in nats of LM cost: total cost over the LM scale."
    ),
]


PerWords = Annotated[
    int | None,
    typer.Option(
        min=1,
        help="--max-arcs holds for this many words, and grows with a longer utterance.",
        show_default="any length",
    ),
]


InPlace = Annotated[
    Path | None, output_option("SET", "A new set to write.", folder_output, show_default="add to the set read")
]
