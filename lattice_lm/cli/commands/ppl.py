"""`ppl`."""

import json
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lattice_lm.cli.options.common import (
    STANDARD_OUTPUT,
    Ids,
    Jobs,
    Json,
    Text,
    file_output,
)
from lattice_lm.cli.options.lattices import StoryOptions
from lattice_lm.cli.options.system import ModelOptions
from lattice_lm.cli.options.texts import read_text_sentences
from lattice_lm.cli.registry import command
from lattice_lm.errors import LatticeLMError
from lattice_lm.messages import log

if TYPE_CHECKING:
    from lattice_lm.rescoring.weights import WeightedModel


def _mixed_models(options: ModelOptions) -> list["WeightedModel"]:
    from lattice_lm.rescoring.weights import LINEAR, Weights, read_weights

    weights = read_weights(options.weights) if options.weights else Weights()
    weights = weights.with_models(options.lm or (), options.model_weight or None)
    if not (models := [model for model in weights.models if model.weight or options.model_weight]):
        raise LatticeLMError("give a model with --lm, or --weights with a file that names one")
    if len(models) > 1 and weights.mix != LINEAR:
        log.warning("%s has a log-linear mix, which has no perplexity; its weights are used linearly", options.weights)
    return models


@command("ppl")
def ppl_command(
    text: Text,
    given: ModelOptions,
    stories: StoryOptions,
    surprisal: Annotated[
        Path | None, typer.Option(parser=file_output, help="Also write each token's surprisal in bits, as TSV.")
    ] = None,
    ids: Ids = False,
    as_json: Json = False,
    jobs: Jobs = None,
) -> None:
    """Print the perplexity of a text.

    The sentence end is a token, and empty lines are skipped. --utt2story implies --ids, and needs --first-pass.

    Example: lattice-lm ppl test.txt --lm books.lm --surprisal words.tsv
    """
    from lattice_lm.evaluate.perplexity import SURPRISAL_HEADER, measure_perplexity
    from lattice_lm.models.loading import load_model
    from lattice_lm.models.mixture import MixtureModel
    from lattice_lm.rescoring.stories import adapted_models
    from lattice_lm.storage.writing import write_text

    parts = _mixed_models(given)
    models = adapted_models([load_model(part.path, part.settings) for part in parts], stories.stories())
    is_alone = len(parts) == 1 and parts[0].weight > 0
    model = models[0] if is_alone else MixtureModel(models, [part.weight for part in parts])
    if surprisal and not model.needs.per_word:
        raise LatticeLMError("--surprisal needs a left-to-right model; this one scores whole sentences")
    with write_text(surprisal) if surprisal else nullcontext() as stream:
        if stream:
            stream.write(SURPRISAL_HEADER)
        sentences = read_text_sentences(text, ids or stories.utt2story is not None, as_written=bool(stream))
        result = measure_perplexity(model, sentences, jobs, stream)
    names = ("perplexity", "tokens", "oovs", "sentences", "perplexity_without_oovs")
    line = f"perplexity {result.perplexity:.2f} over {result.tokens} tokens, {result.oovs} of them unknown"
    if result.oovs and result.perplexity_without_oovs:
        line += f"; {result.perplexity_without_oovs:.2f} without those"
    fields = {name: getattr(result, name) for name in names}
    typer.echo(json.dumps(fields) if as_json else line, err=surprisal == STANDARD_OUTPUT)
