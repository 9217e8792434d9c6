"""`draw`."""

import itertools
import re
import sys
from pathlib import Path
from typing import Annotated

import typer

from lattice_lm.cli.options.common import STANDARD_OUTPUT, output_option
from lattice_lm.cli.options.lattices import InputOptions, ScaleOptions
from lattice_lm.cli.registry import command
from lattice_lm.errors import LatticeLMError, excerpt, file_error
from lattice_lm.messages import log
from lattice_lm.storage.reading import open_binary, wide_or_marked_encoding

_TREES = re.compile(r"(?:\s*(?:[#%*]|;;).*\n)*\s*(?:\(|[0-9]\S*(?:\t[^\t\n]+){9}\s*$)", re.MULTILINE)


def _holds_trees(path: Path) -> bool:
    if str(path) == "-":
        head = sys.stdin.buffer.peek()  # type: ignore[union-attr]
    elif path.is_file():
        with open_binary(path) as stream:
            head = stream.peek()
    else:
        return False
    text = head.decode(wide_or_marked_encoding(head) or "latin-1", "replace")
    return bool(_TREES.match(text.lstrip("\ufeff").replace("\r", "\n")))


def _tree_picture(path: Path, wanted: str) -> str:
    from lattice_lm.formats.trees.reader import read_trees
    from lattice_lm.syntax.drawing import tree_dot

    if not re.fullmatch("[1-9][0-9]{0,9}", wanted):
        raise LatticeLMError(f"--id {wanted}: a tree is chosen by its number, from 1")
    if (tree := next(itertools.islice(read_trees([path]), int(wanted) - 1, None), None)) is None:
        raise file_error(path, f"there is no tree number {wanted}")
    return tree_dot(tree)


@command("draw")
def draw_command(
    source: Annotated[
        Path, typer.Argument(metavar="LATTICES|TREES", help="A file, folder or lattice set; - is standard input.")
    ],
    inputs: InputOptions,
    scales: ScaleOptions,
    output: Annotated[Path, output_option("FILE", "A .svg or .dot file.")] = STANDARD_OUTPUT,
    wanted: Annotated[
        str | None,
        typer.Option("--id", metavar="ID", help="An utterance's id, or a tree's number.", show_default="the first"),
    ] = None,
    ref: Annotated[
        Path | None, typer.Option("--ref", metavar="REF", help="References, to mark the oracle path.")
    ] = None,
    extra_arcs: Annotated[int, typer.Option(min=0, help="Arcs to show besides the marked paths.")] = 30,
) -> None:
    """Draw a lattice or a parse tree.

    A lattice's best and oracle paths are marked. SVG needs Graphviz.

    Example: lattice-lm draw scored --id 260-123440-0005 --ref dev/text -o lattice.svg
    """
    from lattice_lm.formats.inputs import read_entries
    from lattice_lm.formats.transcripts.keyed import read_transcripts
    from lattice_lm.lattice.ops.drawing import lattice_dot
    from lattice_lm.rescoring.stages.searching import CtcSearch
    from lattice_lm.storage.graphviz import dot_to_svg
    from lattice_lm.storage.writing import write_text

    if (kind := output.suffix.lower()) not in ("", ".dot", ".gv", ".svg"):
        raise file_error(output, f"draw writes .svg or .dot; for another format, pipe it to dot -T{kind[1:]}")
    picture: str | None
    if _holds_trees(source):
        picture = _tree_picture(source, wanted or "1")
    else:
        with inputs.batch([source]) as batch:
            entry = next((entry for entry in read_entries([source], batch.options) if wanted in (None, entry.id)), None)
            if entry is None:
                raise file_error(source, f"no utterance has the id {excerpt(wanted)}" if wanted else "no lattices here")
            lattice, reference = scales.rescale()(CtcSearch()(entry.load())), None
        if ref is not None and (reference := read_transcripts(ref).get(lattice.id)) is None:
            raise file_error(ref, f"there is no reference for {excerpt(lattice.id)}")
        if not any(name in lattice.scores for name in lattice.scales.weights):
            log.warning(
                "the lattice has no LM score, so its best path is only acoustic; run `score` or `rescore` first"
            )
        picture = lattice_dot(lattice, reference, extra_arcs)
    if kind == ".svg" and (picture := dot_to_svg(picture)) is None:
        raise file_error(output, "SVG needs Graphviz's dot, which is not installed; a .dot file does not")
    with write_text(output) as stream:
        stream.write(picture)
