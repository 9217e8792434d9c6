"""Adapt story models to the utterances at hand, from a first pass over them."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from lattice_lm.errors import LatticeLMError, PathLike
from lattice_lm.formats.transcripts.keyed import read_table, read_transcripts
from lattice_lm.lattice.build import sentence_lattice
from lattice_lm.lattice.fst.paths import best_hypothesis
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.lattice.source.written import written_words
from lattice_lm.messages import log
from lattice_lm.models.protocol import LanguageModel
from lattice_lm.rescoring.ensemble import SpokenForm

Transcripts = Mapping[str, Sequence[str]]


class Stories(NamedTuple):
    """The files that adaptation reads. References are never among them."""

    utt2story: PathLike | Mapping[str, str] | None = None
    first_pass: PathLike | None = None


def adapted_models(
    models: Sequence[LanguageModel], stories: Stories, make_first_pass: Callable[[], Transcripts] | None = None
) -> list[LanguageModel]:
    if not any(model.needs.story for model in models):
        if stories.utt2story is not None:
            log.warning("--utt2story has no effect, as no model is a story model")
        return list(models)
    if stories.utt2story is None:
        log.warning("no --utt2story is given, so each utterance is scored alone, without its story")
        return list(models)
    utt2story = stories.utt2story if isinstance(stories.utt2story, Mapping) else read_table(stories.utt2story)
    if stories.first_pass is not None:
        first_pass: Transcripts = read_transcripts(stories.first_pass, hypotheses=True)
    elif make_first_pass is not None:
        first_pass = make_first_pass()
    else:
        raise LatticeLMError("a story model needs --first-pass HYP here: it must not adapt to the text it is scored on")
    return [
        model.adapted(_as_read_by(model, first_pass), utt2story) if model.needs.story else model for model in models
    ]


def _as_read_by(model: LanguageModel, first_pass: Transcripts) -> Transcripts:
    if model.needs.written:
        return first_pass
    spoken_form = SpokenForm([model])
    paths = {utterance: spoken_form(sentence_lattice(words)) for utterance, words in first_pass.items()}
    return {utterance: path.hypothesis(range(path.arc_count)).words for utterance, path in paths.items()}


def first_pass_words(lattice: Lattice) -> tuple[str, ...]:
    return written_words(lattice, best_hypothesis(lattice).words)
