"""NeMo's beams, its manifests, and the references inside JSON."""

import random

import pytest
from formats.samples import outcomes
from lists.reading import lines

from lattice_lm.errors import LatticeLMError
from lattice_lm.formats.nbest.references import listed_transcripts
from lattice_lm.storage.reading import read_lines

WORDS = ["harbour", "tide", "empty", "noon", "gull", "rope", "nobody", "sail", "mist", "anchor", "pier", "wind"]


def manifest(read, *files):
    records = [file if isinstance(file, dict) else {"audio_filepath": file} for file in files]
    return read.file(lines(*({"text": f"ref {place}", **record} for place, record in enumerate(records))), "m.json")


def random_lists(seed, lengths):
    """Lists whose scores often go on falling from one to the next."""
    chance, lists = random.Random(seed), []
    for length in lengths:
        words, best = chance.sample(WORDS, 8), chance.uniform(1, 9)
        lists.append({" ".join(words) + "s" * rank: round(best + rank / 4, 3) for rank in range(length)})
    return lists


def beams(lists):
    return "".join(f"{text}\t{-cost}\n" for costs in lists for text, cost in costs.items())


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("lengths", [(3, 3, 3), (3, 1), (2, 4), (1, 1, 1), (5, 1, 2, 7, 1, 1, 3)], ids=str)
def test_lists_of_any_lengths(read, seed, lengths, caplog):
    lists = random_lists(seed, lengths)
    ids = manifest(read, *(f"{place}.wav" for place in range(len(lists))))
    assert list(read.lists(beams(lists), nbest_ids=ids).values()) == lists
    caplog.clear()
    assert list(read.lists(beams(lists)).values()) == lists
    assert len(set(lengths)) == 1 or "--nbest-ids with the manifest settles it" in caplog.text


def test_lists_that_are_not_sorted_keep_their_size(read, caplog):
    text = "low tide\t-2.0\nlow tied\t-1.0\nwe wade\t-3.0\nwe weighed\t-4.0\n"
    assert read.best(text, nbest_ids=manifest(read, "a.wav", "b.wav")) == {"a": "low tied", "b": "we wade"}
    assert "ranks and scores disagree" in caplog.text


def test_the_manifest_of_another_set(read):
    text = beams(
        {text: 9 - place + cost / 100 for text, cost in each.items()}
        for place, each in enumerate(random_lists(0, [2] * 4))
    )
    for count in (2, 3):
        ids = manifest(read, *(f"{place}.wav" for place in range(count)))
        assert "by their scores they are 4 lists" in read.costs(text, nbest_ids=ids)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "1 2 3",
        "0 1 a",
        "1.5 2 3 go",
        '{"a": 1}',
        "N=1 VERSION=2",
        "covid-1 x",
        "a,b,c",
        "# so",
        "mp3 files",
        "a.wav:12",
    ],
)
@pytest.mark.parametrize("best", [-1.5, 7.25, -1])
def test_any_text_and_any_score(read, text, best):
    ids = {} if best < 0 or text not in ("1 2 3", "0 1 a") else {"nbest_ids": manifest(read, "1.wav")}
    assert read.lists(f"{text}\t{best}\n{text} x\t{best - 1}\n", **ids) == {
        "1": {text: -best, f"{text} x".strip(): 1 - best}
    }


def test_bad_scores(read):
    text = "low tide\t-1.0\nlow tied\t-3.4028234663852886e+38\nwe weighed\tnan\nwe wade\t-0.5\n"
    assert read.lists(text, nbest_ids=manifest(read, "a", "b")) == {"a": {"low tide": 1}, "b": {"we wade": 0.5}}
    broken = "low tide\tnan\nlow tied\t-3.4028234663852886e+38\nlow\tnan\n"
    assert "NeMo's beams, but 2 of the 3 scores are nan" in read.costs(broken)
    assert read.best(broken, score_key="rank") == {"1": "low tide"}


@pytest.mark.parametrize(
    ("files", "stories"),
    [
        (["/d/a/1.wav", "/d/b/1.wav", "/d/b/2.wav"], {"a-1": None, "b-1": None, "2": None}),
        (["C:\\a\\x\\1.wav", "C:\\b\\x\\1.wav"], {"a-x-1": None, "b-x-1": None}),
        (
            [{"audio_filepath": "t.wav", "offset": 0}, {"audio_filepath": "t.wav", "offset": 2.5}],
            {"t-00000000": "t", "t-00002500": "t"},
        ),
        (["1.wav", "1.flac"], {"1-1": None, "1-2": None}),
    ],
)
def test_files_that_share_a_name(read, files, stories):
    ids = manifest(read, *files)
    assert read.stories("low\t-1.5\n" * len(files), nbest_ids=ids) == stories
    assert list(listed_transcripts(list(read_lines(ids)), ids)) == list(stories)
    with_beams = ids.read_text().replace('{"text"', '{"beams": [["low", -1]], "text"')
    assert read.stories(with_beams) == stories


def test_a_manifest_is_no_list_and_is_passed_over_beside_its_beams(read, tmp_path):
    ids = manifest(read, "a.wav")
    assert "NeMo manifest without hypotheses" in outcomes(ids)["a"]
    read.file("low\t-1.5\n", "beams.tsv")
    assert list(outcomes(tmp_path, nbest_ids=ids)) == ["a"]


def transcripts(read, content, **options):
    path = read.file(content)
    return listed_transcripts(list(read_lines(path)), path, **options)


@pytest.mark.parametrize(
    ("content", "key"),
    [
        ([{"input": ["load", "low"], "output": "Low  tide."}], "1"),
        ({"id": "u", "ref": "Low tide.", "hyps": [["low", -2], ["load", -1]]}, "u"),
        ({"u": {"hyp_1": {"text": "load"}, "ref": "Low tide."}}, "u"),
        ({"utts": {"u": {"output": [{"rec_text": "load<eos>", "score": -1, "text": "Low tide."}]}}}, "u"),
        ({"audio_filepath": "u.wav", "text": "Low tide.", "pred_text": "load"}, "u"),
        ("id,reference,text,score\nu,Low tide.,load,-1\nu,Low tide.,low,-2\n", "u"),
    ],
)
def test_references_and_first_choices_have_the_lists_ids(read, content, key):
    assert transcripts(read, content) == {key: ("Low", "tide.")}
    assert transcripts(read, content, hypotheses=True) == {key: ("load",)}
    assert list(read.best(content)) == [key]


def test_files_without_references(read):
    assert transcripts(read, "u1\tlow, tide\n") is None
    assert transcripts(read, {"id": "u", "text": "low"}) == {"u": ("low",)}
    with pytest.raises(LatticeLMError, match=r"talk\.json:3: v has no reference"):
        transcripts(read, '{"id": "u", "ref": "", "hyps": []}\n\n{"id": "v", "hyps": ["a"]}\n')
    with pytest.raises(LatticeLMError, match="without hypotheses"):
        transcripts(read, {"audio_filepath": "u.wav", "text": "low"}, hypotheses=True)
