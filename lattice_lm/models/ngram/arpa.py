"""Turn ARPA files into n-gram models, and back."""

import itertools
import math
import os
from pathlib import Path

import numpy as np

from lattice_lm.errors import PathLike
from lattice_lm.estimate.table import ABSENT, BackoffTable
from lattice_lm.estimate.unpack import unpacked
from lattice_lm.formats.arpa.files import Arpa, read_arpa, write_arpa
from lattice_lm.formats.arpa.lines import Ngrams
from lattice_lm.messages import log
from lattice_lm.models.ngram.assemble import TableAssembler
from lattice_lm.models.ngram.enumeration import list_ngrams
from lattice_lm.models.ngram.model import NgramModel

_NATS = -math.log(10)
"""The cost of a log10 probability of 1."""


def read_arpa_model(path: PathLike) -> NgramModel:
    arpa = read_arpa(path)
    return NgramModel(arpa.vocabulary, len(arpa.counts), arpa_table(arpa, path))


def arpa_table(arpa: Arpa, path: PathLike) -> BackoffTable:
    assembler = TableAssembler(arpa.counts[:-1], np.minimum(arpa.unigrams.probability, 0.0) * _NATS)
    positive = 0
    for words, probability, backoff in itertools.chain([arpa.unigrams], arpa.longer):
        positive += int(np.count_nonzero(probability > 0))
        if words.shape[1] > 1:
            assembler.add_events(words, np.minimum(probability, 0.0) * _NATS)
        if words.shape[1] < len(arpa.counts):
            assembler.add_backoffs(words, backoff * _NATS)
    table = assembler.table()
    if positive:
        log.warning(
            "%s: %d log probabilities are above 0, as IRSTLM can write them; they are read as 0", path, positive
        )
    if assembler.repeats:
        log.warning("%s: %d n-grams are listed twice; the likelier entry of each is kept", path, assembler.repeats)
    return table


def is_arpa_name(path: PathLike) -> bool:
    return ".arpa" in Path(Path(path).name.lower()).suffixes or os.fspath(path) == "-"


def save_ngram(model: NgramModel, path: PathLike) -> None:
    """Write ARPA if `.arpa` is among the name's suffixes or the name is `-`, and else our own form."""
    if not is_arpa_name(path):
        model.save(path)
        return
    orders, table = [], unpacked(model.table)
    for listed, nodes in list_ngrams(table, model.order):
        backoff = np.zeros(len(nodes), np.float32)
        backoff[nodes != ABSENT] = table.nodes["backoff"][nodes[nodes != ABSENT]] / _NATS
        orders.append(Ngrams(listed.words, listed.cost / _NATS, backoff))
    write_arpa(path, model.vocabulary.words, orders)
