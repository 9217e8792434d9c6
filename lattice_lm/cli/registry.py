"""How a function becomes a command."""

import functools
import inspect
import os
from collections.abc import Callable, Container, Sequence
from contextlib import ExitStack
from contextvars import ContextVar
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from lattice_lm.cli.help import Command, Group, Section, option_of, page, set_metavar
from lattice_lm.cli.options.common import OUTPUT_PARSERS, OptionGroup
from lattice_lm.errors import file_error
from lattice_lm.storage.reading import check_encoding, legacy_encoding

Function = TypeVar("Function", bound=Callable[..., None])

_MODEL_OPTIONS = ("lm", "internal_lm", "subtract_lm", "mixed_with")

common_flags: ContextVar[Sequence[str]] = ContextVar("common_flags", default=())
"""Under `--plan`, the flags that `command` adds to every command, as they were given."""

_Encoding = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="Code page of input files that are not Unicode, such as latin-1 or gbk.",
        rich_help_panel=Section.GENERAL,
    ),
]
_Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS", help="Use a Dask cluster, or start one from a TOML file.", rich_help_panel=Section.GENERAL
    ),
]


def _typer(add_completion: bool = False, **options: Any) -> typer.Typer:
    # Plain help: importing rich for it would take longer than everything else together.
    return typer.Typer(
        cls=Group,
        no_args_is_help=True,
        add_completion=add_completion,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 120},
        **options,
    )


app = _typer(
    add_completion=True,
    **page(
        "Rescore a speech recogniser's lattices, N-best lists or CTC emissions with better language models.\n\n"
        "Example: lattice-lm rescore test/lattices --lm books.lm --lm-scale 9 -o hyp.txt"
    ),
)


def group(name: str, description: str) -> typer.Typer:
    """Add a command that has commands of its own."""
    commands = _typer(**page(description))
    app.add_typer(commands, name=name)
    return commands


def help_page(names: list[str]) -> str | None:
    """Return a command's help, if there is such a command. Parsing `--help` would make typer import pydantic."""
    found: Any = typer.main.get_command(app)
    context = found.context_class(found, info_name="lattice-lm", **found.context_settings)
    for name in names:
        if (found := getattr(found, "commands", {}).get(name)) is None:
            return None
        context = found.context_class(found, info_name=name, parent=context)
    return found.get_help(context)


def _option(name: str, annotation: Any, default: Any) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _files(values: dict[str, Any], left_out: Container[str]) -> list[Path]:
    given = [(key, value) for key, value in values.items() if key not in left_out]
    items = [(key, item) for key, value in given for item in (value if isinstance(value, list) else [value])]
    return [Path(item) for key, item in items if isinstance(item, Path) or (key in _MODEL_OPTIONS and item)]


def _is_output(parameter: inspect.Parameter) -> bool:
    return getattr(option_of(parameter.annotation), "parser", None) in OUTPUT_PARSERS


def _protect_inputs(name: str, values: dict[str, Any], outputs: list[str]) -> None:
    """Refuse to write over a file that the command reads, unless -o is its next version."""
    for key in outputs:
        if values[key] and os.path.isfile(values[key]):
            renewed = ("weights" if name == "tune" else "first_pass") * (key == "output")
            if any(os.path.isfile(path) and path.samefile(values[key]) for path in _files(values, (key, renewed))):
                raise file_error(values[key], "cannot write: another argument names this file too")


def _prepare_workers(stack: ExitStack, name: str, values: dict[str, Any], scheduler: str | None) -> None:
    if values.get("output") is not None:
        from lattice_lm.parallel.journal import journalled

        settings = {key: value for key, value in values.items() if key != "jobs"}
        inputs = _files(values, ("output", *_MODEL_OPTIONS))
        stack.enter_context(journalled(Path(values["output"]), f"{name} {settings}", inputs))
    if scheduler is not None:
        from lattice_lm.parallel.cluster import connected

        stack.enter_context(connected(scheduler))


def command(name: str, parent: typer.Typer = app) -> Callable[[Function], Function]:
    """Register a command, whose docstring ends with a paragraph that starts `Example:`.

    It gets `--encoding`, and if it has `--jobs` also `--scheduler` and the means to resume.
    A parameter annotated with a subclass of `OptionGroup` stands for all the options of that class.
    """

    def register(function: Function) -> Function:
        parameters, groups, sections = [], {}, dict[str, Section]()
        for parameter in inspect.signature(function).parameters.values():
            if inspect.isclass(parameter.annotation) and issubclass(parameter.annotation, OptionGroup):
                groups[parameter.name] = parameter.annotation
                fields = inspect.signature(parameter.annotation).parameters.values()
                parameters += [_option(field.name, field.annotation, field.default) for field in fields]
                sections |= parameter.annotation.sections()
            else:
                parameters.append(parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY))
        spreads_work = any(parameter.name == "jobs" for parameter in parameters)
        parameters += [_option("scheduler", _Scheduler, None)] * spreads_work + [_option("encoding", _Encoding, None)]
        for parameter in parameters:
            set_metavar(parameter.annotation)
        outputs = [parameter.name for parameter in parameters if _is_output(parameter)]

        @functools.wraps(function)
        def call(encoding: str | None, scheduler: str | None = None, **values: Any) -> None:
            _protect_inputs(name, values, outputs)
            if values.get("plan"):  # nothing runs, and the script's commands take these flags
                common = {"--encoding": encoding, "--scheduler": scheduler}
                common_flags.set([word for flag, value in common.items() if value for word in (flag, value)])
            with ExitStack() as stack:
                stack.callback(legacy_encoding.reset, legacy_encoding.set(encoding and check_encoding(encoding)))
                if spreads_work and not values.get("plan"):
                    _prepare_workers(stack, f"{name} {encoding}", values, scheduler)
                for key, options in groups.items():
                    values[key] = options(**{at: values.pop(at) for at in inspect.signature(options).parameters})
                try:
                    function(**values)
                except typer.Exit:
                    stack.close()  # the command is through, whatever its status, so there is nothing to resume
                    raise

        call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        call.sections = sections  # type: ignore[attr-defined]
        call.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        parent.command(name, cls=Command, **page(inspect.getdoc(function) or ""))(call)
        return function

    return register
