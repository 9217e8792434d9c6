"""The commands score spoken forms, and each of their outputs has the recogniser's own spelling."""

import gzip
import json

import pytest

TEXT = "no she said mister grey took the well known road\n" * 5 + "i know the rode\nshe took a toad\n"
RIGHT = "“No,” she said; Mr. Grey took the well-known road."
HYPOTHESES = {
    "“Know,” she said; Mr. Grey took the well-known road.": -1.0,
    RIGHT: -1.2,
    "No she said, Mr. Grey took the well known road": -1.3,
    "“Know,” she said; Mr. Grey took the well-known toad!": -1.4,
}


def write_lists(path, **lists):
    records = ({"id": name, "hyps": [{"text": t, "score": s} for t, s in rows.items()]} for name, rows in lists.items())
    path.write_text("".join(json.dumps(record) + "\n" for record in records))


@pytest.fixture
def work(cli, tmp_path):
    (tmp_path / "text").write_text(TEXT)
    cli("train", "ngram", "text", "--order", 2, "-o", "m.lm")
    write_lists(tmp_path / "in.jsonl", u=HYPOTHESES)
    return tmp_path


@pytest.mark.parametrize("flags", [[], ["--mbr"], ["--recombine"], ["--recombine", "--mbr"], ["--lm", "m.lm"]])
def test_every_output_is_as_written(cli, work, flags):
    outputs = "--ctm", "ctm", "--costs", "costs", "--networks", "u.mesh", "--lattices-out", "set"
    assert cli("rescore", "in.jsonl", "--lm", "m.lm", *flags, *outputs).out == f"u {RIGHT}\n"
    assert [line.split()[4] for line in (work / "ctm").read_text().splitlines()] == RIGHT.split()
    assert json.loads((work / "costs").read_text())["words"] == [*RIGHT.split(), "</s>"]
    assert [line.split()[2] for line in (work / "u.mesh").read_text().splitlines()[3:-1]] == RIGHT.split()
    cli("nbest", "set", "-n", 2, "-o", "two")
    for name in ("set", "two"):
        assert cli("best", name).out == f"u {RIGHT}\n"
        assert json.loads(cli("export", name, "--format", "jsonl", "-o", "-").out)["hyps"][0]["text"] == RIGHT
    cli("export", "set", "--format", "slf", "-o", "u.slf")
    assert cli("best", "u.slf").out == f"u {RIGHT}\n"


def test_an_imported_list_can_be_scored_in_place(cli, work):
    cli("import", "in.jsonl", "-o", "set")
    assert cli("best", "set").out == f"u {next(iter(HYPOTHESES))}\n"
    cli("score", "set", "--lm", "m.lm")
    cli("score", "set", "--lm", "m.lm", "--name", "again")
    cli("combine", "set", "--score", "ngram=0.5", "--score", "again=0.5")
    assert cli("best", "set").out == f"u {RIGHT}\n"


def test_a_flag_changes_the_output_and_none_is_needed_for_case(cli, work):
    assert cli("rescore", "in.jsonl", "--lm", "m.lm", "--lowercase").out == f"u {RIGHT.lower()}\n"
    assert cli("rescore", "in.jsonl", "--lm", "m.lm", "--uppercase").out == f"u {RIGHT.upper()}\n"
    write_lists(work / "in.jsonl", u={"KNOW SHE SAID": -1, "NO SHE SAID": -1.1})
    assert cli("rescore", "in.jsonl", "--lm", "m.lm").out == "u NO SHE SAID\n"


def test_tuning_counts_the_errors_of_what_is_written(cli, work):
    (work / "ref").write_text(f"u {RIGHT}\n")
    outcome = cli("tune", "in.jsonl", "--ref", "ref", "--lm", "m.lm", "--mbr", "-o", "w.toml")
    assert "(0 errors)" in outcome.out + outcome.err
    assert cli("rescore", "in.jsonl", "--weights", "w.toml").out == f"u {RIGHT}\n"


def test_pieces_are_joined_for_the_model_and_for_the_user(cli, work):
    pieces = {"<|en|> ▁she ▁took ▁the ▁t oad<|endoftext|>": -1, "▁she ▁took ▁the ▁ro ad": -1.1}
    write_lists(work / "in.jsonl", u=pieces, v={"<|zh|>天气<|endoftext|>": 0})
    assert cli("rescore", "in.jsonl", "--lm", "m.lm", "--lm-scale", 1).out == "u she took the road\nv 天气\n"


def test_text_without_spaces_is_scored_in_the_models_units(cli, work):
    (work / "text").write_text("风筝 飞 了\n风筝 很 高\n")
    cli("train", "ngram", "text", "--order", 2, "-o", "m.lm")
    write_lists(work / "in.jsonl", u={"风争飞了。": -1, "风筝飞了。": -1.1})
    assert cli("rescore", "in.jsonl", "--lm", "m.lm", "--networks", "u.mesh").out == "u 风筝飞了。\n"
    assert [line.split()[2] for line in (work / "u.mesh").read_text().splitlines()[3:-1]][-2:] == ["飞", "了。"]


@pytest.mark.parametrize("flags", [[], ["--mbr"], ["--lm", "m.lm"], ["--lm", "m.lm", "--lm", "m.lm", "--mbr"]])
def test_the_first_of_equals_wins(cli, work, flags):
    write_lists(work / "in.jsonl", u=dict.fromkeys(["she took mx", "she took zx", "she took ax"], -2.7))
    assert cli("rescore", "in.jsonl", *flags).out == "u she took mx\n"


def test_code_points_come_back_and_still_match(cli, work):
    name, word = "cafe\u0301", "\u095bर"
    (work / "words.txt").write_text(f"<eps> 0\n{word} 1\nother 2\n")
    (work / "lat.txt").write_text(f"{name} \n0 1 1 1,2,7\n0 1 2 1,1,8\n1 0,0,\n\n")
    write_lists(work / "in.jsonl", **{name: {"other": -1, word: -2}})
    (work / "text").write_text("\u091c\u093cर\n" * 9 + "other\n")
    (work / "ref").write_text("caf\xe9 \u091c\u093cर\n")
    cli("train", "ngram", "text", "--order", 2, "-o", "m.lm")
    for source in (["lat.txt", "--symbols", "words.txt"], ["in.jsonl"]):
        cli("tune", *source, "--ref", "ref", "--lm", "m.lm", "-o", "w.toml")
        assert cli("rescore", *source, "--weights", "w.toml", "--lattices-out", "set").out == f"{name} {word}\n"
        assert cli("best", "set", "--trn").out == f"{word} ({name})\n"
        assert json.loads(cli("oracle", "set", "--ref", "ref", "--json").out)["errors"] == 0
        exported = cli("export", "set", "--format", "kaldi-text", "--symbols", "words.txt", "-o", "-").out
        assert exported.startswith(f"{name} \n")


def test_each_mesh_has_a_file_of_its_own(cli, work):
    write_lists(work / "in.jsonl", a={"red kite": 0, "kite": 0}, b={"長" * 40: 0})
    for name in ("all.mesh", "folder/", "all.mesh"):
        assert "cut to the 99 bytes" in cli("best", "in.jsonl", "--networks", name).err
        assert sorted(path.name for path in (work / name).iterdir()) == ["a.mesh", "b.mesh"]
        lines = (work / name / "a.mesh").read_text().splitlines()
        assert lines == ["name a", "numaligns 2", "posterior 1", "align 0 red 0.5 *DELETE* 0.5", "align 1 kite 1", ""]
    cli("best", "in.jsonl", "--networks", "all.mesh.gz")
    assert f"align 0 {'長' * 33} 1" in gzip.decompress((work / "all.mesh.gz" / "b.mesh.gz").read_bytes()).decode()
    assert "reads one from a file" in cli("best", "in.jsonl", "--networks", "joined").err
    assert (work / "joined").read_text().count("numaligns") == 2
    assert "not an earlier output" in cli("best", "in.jsonl", "--networks", ".", status=1).err
