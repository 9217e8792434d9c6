"""A KenLM binary as the ARPA file that has the same scores."""

import numpy as np

from lattice_lm.arrays import Ints
from lattice_lm.errors import PathLike
from lattice_lm.formats.arpa.files import MAX_ORDER, NEVER, Arpa, complete_unigrams
from lattice_lm.formats.arpa.lines import MAX_LOG, Ngrams
from lattice_lm.formats.kenlm.layout import Binary
from lattice_lm.formats.kenlm.probing import Probing
from lattice_lm.formats.kenlm.trie import KenlmTrie
from lattice_lm.formats.kenlm.words import read_vocabulary, take_hashes


def read_kenlm(path: PathLike) -> Arpa:
    """Only the words and the unigrams are read at once."""
    file = Binary(path)
    if len(file.counts) > MAX_ORDER:
        raise file.damaged(f"its order is over the limit of {MAX_ORDER}")
    hashes = take_hashes(file)
    stored = KenlmTrie(file, len(hashes)) if file.is_trie else Probing(file, len(hashes))
    vocabulary, ids = read_vocabulary(file, hashes)
    listed = _checked(file, ids, Ngrams(np.arange(len(ids)), stored.probability, stored.backoff))
    probability, backoff = np.full(len(vocabulary), -np.inf), np.zeros(len(vocabulary))
    probability[listed.words], backoff[listed.words] = listed.probability, listed.backoff
    longer = (_checked(file, ids, ngrams) for ngrams in stored.longer())
    return Arpa(file.counts, vocabulary, complete_unigrams(probability, backoff, path), longer)


def _checked(file: Binary, ids: Ints, ngrams: Ngrams) -> Ngrams:
    """Return n-grams with our ids and with finite numbers."""
    if not all((values <= MAX_LOG).all() for values in (ngrams.probability, ngrams.backoff)):
        raise file.damaged("it holds a number that is no log probability")
    numbers = (np.where(values < -MAX_LOG, NEVER, values).astype(np.float64) for values in ngrams[1:])
    return Ngrams(ids[ngrams.words], *numbers)
