"""`precompile`."""

from typing import Annotated

import typer

from lattice_lm.cli.options.common import MODEL_HELP
from lattice_lm.cli.registry import command
from lattice_lm.errors import file_error
from lattice_lm.messages import log
from lattice_lm.storage.cache import cache_folder, cache_path


@command("precompile")
def precompile_command(
    lm: Annotated[list[str] | None, typer.Option(metavar="MODEL", help=f"{MODEL_HELP} May be repeated.")] = None,
) -> None:
    """Compile the inner loops now, as for a server's image, so that no later run waits for that.

    It covers n-grams on every kind of input, CTC decoding and tuning. Name any other kind of model with --lm.

    Example: lattice-lm precompile --lm parser.lm
    """
    if cache_folder("kernels") is None:
        raise file_error(cache_path("kernels"), "cannot write the cache; name another folder in LATTICE_LM_CACHE")
    from lattice_lm.warm_up import warm_up

    warm_up(lm or ())
    log.info("the compiled loops are in %s", cache_path("kernels"))
