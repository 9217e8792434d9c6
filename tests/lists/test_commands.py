"""Lists through the commands."""

import tomllib

from lists.reading import lines

LONG = "we rowed out past the pier at low tide"


def test_a_model_is_not_rewarded_for_a_string_that_breaks_off(cli, read):
    text = read.file("we rowed out\nthe tide is low\n" * 20 + f"{LONG}\nthe tied\n", "books.txt")
    cli("train", "ngram", text, "--order", 2, "-o", "books.lm")
    hyps = [["The tied is low.", -1.0], ["The tide is low.", -1.2]]
    dev = read.file(lines(*({"id": f"d{n}", "ref": "the tide is low", "hyps": hyps} for n in range(4))), "dev.json")
    test = read.file(lines({"id": "a", "hyps": hyps}, {"id": "b", "hyps": [[LONG, -2.0], ["we rowed out", -2.1]]}))
    assert cli("rescore", test, "--lm", "books.lm", "--lm-scale", 1, "-j", 1).out.endswith("b we rowed out\n")
    assert cli("rescore", test, "--lm", "books.lm", "-j", 1).out.endswith(f"b {LONG}\n")
    cli("tune", dev, "--ref", dev, "--normalize", "basic", "--lm", "books.lm", "-j", 1, "-o", "weights.toml")
    assert tomllib.loads((read.folder / "weights.toml").read_text())["other_scores"]["shortfall"] > 0
    assert cli("rescore", test, "--weights", "weights.toml", "-j", 1).out == f"a The tide is low.\nb {LONG}\n"


def test_a_manifest_names_the_beams_and_holds_their_references(cli, read):
    files = [{"audio_filepath": f"{folder}/1.wav", "text": text} for folder, text in (("a", "low tied"), ("b", "we"))]
    manifest, beams = (
        read.file(lines(*files), "m.json"),
        read.file("low tide\t-1.0\nlow tied\t-2.0\nwe\t-0.5\n", "b.tsv"),
    )
    assert "0 errors in 3 words" in cli("oracle", beams, "--nbest-ids", manifest, "--ref", manifest, "-j", 1).out


def test_an_export_keeps_the_recognisers_first_choice(cli, read):
    hyps = [{"text": "a long way out", "score": -6.5, "num_tokens": 5}, {"text": "a way", "score": -5, "num_tokens": 3}]
    cli("export", read.file({"id": "u", "hyps": hyps}), "--format", "jsonl", "-j", 1, "-o", "out.jsonl")
    assert read.costs((read.folder / "out.jsonl").read_text()) == {"a long way out": 6.5, "a way": 5}
    assert cli("rescore", "out.jsonl", "-j", 1).out == "u a long way out\n"
