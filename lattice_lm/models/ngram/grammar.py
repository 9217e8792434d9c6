"""Export an n-gram model as an OpenFst grammar, laid out as Kaldi's `G.fst`."""

from collections.abc import Mapping

import numpy as np
import pynini

from lattice_lm.arrays import Ints
from lattice_lm.errors import PathLike, excerpt, file_error
from lattice_lm.estimate.packed import NEVER_COST
from lattice_lm.estimate.table import ABSENT, ROOT
from lattice_lm.estimate.unpack import unpacked
from lattice_lm.formats.words import read_symbols
from lattice_lm.lattice.graph import Graph, graph_to_fst
from lattice_lm.lattice.lattice import EPSILON
from lattice_lm.messages import log
from lattice_lm.models.ngram.enumeration import context_nodes, list_ngrams
from lattice_lm.models.ngram.model import NgramModel
from lattice_lm.storage.reading import nfc
from lattice_lm.storage.writing import write_binary
from lattice_lm.text.vocabulary import END_ID, START_ID, UNKNOWN, UNKNOWN_ID

BACKOFF = "#0"


def save_grammar(model: NgramModel, path: PathLike, symbols: PathLike | None = None) -> None:
    """Number words as the table `symbols` does, or else embed a table of the model's own words."""
    if symbols is None:
        words = dict.fromkeys([EPSILON, *model.vocabulary, BACKOFF])
        table = pynini.SymbolTable("words")
        ids = {word: table.add_symbol(word) for word in words}
    else:
        table, ids = None, {nfc(word): key for key, word in read_symbols(symbols).items()}
        if BACKOFF not in ids:
            raise file_error(symbols, f"there is no {BACKOFF}, the label of back-off arcs; add it with an unused id")
    fst = grammar_fst(model, _labels(model, ids), ids[BACKOFF]).set_input_symbols(table).set_output_symbols(table)
    with write_binary(path) as stream:
        stream.write(fst.write_to_string())


def _labels(model: NgramModel, ids: Mapping[str, int]) -> Ints:
    labels = np.array([ids.get(word) or ABSENT for word in model.vocabulary])
    labels[UNKNOWN_ID] = ids.get(UNKNOWN, ids.get(UNKNOWN.upper(), ABSENT))
    if model.unigram_costs()[UNKNOWN_ID] > NEVER_COST:  # its file had no <unk>
        labels[UNKNOWN_ID] = ABSENT
    if len(missing := np.flatnonzero(labels[END_ID + 1 :] == ABSENT)):
        example = excerpt(model.vocabulary.words[END_ID + 1 + missing[0]])
        log.warning("%d of the model's words, such as %s, have no symbol and are left out", len(missing), example)
    labels[[START_ID, END_ID]] = ABSENT
    return labels


def grammar_fst(model: NgramModel, labels: Ints, backoff_label: int) -> pynini.Fst:
    """Return a state for each context, with an arc for each word whose label is not `ABSENT`.

    Back-off arcs read `backoff_label` and write nothing. Sentence marks are the start state and the final weights.
    """
    table, parts = unpacked(model.table), []
    final = np.full(len(table.nodes), np.inf)
    for (words, cost), nodes in list_ngrams(table, model.order):
        source, label = context_nodes(table, words[:, :-1])[0], labels[words[:, -1]]
        final[source[words[:, -1] == END_ID]] = cost[words[:, -1] == END_ID]
        arcs, contexts = label != ABSENT, nodes[nodes != ABSENT]
        parts.append((source[arcs], context_nodes(table, words[arcs])[0], label[arcs], label[arcs], cost[arcs]))
        shorter = context_nodes(table, words[nodes != ABSENT, 1:])[0]
        marks = np.full(len(contexts), backoff_label)
        parts.append((contexts, shorter, marks, np.zeros_like(marks), table.nodes["backoff"][contexts]))
    source, target, ilabel, olabel, weight = map(np.concatenate, zip(*parts, strict=True))
    order = np.lexsort((ilabel, source))
    start = int(context_nodes(table, np.array([[START_ID]], np.int32))[0][0]) if model.order > 1 else ROOT
    graph = Graph(source[order], target[order], ilabel[order], olabel[order], weight[order], final, start)
    return graph_to_fst(graph).connect().arcsort("ilabel")
