"""Options that several commands share do the same in each, and no output turns a folder's name into a file."""

import inspect
import json
import re
from pathlib import Path

import pytest
from all_commands import LEAVES, options_of

import lattice_lm
from lattice_lm.cli.help import option_of
from lattice_lm.cli.options.common import OUTPUT_PARSERS, file_output

HYPS = [{"text": "a sheep", "score": -1}, {"text": "a ship", "score": -1.1}, {"text": "a", "score": -2}]


@pytest.fixture
def work(cli):
    Path("list.jsonl").write_text(json.dumps({"id": "u1", "hyps": HYPS}))
    Path("ref").write_text("u1 a ship\n")
    for name, other in (("ship", "sheep"), ("sheep", "ship")):
        Path(name).write_text(f"a {name}\n" * 9 + f"a {other}\n")
        cli("train", "ngram", name, "--order", 2, "-o", f"{name}.lm")
    models = "".join(f'[[models]]\npath = "{name}.lm"\nweight = {x}\n' for name, x in (("ship", 0.9), ("sheep", 0.1)))
    Path("w.toml").write_text(f"lm_scale = 2\nword_penalty = 0.5\n{models}")


def parser_of(command, option):
    return option_of(inspect.signature(command.callback).parameters[option.name].annotation).parser


OPTIONS = [(path, flag, option) for path, command in LEAVES.items() for flag, option in options_of(command).items()]
FILE_OUTPUTS = [(path, flag) for path, flag, option in OPTIONS if parser_of(LEAVES[path], option) is file_output]


def test_every_option_that_writes_is_marked_as_an_output():
    for path, flag, option in OPTIONS:
        if flag == "--output" or (not option.is_flag and re.match("(Also write|Write) ", option.help)):
            assert parser_of(LEAVES[path], option) in OUTPUT_PARSERS, (path, flag)


@pytest.mark.parametrize(("path", "flag"), FILE_OUTPUTS, ids=str)
def test_a_folders_name_is_refused_for_a_file_before_any_work(cli, path, flag):
    assert "newdir/: cannot write: this output is one file" in cli(*path, flag, "newdir/", status=1).err
    assert not list(Path().iterdir())


@pytest.mark.parametrize("name", ["newdir/", "new.slf/", "lat.1.gz/"])
@pytest.mark.parametrize(
    "to", [None, "slf.gz", "fst", "fst-text", "srilm-nbest", "kaldi-nbest", "kaldi", "far", "jsonl"]
)
def test_export_to_a_folders_name_gives_a_folder_or_nothing(cli, work, to, name):
    is_one_file = to in ("kaldi", "far", "jsonl")
    cli("export", "list.jsonl", *["--format", to] * bool(to), "-o", name, "-j", 1, status=int(is_one_file))
    assert not Path(name).exists() if is_one_file else Path(name).is_dir()


def test_sets_and_meshes_take_a_folders_name(cli, work):
    cli("import", "list.jsonl", "-o", "a/", "-j", 1)
    cli("rescore", "a/", "--lattices-out", "b/", "--networks", "c/", "-j", 1)
    assert all(Path(name).is_file() for name in ("a/acoustic.far", "b/acoustic.far", "c/u1.mesh"))


def test_python_refuses_a_folders_name_too(cli):
    with pytest.raises(lattice_lm.LatticeLMError, match="this output is one file"):
        lattice_lm.train_ngram(["a b"], order=2, output="newdir/")
    assert not Path("newdir").exists()


@pytest.mark.parametrize(
    "line", ["rescore list.jsonl --ctm list.jsonl", "tune list.jsonl --ref ref --surface ref -o w"]
)
def test_no_output_replaces_an_input(cli, work, line):
    assert "another argument names this file too" in cli(*line.split(), status=1).err


def test_model_weights_are_those_of_a_weights_file(cli, work):
    def shares(*weights):
        return [word for weight in weights for word in ("--model-weight", weight)]

    models, rescore = ["--lm", "ship.lm", "--lm", "sheep.lm"], ["rescore", "list.jsonl", "-j", 1]
    assert cli(*rescore, *models, *shares(0.9, 0.1)).out == cli(*rescore, "--weights", "w.toml").out == "u1 a ship\n"
    assert cli(*rescore, *models, *shares(0.1, 0.9)).out == "u1 a sheep\n"
    assert cli(*rescore, "--weights", "w.toml", *shares(0.1, 0.9)).out == "u1 a sheep\n"
    Path("dropped.toml").write_text(Path("w.toml").read_text().replace("weight = 0.1", "weight = 0\ndropped = true"))
    assert cli(*rescore, "--weights", "dropped.toml", *shares(0.1, 0.9)).out == "u1 a sheep\n"
    Path("sheep.lm").rename("gone.lm")
    (rescored,) = lattice_lm.rescore(lattice_lm.read_lattices("list.jsonl"), weights="dropped.toml")
    assert lattice_lm.decode(rescored).words == ("a", "ship")
    Path("gone.lm").rename("sheep.lm")
    assert "there are 2 models but 1 weights" in cli(*rescore, *models, *shares(1), status=1).err
    from_file = cli("ppl", "ship", "--weights", "w.toml").out
    assert from_file == cli("ppl", "ship", *models, *shares(0.9, 0.1)).out != cli("ppl", "ship", *models).out
    assert "give a model with --lm" in cli("ppl", "ship", status=1).err


def test_rescore_subtracts_an_internal_model(cli, work):
    line = ["rescore", "list.jsonl", "--lm", "ship.lm", "--lm", "sheep.lm", "--lm-scale", 1, "-j", 1]
    assert (cli(*line).out, cli(*line, "--internal-lm", "sheep.lm").out) == ("u1 a sheep\n", "u1 a ship\n")


def test_stages_take_their_scales_from_a_weights_file_unless_a_flag_overrides_it(cli, work):
    line = ["export", "list.jsonl", "--format", "jsonl", "--weights", "w.toml", "--lm-scale", 3, "-o", "-", "-j", 1]
    record = json.loads(cli(*line).out)
    assert (record["lm_scale"], record["word_penalty"]) == (3, 0.5)
    script = cli("rescore", "list.jsonl", "--weights", "w.toml", "--lm-scale", 3, "--plan").out
    assert "--weights w.toml --lm-scale 3 --word-penalty 0.5" in script.splitlines()[-2]


def test_ids_and_trn_work_in_every_command_that_takes_them(cli, work):
    Path("raw").write_text("Utt_1\tMr. Grey has 2 ships. Yes!\nUtt_2\n")
    assert cli("normalize", "raw", "--ids").out == "Utt_1 mister grey has two ships yes\nUtt_2\n"
    assert cli("oracle", "list.jsonl", "--ref", "ref", "--trn", "-o", "-", "-j", 1).out == "a ship (u1)\n"
    Path("plain").write_text("a ship\n")
    line = ["train", "mixture", "--lm", "ship.lm", "--lm", "sheep.lm", "-o", "mix.lm", "-j", 1]
    assert cli(*line, "ref", "--ids").err == cli(*line, "plain").err


def test_normalize_says_when_it_joins_lines_that_were_sentences(cli):
    Path("bare").write_text("a ship sails\n" * 40)
    assert "120 words on average" in cli("normalize", "bare").err
    assert cli("normalize", "bare", "--keep-lines") == (0, "a ship sails\n" * 40, "")
