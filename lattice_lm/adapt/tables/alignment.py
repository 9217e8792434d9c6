"""A translation lexicon from sentence pairs, by EM.

The model is IBM Model 1 (Brown et al. 1993) with the prior of Dyer et al. (2013), which favours links near the
diagonal. With a tension of 0 there is no such preference.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from lattice_lm.adapt.documents import FIRST_WORD_ID, Documents, numbered_documents
from lattice_lm.adapt.matrices import entry_rows, row_distributions, with_values
from lattice_lm.adapt.settings import TableSettings
from lattice_lm.adapt.tables.table import TranslationTable
from lattice_lm.arrays import Floats, Ints
from lattice_lm.errors import PathLike, excerpt, file_error
from lattice_lm.formats.transcripts.keyed import unquoted_lines
from lattice_lm.jit import kernel

NULL_SHARE = 0.08
"""The prior probability that a word translates nothing."""
MAX_SENTENCE_WORDS = 1000


class _Sentences(NamedTuple):
    tokens: Ints
    starts: Ints


class _Lexicon(NamedTuple):
    """The targets seen with each source word, in rising order."""

    starts: Ints
    target: Ints
    probability: Floats
    from_null: Floats


def read_sentence_pairs(path: PathLike) -> tuple[Documents, Documents]:
    """Read `spoken<TAB>foreign` or `spoken ||| foreign`. Each sentence becomes a document."""
    pairs = []
    for number, line in unquoted_lines(path):
        sides = line.split("|||" if "|||" in line else "\t")
        if len(sides) != 2:
            raise file_error(path, f"expected two sentences with a tab or ||| between, not {excerpt(line)}", number)
        if max(len(side.split()) for side in sides) > MAX_SENTENCE_WORDS:
            cause = f"a sentence has over {MAX_SENTENCE_WORDS:,} words; for whole documents use triggers or lsa"
            raise file_error(path, cause, number)
        pairs.append(sides)
    if not pairs:
        raise file_error(path, "there are no sentence pairs in it")
    spoken, foreign = (numbered_documents([("", [sentence]) for sentence in side]) for side in zip(*pairs, strict=True))
    return spoken, foreign


def aligned_table(spoken: Documents, foreign: Documents, settings: TableSettings) -> TranslationTable:
    to_foreign, to_spoken = (
        _likeliest(align(source, target, settings.iterations, settings.tension), settings.translations)
        for source, target in ((spoken, foreign), (foreign, spoken))
    )
    vocabularies = spoken.vocabulary, foreign.vocabulary
    return TranslationTable.from_weights("lexicon", *vocabularies, to_foreign, to_spoken, frequency=spoken.frequency)


def align(source: Documents, target: Documents, iterations: int, tension: float) -> csr_array:
    """Return P(target word | source word), for the words that share a sentence pair."""
    pairs = csr_array(source.counts.T @ target.counts)
    pairs.sort_indices()
    width = len(target.vocabulary)
    uniform = np.full(pairs.nnz, 1 / width), np.full(width, 1 / width)
    lexicon = _Lexicon(pairs.indptr.astype(np.int64), pairs.indices.astype(np.int32), *uniform)
    sources, targets = _words_only(source), _words_only(target)
    for _ in range(iterations):
        links, null_links = _expected_links(lexicon, sources, targets, tension)
        probability = row_distributions(with_values(pairs, links)).data
        lexicon = lexicon._replace(probability=probability, from_null=null_links / max(null_links.sum(), 1e-300))
    return with_values(pairs, lexicon.probability.astype(np.float32))


def _words_only(sentences: Documents) -> _Sentences:
    is_word = sentences.tokens >= FIRST_WORD_ID
    return _Sentences(sentences.tokens[is_word], np.append(0, np.cumsum(is_word))[sentences.starts])


def _likeliest(matrix: csr_array, limit: int) -> csr_array:
    rows = entry_rows(matrix)
    rank = np.empty(matrix.nnz, int)
    rank[np.lexsort((-matrix.data, rows))] = np.arange(matrix.nnz) - matrix.indptr[rows]
    kept = with_values(matrix, matrix.data * (rank < limit)).copy()
    kept.eliminate_zeros()
    return kept


@kernel
def _expected_links(
    lexicon: _Lexicon, sources: _Sentences, targets: _Sentences, tension: float
) -> tuple[Floats, Floats]:
    """The E step: how often each pair of words is linked, and how often each target word is linked to nothing."""
    links, null_links = np.zeros(len(lexicon.target)), np.zeros(len(lexicon.from_null))
    entry, weight = np.empty(len(sources.tokens), np.int64), np.empty(len(sources.tokens))
    for pair in range(len(sources.starts) - 1):
        first, length = sources.starts[pair], sources.starts[pair + 1] - sources.starts[pair]
        begin, end = targets.starts[pair], targets.starts[pair + 1]
        for position in range(begin, end):
            word, priors, linked = targets.tokens[position], 1e-300, 0.0
            for index in range(length):
                low, high = (
                    lexicon.starts[sources.tokens[first + index]],
                    lexicon.starts[sources.tokens[first + index] + 1],
                )
                size = high - low
                while size > 1:
                    half = size >> 1
                    low += half * (lexicon.target[low + half] <= word)
                    size -= half
                prior = np.exp(-tension * abs((index + 1) / length - (position - begin + 1) / (end - begin)))
                entry[index], weight[index] = low, prior * lexicon.probability[low]
                priors += prior
                linked += weight[index]
            scale, unlinked = (1 - NULL_SHARE) / priors, NULL_SHARE * lexicon.from_null[word]
            total = scale * linked + unlinked
            null_links[word] += unlinked / total
            for index in range(length):
                links[entry[index]] += scale * weight[index] / total
    return links, null_links
