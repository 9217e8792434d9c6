"""What Kaldi's tools get back from us: each string with the alignment of its best path."""

import io
import random

import pytest
from formats.samples import ARPA, KALDI_TEXT, kaldi_binary, outcomes, save

from lattice_lm.formats.openfst.binary import Cursor, read_machine
from lattice_lm.formats.openfst.text import machine_text


def best_alignments(text):
    """Walk one entry of a text archive, and return the transition ids of each string's cheapest path."""
    rows, best = [line.split() for line in text.splitlines()[1:] if line], {}

    def walk(state, words, cost, ids):
        for row in (row for row in rows if row[0] == state):
            graph, acoustic, more = row[-1].split(",")
            then = cost + float(graph) + float(acoustic), ids + [int(one) for one in more.split("_") if one]
            if len(row) == 2:
                best[words] = min(best.get(words, then), then)
            else:
                walk(row[1], words + (row[2],) * (row[2] != "<eps>"), *then)

    walk(rows[0][0], (), 0.0, [])
    return {words: ids for words, (_, ids) in best.items()}


def random_archive(seed):
    chance = random.Random(seed)

    def weight(frames):
        ids = "_".join(str(chance.randrange(1, 5000)) for _ in range(frames))
        return f"{chance.uniform(0, 0.5):.4f},{chance.uniform(0, 0.5):.4f},{ids}"

    arcs = [
        f"{source} {target} {chance.choice(['a', 'b', 'é', '<eps>'])} {weight(2 * (target - source))}\n"
        for source in range(5)
        for target in (source + 1, source + 1, source + 2)
        if target <= 5
    ]
    return f"u\n{''.join(arcs)}4 {weight(3)}\n5 {weight(1)}\n\n"


def exported(cli, source):
    return cli("export", source, "--format", "kaldi-text", "-o", "-", "-j", 1).out


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "stages",
    [
        [("import",)],
        [("determinize", "--beam", 1000), ("minimize",), ("push",), ("split", "--markov-order", 3)],
        [("nbest", "-n", 10000)],
        [("score", "--lm", "lm", "--beam", "inf")],
    ],
    ids=lambda stages: stages[0][0],
)
def test_each_string_has_the_ids_of_its_best_path_after_any_stage(cli, tmp_path, seed, stages):
    save(tmp_path / "lm", ARPA)
    save(tmp_path / "0", text := random_archive(seed))
    if stages[0][0] == "score":
        stages = [("import", "--subtract-lm", "lm"), *stages]
    for number, (name, *flags) in enumerate(stages):
        cli(name, number, *flags, "-o", number + 1, "-j", 1)
    assert best_alignments(exported(cli, len(stages))) == best_alignments(text)


def test_binary_archives_keep_them_in_both_directions(cli, tmp_path, symbols):
    save(tmp_path / "in", kaldi_binary())
    cli("export", "in", "--symbols", symbols, "-o", "out.ark", "-j", 1)
    machine = read_machine(Cursor(io.BytesIO((tmp_path / "out.ark").read_bytes()[len("utt ") :])))
    words = [line.split()[0] for line in symbols.read_text().splitlines()]
    assert best_alignments("utt\n" + machine_text(machine, words)) == best_alignments(KALDI_TEXT)


def test_a_plain_lattice_has_them_as_input_labels(cli, tmp_path, symbols):
    save(tmp_path / "text", "u\n0 1 17 a 1,2\n1 2 18 <eps>\n2 3 0 b\n3\n\n")
    assert best_alignments(exported(cli, "text")) == {("a", "b"): [17, 18]}
    save(tmp_path / "binary", kaldi_binary(arc_type="lattice4"))
    assert best_alignments(exported(cli, "binary").replace("\t0\t", "\t<eps>\t"))["4", "1", "3"] == [9, 9, 9]


def test_nbest_paths_keep_their_own(cli, tmp_path):
    save(tmp_path / "in", "u-1\n0 1 a 1,2,5\n1 2 [um] 1,1,6\n2 0,0,7\n\nu-2\n0 1 a 3,4,8_9\n1 2 b 1,1,10\n2\n\n")
    assert best_alignments(exported(cli, "in")) == {("a", "[um]"): [5, 6, 7], ("a", "b"): [8, 9, 10]}


def paths(*entries):
    return "".join(
        f"{key}\n" + "".join(f"{at} {at + 1} {word} 1,1,\n" for at, word in enumerate(words)) + f"{len(words)}\n\n"
        for key, *words in map(str.split, entries)
    )


UNLIKE = ("talk-1 we set out at dawn", "talk-2 the wind had turned by noon")


@pytest.mark.parametrize(
    ("entries", "flag", "ids", "advice"),
    [
        (("u-1 a raft", "u-2 a craft", "v-1 it sinks"), None, ["u", "v"], ""),
        (("t-1-1 yes", "t-2-1 a raft", "t-2-10 a craft", "t-2-2 a draft"), None, ["t-1", "t-2"], ""),
        (("u-1 raft", "u-2 craft"), None, ["u"], "--no-kaldi-nbest"),
        (("u-1 a raft", "u-2 a craft"), False, ["u-1", "u-2"], ""),
        (UNLIKE, None, ["talk-1", "talk-2"], "give --kaldi-nbest"),
        (UNLIKE, True, ["talk"], ""),
        (("u-1 a", "v-1 b"), True, ["u", "v"], ""),
        (("u-2 a raft", "u-3 a craft"), None, ["u-2", "u-3"], ""),
    ],
)
def test_paths_without_alignments_are_grouped_by_their_words_or_by_the_flag(
    tmp_path, caplog, entries, flag, ids, advice
):
    assert list(outcomes(save(tmp_path / "lat", paths(*entries)), kaldi_nbest=flag)) == ids
    assert advice in caplog.text if advice else caplog.text == ""


def test_lattices_with_such_keys_are_not_grouped(tmp_path):
    text = KALDI_TEXT.replace("utt", "u-1") + KALDI_TEXT.replace("utt", "u-2")
    assert list(outcomes(save(tmp_path / "lat", text))) == ["u-1", "u-2"]
    assert "--no-kaldi-nbest" in outcomes(tmp_path / "lat", kaldi_nbest=True)["u"]
