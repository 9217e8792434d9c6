"""`train ngram`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from lattice_lm.cli.commands.train import train
from lattice_lm.cli.options.common import TEXT_HELP, Forest, Ids, Jobs, Memory, ModelOutput, PoolHeldout, Seed, Vocab
from lattice_lm.cli.registry import command
from lattice_lm.errors import LatticeLMError

SingleDiscount = Annotated[bool, typer.Option("--single-discount", help="Plain, not modified, Kneser-Ney.")]
PruneThreshold = Annotated[
    float | None,
    typer.Option(
        min=0,
        help="Prune every tree of a forest at this held-out gain in nats; Xu and Jelinek's is 0.",
        show_default="random for each tree",
    ),
]


def _cutoffs(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"([0-9]+([, ][0-9]+)*)?", text):
        raise LatticeLMError(f"--cutoffs {text}: expected counts such as 0,1,1")
    return tuple(map(int, re.findall(r"[0-9]+", text)))


@command("ngram", train)
def train_ngram_command(
    texts: Annotated[list[Path], typer.Argument(metavar="TEXT...", help=TEXT_HELP)],
    output: ModelOutput,
    order: Annotated[int, typer.Option(min=1, max=64, help="Words in an n-gram.")] = 4,
    vocab: Vocab = None,
    cutoffs: Annotated[
        str, typer.Option(metavar="LIST", help="Drop bigrams, trigrams, … seen this often or less: 0,1,1.")
    ] = "",
    single_discount: SingleDiscount = False,
    heldout: Annotated[
        Path | None, typer.Option(metavar="TEXT", help="To fit the smoothing to, or to prune a forest on.")
    ] = None,
    forest: Forest = None,
    prune_threshold: PruneThreshold = None,
    pool_heldout: PoolHeldout = False,
    seed: Seed = None,
    memory: Memory = None,
    ids: Ids = False,
    jobs: Jobs = None,
) -> None:
    """Train a Kneser-Ney n-gram model, or a random forest over the same histories.

    An output with .arpa in its name is written as ARPA.

    Example: lattice-lm train ngram books.txt.xz --order 4 -o books.lm
    """
    from lattice_lm.models.ngram.arpa import save_ngram
    from lattice_lm.models.ngram.train import NgramSettings, train_ngram
    from lattice_lm.storage.memory import within_memory
    from lattice_lm.text.corpus import read_vocabulary

    if str(output).isdigit():
        raise LatticeLMError(f"-o {output}: -o names the model's file; for the order, give --order {output}")
    settings = NgramSettings(order, single_discount, _cutoffs(cutoffs))
    vocabulary = None if vocab is None else read_vocabulary(vocab)
    if not forest:
        if single_discount and heldout is not None:
            raise LatticeLMError("--single-discount takes its discount from a formula, so --heldout needs --forest")
        if prune_threshold is not None:
            raise LatticeLMError("--prune-threshold needs --forest; to make an n-gram smaller, give --cutoffs")
        if pool_heldout:
            raise LatticeLMError("--pool-heldout needs --forest; for an n-gram, name the text among the TEXT files")
        with within_memory(memory, output) as spill:
            save_ngram(train_ngram(texts, settings, vocabulary, heldout, spill, ids), output)
        return
    if heldout is None:
        raise LatticeLMError("--forest needs --heldout TEXT, on which its trees are pruned")
    if ".arpa" in output.suffixes:
        raise LatticeLMError("a forest has no ARPA form")
    from lattice_lm.models.forest_ngram import train_forest_ngram

    with within_memory(memory, output) as spill:
        train_forest_ngram(
            texts,
            settings,
            vocabulary,
            heldout,
            output,
            trees=forest,
            pool_heldout=pool_heldout,
            seed=seed or 0,
            jobs=jobs,
            threshold=prune_threshold,
            spill=spill,
            with_ids=ids,
        )
