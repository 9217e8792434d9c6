"""`report`."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from lattice_lm.cli.options.common import Output
from lattice_lm.cli.options.units import REFERENCES_HELP, ScoringOptions
from lattice_lm.cli.registry import command
from lattice_lm.errors import LatticeLMError


def _named(help_text: str) -> Any:
    return typer.Option(metavar="[NAME=]FILE", help=f"{help_text} May be repeated.")


def _by_name(option: str, values: list[str] | None) -> dict[str, Path]:
    """A name and a path may both hold `=`, so the cut is the first that leaves a file that exists."""
    pairs = []
    for value in values or []:
        cuts = [("", value)] + [(value[:at], value[at + 1 :]) for at, mark in enumerate(value) if mark == "="]
        name, path = next((cut for cut in cuts if os.path.exists(cut[1])), cuts[-1])
        pairs.append((name, Path(path)))
    stems = [path.stem for name, path in pairs if not name]
    files: dict[str, Path] = {}
    for name, file in pairs:
        name = name or (file.stem if stems.count(file.stem) == 1 else str(file))
        if name in files:
            raise LatticeLMError(f"{option}: two files are called '{name}'; give each as NAME=FILE")
        files[name] = file
    return files


@command("report")
def report_command(
    output: Output,
    options: ScoringOptions,
    ref: Annotated[Path | None, typer.Option("--ref", metavar="REF", help=REFERENCES_HELP)] = None,
    hyp: Annotated[list[str] | None, _named("A system's hypotheses; the first is the baseline.")] = None,
    utt2spk: Annotated[Path | None, typer.Option(help="Each utterance's speaker.")] = None,
    costs: Annotated[list[Path] | None, typer.Option(help="From rescore --costs. May be repeated.")] = None,
    surface: Annotated[list[str] | None, _named("From tune --surface.")] = None,
    table: Annotated[list[str] | None, _named("A table with tabs and a header row.")] = None,
    plot: Annotated[list[str] | None, _named("A PNG, JPEG or SVG picture.")] = None,
    title: Annotated[str, typer.Option(metavar="TEXT", help="The page's heading.")] = "Rescoring report",
    note: Annotated[
        list[str] | None, typer.Option(metavar="TEXT", help="A paragraph under the heading. May be repeated.")
    ] = None,
) -> None:
    """Write an HTML page that compares systems down to single words.

    Example: lattice-lm report --ref test/text --hyp baseline=first-pass.txt --hyp 4-gram=hyp.txt -o report.html
    """
    if (ref is None) != (not hyp) or (not hyp and (utt2spk or costs)):
        raise LatticeLMError("--ref and --hyp go together, and --utt2spk and --costs need both")
    if not (hyp or surface or table or plot):
        raise LatticeLMError("nothing to report; give --ref with --hyp, or --table, --plot or --surface")
    from lattice_lm.evaluate.report.page import Report, write_report
    from lattice_lm.evaluate.summary import References

    scorer = options.scorer()
    said = References({}) if ref is None else scorer.references(ref)
    report = Report(
        title=title,
        notes=note or (),
        references=said.words,
        hypotheses={name: scorer.hypotheses(path, said) for name, path in _by_name("--hyp", hyp).items()},
        speakers=said.speakers(utt2spk),
        scoring=scorer.scoring,
        tables=_by_name("--table", table),
        plots=_by_name("--plot", plot),
        surfaces=_by_name("--surface", surface),
        costs=costs or (),
    )
    write_report(report, output)
