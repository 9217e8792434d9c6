"""The tuner's quick totals and searches, against the plan's own and against sums over strings."""

import codecs
import json
import re
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from brute import edit_distance, random_lattice
from scipy.optimize import approx_fprime
from scipy.special import softmax

import lattice_lm
from lattice_lm.evaluate.units import Units
from lattice_lm.lattice.fst.paths import best_hypothesis
from lattice_lm.lattice.ops.nbest import best_hypotheses, nbest_lattice
from lattice_lm.lattice.scores import RANK, UNKNOWN_WORDS
from lattice_lm.lattice.source.graphs import remove_epsilons
from lattice_lm.models.stored import StoredScore
from lattice_lm.rescoring.plan import mixing_plan
from lattice_lm.rescoring.system import System
from lattice_lm.rescoring.weights import WeightedModel, Weights
from lattice_lm.tuning.errors import ErrorCounter
from lattice_lm.tuning.features import Factors
from lattice_lm.tuning.fitting import Caution, Problem
from lattice_lm.tuning.grids import Ranges
from lattice_lm.tuning.risk import Risk
from lattice_lm.tuning.tuning_set import TuningSet

DEMO = Path(__file__).parents[2] / "recipes/demo/data"
NAMES = ("one", "two", "whole", "internal")
MIXES = pytest.mark.parametrize("mix", ["linear", "log-linear"])


def random_weights(draw, mix):
    models = tuple(WeightedModel(weight=share) for share in draw.uniform(0.3, 1, len(NAMES)) * [1, 1, 1, -0.5])
    scale, penalty, unknown, rank = draw.uniform([0.5, -2, 0, 0], [3, 2, 2, 1]).tolist()
    return Weights(scale, penalty, mix, unknown_penalty=unknown, other_scores={RANK: rank}, models=models)


def random_dev(draw, mix, shaped=lambda lattice: lattice):
    lattices = []
    for number in range(12):
        lattice = shaped(random_lattice(number, utterance=str(number)))
        for name in (*NAMES, UNKNOWN_WORDS, RANK):
            lattice = lattice.with_score(name, draw.uniform(0, 4, lattice.arc_count), name not in ("one", "two"))
        lattices.append(lattice)
    references = {one.id: list(draw.choice(one.words[2:] or ["a"], 3)) for one in lattices}
    system = System.opened(random_weights(draw, mix), [StoredScore(name) for name in NAMES])
    return TuningSet(lattices, ErrorCounter(references, Units()), system), system, references


@MIXES
def test_quick_errors_are_those_of_the_plans_best_paths(mix):
    draw, seen = np.random.default_rng(0), set()
    dev, system, references = random_dev(draw, mix)
    for trial in (random_weights(draw, mix) for _ in range(15)):
        mixed = mixing_plan(system.with_weights(trial)).many(dev.lattices)
        errors = sum(edit_distance(references[one.id], best_hypothesis(one).words) for one in mixed)
        assert dev.errors(trial) == errors
        seen.add(errors)
    assert len(seen) > 2


@MIXES
def test_the_risk_of_lists_is_the_sum_over_their_strings(mix):
    draw = np.random.default_rng(1)
    dev, system, references = random_dev(draw, mix, lambda one: remove_epsilons(nbest_lattice(one, 20)))
    trial, expected = random_weights(draw, mix), 0.0
    for lattice in mixing_plan(system.with_weights(trial)).many(dev.lattices):
        strings = best_hypotheses(lattice, 20)
        posterior = softmax([-lattice.scales.cost(one) for one in strings])
        errors = [edit_distance(references[lattice.id], one.words) for one in strings]
        expected += posterior @ (errors + 0.3 * np.log(posterior))
    risk = Risk(dev, dev.costs(system.weights))
    assert risk(dev.features.factors(trial), mix, 0.3, np.arange(12))[0] == pytest.approx(expected)


def test_a_sharp_risk_is_the_errors_of_the_best_paths():
    dev, system, _ = random_dev(np.random.default_rng(2), "log-linear")
    sharp = Factors(*(1e4 * part for part in dev.features.factors(system.weights)))
    risk = Risk(dev, dev.costs(system.weights))(sharp, "log-linear", 0.0, np.arange(12))[0]
    assert risk == pytest.approx(dev.errors(system.weights))


@MIXES
def test_the_gradient_is_that_of_the_loss(mix):
    dev, system, _ = random_dev(np.random.default_rng(3), mix)
    problem, some = (
        Problem(
            dev,
            replace(system.weights, model_scale=0.7, lm_scale=2.0),
            replace(system.weights, model_scale=0.8),
            Ranges(),
            Caution(),
        ),
        np.arange(2, 12),
    )
    slopes = approx_fprime(problem.first_point, lambda point: problem.loss(point, some)[0], 1e-7)
    assert problem.loss(problem.first_point, some)[1] == pytest.approx(slopes, abs=1e-3)


def test_a_model_that_only_does_harm_is_left_out(cli, work, make_slf):
    # It knows the wrong words alone, and has no <unk> for the right ones.
    unigrams = "".join(f"-1 {word}\n" for word in ("<s>", "</s>", "mat", "rug"))
    (work / "odd.arpa").write_text(f"\\data\\\nngram 1=4\n\n\\1-grams:\n{unigrams}\n\\end\\\n")
    (work / "in" / "one.slf").write_text(make_slf({"the": 1}, {"cat": 1, "mat": 2}, {"sat": 1}))
    (work / "in" / "two.slf").write_text(make_slf({"the": 1}, {"dog": 1, "rug": 2}, {"saw": 1}))
    outcome = cli("tune", "in", "--ref", "ref", "--lm", "odd.arpa", "-o", "w.toml")
    assert "odd.arpa: of no use" in outcome.err and outcome.out.startswith("acoustics alone")
    assert cli("rescore", "in", "--weights", "w.toml").out == "one the cat sat\ntwo the dog saw\n"


def test_tuning_repeats_itself_and_cross_validates(cli):
    cli("train", "ngram", DEMO / "train.txt", "--order", 3, "-o", "tri.lm")
    cli("train", "ngram", DEMO / "heldout.txt", "--order", 2, "-o", "bi.lm")
    command = ("tune", DEMO / "dev/lattices", "--ref", DEMO / "dev/text", "--lm", "tri.lm", "--lm", "bi.lm")
    first, second = (cli(*command, "-j", jobs, "-o", f"{jobs}.toml").out for jobs in (1, 2))
    assert first == second and Path("1.toml").read_text() == Path("2.toml").read_text()
    errors = {name: int(count) for name, count in re.findall(r"(.*?) +WER .*\((\d+) errors", first)}
    assert max(errors["tuned"], errors["cross-validated"]) < 0.8 * errors["first pass at scale 6"]
    cli("rescore", DEMO / "dev/lattices", "--weights", "1.toml", "-o", "hyp")
    assert abs(json.loads(cli("wer", DEMO / "dev/text", "hyp", "--json").out)["errors"] - errors["tuned"]) <= 1


def test_an_internal_model_is_subtracted(cli, work, make_slf):
    # The recogniser and the model both lean to "dog", but the internal model leans further.
    (work / "in" / "two.slf").write_text(make_slf({"a": 1}, {"dog": 1, "cat": 1.1}))
    (work / "in" / "one.slf").unlink()
    (work / "ref").write_text("two a cat\n")
    for name, text in (("model", "a dog\n" * 6 + "a cat\n" * 5), ("internal", "a dog\n" * 30 + "a cat\n")):
        (work / name).write_text(text)
        cli("train", "ngram", name, "--order", 2, "-o", f"{name}.lm")
    assert cli("rescore", "in", "--lm", "model.lm").out == "two a dog\n"
    cli("tune", "in", "--ref", "ref", "--lm", "model.lm", "--internal-lm", "internal.lm", "-o", "w.toml")
    added, subtracted = (model["weight"] for model in tomllib.loads((work / "w.toml").read_text())["models"])
    assert subtracted < 0 and added + subtracted == pytest.approx(1, abs=0.002)
    assert cli("rescore", "in", "--weights", "w.toml").out == "two a cat\n"
    assert "with --lm" in cli("tune", "in", "--ref", "ref", "--internal-lm", "bi.lm", "-o", "w.toml", status=1).err


def test_recombined_lists_are_mended_in_two_places(cli, work):
    texts = ("the rug sat on the saw", "the cat sat on the saw", "the rug sat on the mat")
    hyps = [{"text": text, "score": -rank / 10} for rank, text in enumerate(texts)]
    (work / "list.jsonl").write_text(json.dumps({"id": "u", "hyps": hyps}))
    (work / "ref").write_text(mended := "u the cat sat on the mat\n")
    cli("tune", "list.jsonl", "--ref", "ref", "--lm", "tri.lm", "--lm", "bi.lm", "--recombine", "-o", "w.toml")
    assert cli("rescore", "list.jsonl", "--weights", "w.toml").out == mended
    assert cli("rescore", "list.jsonl", "--weights", "w.toml", "--no-recombine").out[2:-1] in texts
    cli("recombine", "list.jsonl", "-o", "widened")
    assert cli("rescore", "widened", "--lm", "tri.lm").out == mended


def test_a_recombined_string_has_word_times(cli, work, make_slf):
    (work / "u.slf").write_text(make_slf({"a": 2, "on": 1}, {"cat": 1}, {"rug": 1, "saw": 2.1}))
    cli("nbest", "u.slf", "-n", 3, "-o", "list")
    flags = ("--lm", "tri.lm", "--lm-scale", 5, "--recombine", "--ctm", "ctm")
    assert cli("rescore", "list", *flags).out == "u a cat saw\n"
    assert [float(line.split()[2]) for line in (work / "ctm").read_text().splitlines()] == [0, 0.5, 1]


def test_unknown_words_that_win_get_a_penalty(cli, work, make_slf):
    # With the scale and the word penalty held, only that penalty can tell the two words apart.
    (work / "in" / "two.slf").write_text(make_slf({"the": 1}, {"dog": 5, "dogg": 1}, {"saw": 1}))
    held = ("--lm-scale-range", 1, 1, "--word-penalty-range", 0, 0)
    assert "dogg" in cli("rescore", "in", "--lm", "tri.lm", "--lm-scale", 1).out
    assert "unknown_penalty" in cli("tune", "in", "--ref", "ref", "--lm", "tri.lm", *held, "-o", "w.toml").out
    assert "two the dog saw" in cli("rescore", "in", "--weights", "w.toml").out


def test_the_other_models_choose_the_strings_for_a_whole_sentence_model(cli, work):
    class Flat:
        nbest = 1

        def score_sentences(self, sentences):
            return [0.0] * len(sentences)

    (work / "odd").write_text("on rug saw\n" * 9 + "the dog\n")
    cli("train", "ngram", "odd", "-o", "odd.lm")
    lattices = lattice_lm.read_lattices("in/two.slf")
    (lattice,) = lattice_lm.rescore(lattices, "tri.lm", "odd.lm", Flat(), lm_scale=3, model_weights=[0.1, 0.9, 1])
    assert lattice_lm.decode(lattice).words == ("on", "rug", "saw")


def test_the_baseline_is_the_first_pass_at_its_best_scale(cli, work):
    lattice = "0 1 the 1,10,\n1 2 cat 2,14,\n1 2 mat 4,10,\n2 3 sat 1,10,\n3 0,0,\n\n"
    (work / "lat.txt").write_text("".join(f"u{number}\n{lattice}" for number in range(3)))
    (work / "ref").write_text("".join(f"u{number} the cat sat\n" for number in range(3)))
    assert cli("best", "lat.txt").out.count("mat") == 3
    outcome = cli("tune", "lat.txt", "--ref", "ref", "--lm", "tri.lm", "-o", "w.toml")
    assert re.match(r"first pass at scale 10 +WER +0.00", outcome.out) and "warning" not in outcome.err


def test_weights_that_are_called_of_no_use_are_not_written(cli):
    Path("foreign").write_text(codecs.encode((DEMO / "train.txt").read_text(), "rot13"))
    cli("train", "ngram", "foreign", "--order", 3, "-o", "wrong.lm")
    tuning = "tune", DEMO / "dev/lattices", "--ref", DEMO / "dev/text", "--lm", "wrong.lm", "-j", 1, "-o", "w.toml"
    outcome = cli(*tuning)
    assert "wrong.lm: of no use" in outcome.err and "models" not in tomllib.loads(Path("w.toml").read_text())
    baseline, tuned = (int(re.search(rf"{row}.*\((\d+) errors", outcome.out)[1]) for row in ("first pass", "tuned"))
    cli("rescore", DEMO / "dev/lattices", "--weights", "w.toml", "-j", 1, "-o", "hyp")
    assert json.loads(cli("wer", DEMO / "dev/text", "hyp", "--json").out)["errors"] == tuned <= 1.1 * baseline


@pytest.fixture(scope="module")
def demo():
    references = dict(line.split(maxsplit=1) for line in (DEMO / "dev/text").read_text().splitlines())
    texts = [(DEMO / name).read_text().splitlines() for name in ("train.txt", "heldout.txt")]
    lattices = list(lattice_lm.read_lattices(DEMO / "dev/lattices", lm_from_posteriors=True))
    return lattices, references, [lattice_lm.train_ngram(filter(None, text), order=3) for text in texts]


def numbers(tuning):
    weights = tuning._weights
    return [weights.lm_scale, weights.word_penalty, weights.model_scale, *(model.weight for model in weights.models)]


def test_rounding_in_the_scores_does_not_move_the_weights(demo):
    lattices, references, models = demo
    plain = numbers(lattice_lm.tune(lattices, references, *models))
    for draw in map(np.random.default_rng, range(3)):
        noisy = [
            one.changed(scores={k: v * draw.normal(1, 1e-7, len(v)) for k, v in one.scores.items()}) for one in lattices
        ]
        assert numbers(lattice_lm.tune(noisy, references, *models)) == pytest.approx(plain, rel=0.02)


def test_a_few_utterances_leave_the_weights_near_the_defaults(demo):
    lattices, references, models = demo
    for first in range(0, 48, 12):
        scale, penalty, _, *shares = numbers(lattice_lm.tune(lattices[first : first + 12], references, *models))
        assert 8 < scale < 11.5 and 5 < penalty < 15 and min(shares) > 0.3
