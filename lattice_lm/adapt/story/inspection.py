"""See what adaptation did: each story's documents and weights, and Figure 4 of Kim and Khudanpur (2004)."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lattice_lm.adapt.documents import FIRST_WORD_ID
from lattice_lm.adapt.story.model import StoryModel
from lattice_lm.errors import LatticeLMError
from lattice_lm.lattice.build import sentence_lattice
from lattice_lm.messages import held_warnings
from lattice_lm.storage.writing import write_binary

Transcripts = Mapping[str, Sequence[str]]

_CURVE_SIZES = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)
_STORIES_DRAWN = 4


class StoryRow(NamedTuple):
    story: str
    words: int
    nearest: str = ""
    cosine: float = 0.0
    documents: str = ""
    topic: str = ""
    weight: float = 0.0
    cache_weight: float = 0.0
    ngram_weight: float = 0.0


class CurvePoint(NamedTuple):
    story: str
    documents: int
    first_pass_perplexity: float
    reference_perplexity: float


def story_rows(model: StoryModel, first_pass: Transcripts, utt2story: Mapping[str, str]) -> Iterator[StoryRow]:
    adapter, collection = model.adapted(first_pass, utt2story).adapter, model.sources.collection
    assert adapter is not None
    for story in adapter.utterances:
        row = StoryRow(story, int(np.count_nonzero(adapter.first_pass(story) >= FIRST_WORD_ID)))
        if parts := adapter.parts.get(story):
            ngrams, unigrams, cache = adapter.weights[story]
            topic = "" if parts.topic is None else str(parts.topic + 1)
            row = row._replace(topic=topic, weight=unigrams.sum(), cache_weight=cache, ngram_weight=ngrams.sum())
            if collection and parts.selections:
                first, sizes = parts.selections[0], ",".join(str(found.sizes[-1]) for found in parts.selections)
                row = row._replace(
                    nearest=collection.names[first.ranking[0]], cosine=first.best_cosine, documents=sizes
                )
        yield row


def curve(
    model: StoryModel, first_pass: Transcripts, utt2story: Mapping[str, str], references: Transcripts
) -> list[CurvePoint]:
    """Return perplexities against the number of documents. Weights are fitted to the first pass alone, as ever."""
    if model.sources.collection is None:
        raise LatticeLMError("this model has no collection, so no number of documents to vary")
    if not references.keys() & first_pass.keys() & utt2story.keys():
        raise LatticeLMError("no utterance is in all of the first pass, the references and utt2story")
    points: list[CurvePoint] = []
    for size in sorted({min(size, len(model.sources.collection)) for size in _CURVE_SIZES}):
        with held_warnings() if points else nullcontext():  # they are the same for every size
            adapted = model.configured({"select": "top", "documents": size}).adapted(first_pass, utt2story)
        assert adapted.adapter is not None
        for story, utterances in adapted.adapter.utterances.items():
            if scored := [utterance for utterance in utterances if utterance in references]:
                with held_warnings():
                    both = [_perplexity(adapted, text, scored) for text in (first_pass, references)]
                points.append(CurvePoint(story, size, *both))
    return sorted(points)


def _perplexity(model: StoryModel, text: Transcripts, utterances: Sequence[str]) -> float:
    """Words that the model lacks are left out."""
    costs = [
        model.weigh(sentence_lattice(text[name], name)).costs[[*map(model.knows, text[name]), True]]
        for name in utterances
    ]
    return float(np.exp(np.concatenate(costs).mean()))


def plot_curves(points: Sequence[CurvePoint], path: Path) -> None:
    """Draw the first few stories, as SVG if the name ends so and else as PNG."""
    from matplotlib.figure import Figure

    stories = list(dict.fromkeys(point.story for point in points))[:_STORIES_DRAWN]
    figure = Figure((3.4 * len(stories), 3.2), layout="constrained")
    for axes, story in zip(figure.subplots(1, len(stories), squeeze=False)[0], stories, strict=True):
        _, sizes, first_pass, reference = zip(*(point for point in points if point.story == story), strict=True)
        axes.semilogx(sizes, reference, "o-", label="reference")
        axes.semilogx(sizes, first_pass, "s--", label="first pass")
        axes.set(xlabel="documents", ylabel="perplexity")
        axes.set_title(story, parse_math=False)
    figure.axes[0].legend()
    with write_binary(path) as stream:
        figure.savefig(stream, format="svg" if path.suffix == ".svg" else "png", dpi=120)
