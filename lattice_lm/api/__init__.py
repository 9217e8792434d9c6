"""The functions and classes that `lattice_lm` exports. See docs/reference/python.md."""

from lattice_lm.api.ctc import CtcDecoder, CtcResult
from lattice_lm.api.lattices import Hypothesis, make_lattice, make_list, nbest, read_lattices
from lattice_lm.api.models import load_model, perplexity, precompile, train_ngram
from lattice_lm.api.rescoring import Tuning, decode, rescore, tune, word_error_rate
from lattice_lm.decoding.transcript import Transcript
from lattice_lm.errors import LatticeLMError
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.models.external import NextWordScorer, SentenceScorer
from lattice_lm.models.protocol import LanguageModel
