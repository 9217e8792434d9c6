"""Open, train and measure language models."""

import os
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from lattice_lm.api.arguments import Words, as_count, as_path, as_sentences
from lattice_lm.errors import LatticeLMError, PathLike
from lattice_lm.evaluate.perplexity import Sentence, measure_perplexity
from lattice_lm.models import loading
from lattice_lm.models.external import NextWordScorer, SentenceScorer, as_model
from lattice_lm.models.protocol import LanguageModel, one_at_a_time

Model = LanguageModel | SentenceScorer | NextWordScorer | PathLike


def load_model(path: PathLike, /, **settings: Any) -> LanguageModel:
    """Open what `--lm` takes. `load_model("parser.lm", beam=8)` is `--lm parser.lm,beam=8`."""
    model = loading.load_model(as_path("path", path), settings)
    name, written = loading.split_options(path)
    model.source = loading.with_options(loading.name_from(".", name), {**written, **settings})
    return model


def opened(model: Model) -> LanguageModel:
    return load_model(model) if isinstance(model, str | os.PathLike) else as_model(model)


def train_ngram(sentences: Iterable[Words], *, order: int = 4, output: PathLike | None = None) -> LanguageModel:
    """Train a modified Kneser-Ney n-gram model, and with `output` also write it."""
    from lattice_lm.models.ngram import arpa, train

    settings, has_words = train.NgramSettings(as_count("order", order)), False
    with tempfile.TemporaryDirectory() as folder:
        with Path(folder, "sentences").open("w", encoding="utf-8") as text:
            for words in as_sentences(sentences):
                has_words |= bool(words)
                print(*words, file=text)
        if not has_words:
            raise LatticeLMError("the sentences have no words")
        model = train.train_ngram([text.name], settings)
    if output is not None:
        arpa.save_ngram(model, as_path("output", output))
        model.source = os.path.abspath(output)
    return model


def perplexity(model: Model, sentences: Iterable[Words]) -> float:
    """Return the perplexity of sentences, each one's end being a token."""
    given = as_sentences(sentences)
    with one_at_a_time:
        result = measure_perplexity(opened(model), (Sentence("", words) for words in given))
    if result.tokens == 0:
        raise LatticeLMError("there are no sentences")
    return result.perplexity


def precompile(*models: Model) -> None:
    """Compile the inner loops now, and those of any models that are no n-grams, so that no later call waits."""
    from lattice_lm.warm_up import warm_up

    warm_up([opened(model) for model in models])
