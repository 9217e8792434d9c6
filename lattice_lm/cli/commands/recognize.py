"""`recognize`."""

from pathlib import Path
from typing import Annotated

import typer

from lattice_lm.cli.options.common import SOME_FAILED, Jobs, Strict, folder_output, output_option
from lattice_lm.cli.registry import command


@command("recognize")
def recognize_command(
    audio: Annotated[list[Path], typer.Argument(metavar="AUDIO...", help="Files or folders; one utterance a file.")],
    output: Annotated[
        Path, output_option("FOLDER", "Where to write lattices/, first-pass.txt and utt2dur.", folder_output)
    ],
    min_posterior: Annotated[float, typer.Option(min=0, max=1, help="Drop links less likely than this.")] = 1e-5,
    config: Annotated[Path | None, typer.Option(help="PocketSphinx's settings as TOML: hmm, dict, lm, beam…")] = None,
    strict: Strict = False,
    jobs: Jobs = None,
) -> None:
    """Decode audio into lattices with PocketSphinx.

    It needs the audio extra.

    Example: lattice-lm recognize LibriSpeech/test-clean -o decoded
    """
    from lattice_lm.frontends.audio.recognize import recognize
    from lattice_lm.storage.settings import read_toml

    if recognize(audio, output, min_posterior, {} if config is None else read_toml(config), jobs, strict):
        raise typer.Exit(SOME_FAILED)
