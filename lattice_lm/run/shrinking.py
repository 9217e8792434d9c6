"""`shrink`: from a model's file to a smaller one, with a report of what was lost."""

import os
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from lattice_lm.errors import LatticeLMError, PathLike, file_error
from lattice_lm.evaluate.perplexity import Sentence, measure_perplexity
from lattice_lm.models.loading import MODEL_CLASSES, load_model, model_from_stored
from lattice_lm.models.ngram.arpa import is_arpa_name, save_ngram
from lattice_lm.models.ngram.model import NgramModel
from lattice_lm.models.protocol import LanguageModel
from lattice_lm.models.shrink import Shrunk, shrunk
from lattice_lm.storage.container import container_size, write_container
from lattice_lm.storage.sizes import size_text
from lattice_lm.text.corpus import read_sentences

BACKGROUND_SUFFIX = ".background"


class ShrinkReport(NamedTuple):
    bytes_before: int
    bytes: int
    kept_share: float
    trees_before: int
    trees: int
    perplexity_before: float | None = None
    perplexity: float | None = None

    def text(self) -> str:
        lines = [
            f"size {size_text(self.bytes_before)} to {size_text(self.bytes)}, with {self.kept_share:.1%} of the entries"
        ]
        if self.trees < self.trees_before:
            lines[0] += f" and {self.trees} of the {self.trees_before} trees"
        if self.perplexity and self.perplexity_before:
            change = self.perplexity / self.perplexity_before - 1
            lines.append(f"perplexity {self.perplexity_before:.2f} to {self.perplexity:.2f} ({change:+.2%})")
        return "\n".join(lines)


def shrink_file(path: Path, output: Path, size: float | None, heldout: Path | None, jobs: int | None) -> ShrinkReport:
    """A story model is its background's to shrink, which is written beside it. `size` is that of the two."""
    model = load_model(path)
    if model.kind not in MODEL_CLASSES or model.kind == "mixture":
        advice = (
            "shrink its parts, and mix them again" if model.kind == "mixture" else "only our own models and n-grams can"
        )
        raise file_error(path, f"a model of kind '{model.kind}' cannot be shrunk; {advice}")
    if is_arpa_name(output) and not isinstance(model, NgramModel):
        raise file_error(output, f"a model of kind '{model.kind}' has no ARPA form")
    sentences = [Sentence("", words) for words in read_sentences(heldout)] if heldout else []
    if heldout and not sentences:
        raise file_error(heldout, "the text has no words")
    story = model if model.kind == "story" else None
    large = story.guide if story else model
    beside = os.path.getsize(path) + len(BACKGROUND_SUFFIX) + len(os.fsencode(output.name)) + 64 if story else 0
    try:
        result = shrunk(stored := large.stored(), size, beside)
    except LatticeLMError as error:
        raise file_error(path, str(error)) from None
    small = model_from_stored(result.stored, output)
    perplexities = [measure_perplexity(one, sentences, jobs).perplexity for one in (large, small) if sentences]
    _write(result, small, story, output)
    sizes = container_size(stored) + beside, container_size(result.stored) + beside
    return ShrinkReport(*sizes, result.kept_share, result.trees_before, result.trees, *perplexities)


def _write(result: Shrunk, small: LanguageModel, story: LanguageModel | None, output: PathLike) -> None:
    if story is not None:
        background = Path(f"{output}{BACKGROUND_SUFFIX}")
        write_container(background, result.stored)
        replace(story, background=small, background_path=background).save(output)  # type: ignore[type-var]
    elif isinstance(small, NgramModel):
        save_ngram(small, output)
    else:
        write_container(output, result.stored)
