"""The models get a word's spoken form, and the user gets back the recogniser's."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from brute import check_order, string_costs

from lattice_lm.decoding.mbr import Pooled
from lattice_lm.decoding.settings import Decoding
from lattice_lm.decoding.transcript import decoded_words, detailed_transcript, word_costs
from lattice_lm.formats.respelling import Spelling
from lattice_lm.lattice.build import make_lattice
from lattice_lm.lattice.lattice import Scales, ScoredWords
from lattice_lm.lattice.ops.determinize import determinize
from lattice_lm.lattice.ops.minimize import minimize
from lattice_lm.lattice.ops.nbest import best_hypotheses, nbest_lattice
from lattice_lm.lattice.ops.recombine import recombine
from lattice_lm.lattice.source.lists import hypotheses_lattice
from lattice_lm.lattice.source.written import as_written, written_words
from lattice_lm.lattice.store.sets import LatticeSet, pack, set_writer
from lattice_lm.rescoring.ensemble import SpokenForm
from lattice_lm.text.pieces import list_words
from lattice_lm.text.spoken import SpokenForms

BOOKS = (
    "yes no he she said sad went to the a door floor now well known mister saint don't 'tis john's email percent and "
    "eighteen ninety nine five dollars twenty first three thousand inch ten u s et cetera it is okay"
)


def model(words):
    return SimpleNamespace(knows=frozenset(words.split()).__contains__)


def listed(*rows, scales=None, times=None):
    rows = [(row, float(at)) if isinstance(row, str) else row for at, row in enumerate(rows)]
    scores = [{"acoustic": cost, "rank": np.log(rank)} for rank, (_, cost) in enumerate(rows, 1)]
    strings = [tuple(text.split()) for text, _ in rows]
    return hypotheses_lattice(list(map(ScoredWords, strings, scores)), "u", scales, times)


def strings(lattice):
    return [" ".join(one.words) for one in best_hypotheses(lattice, 100)]


def transcript(lattice, **decoding):
    return " ".join(written_words(lattice, decoded_words(lattice, Decoding(**decoding))))


def stored(folder, lattice):
    with set_writer(folder / "set") as add:
        add(pack(lattice))
    return LatticeSet(folder / "set").load(lattice.id)


def sausage(*places):
    words = [word for place in places for word in place.split()]
    source = np.array([at for at, place in enumerate(places) for _ in place.split()])
    arcs, ends = np.arange(len(words)), np.array([len(places)])
    times = np.arange(len(places) + 1.0)
    return make_lattice("u", words, source, source + 1, arcs, {"acoustic": arcs / 4}, 0, ends, times=times)


spell = SpokenForm([model(BOOKS)])


@pytest.mark.parametrize(
    ("vocabularies", "written", "spoken"),
    [
        ([BOOKS], "“Yes,” he SAID... — (No!)", "yes he said no"),
        ([BOOKS], "Don’t 'Tis ‘well’ John’s door—now", "don't 'tis well john's door now"),
        ([BOOKS], "Well-known e-mail Mr. St. U.S. etc. OK &", "well known email mister saint u s et cetera okay and"),
        ([BOOKS], "1899, $5 21st 3,000 10-inch 5% 5 %", "eighteen ninety nine five dollars twenty first three thousand "
         "ten inch five percent five percent"),
        ([BOOKS], "Gobey, GOBEY <unk> <unk>. ⁇", "gobey gobey <unk> <unk> <unk>"),
        ([BOOKS.upper()], "Yes, Mr. 5", "YES MISTER FIVE"),
        (["Yes, yes he Mr. mister 16 sixteen well-known well known"], "Yes, Mr. 16 Well-known",
         "Yes, Mr. 16 well-known"),
        (["Yes yes John , . said"], "Yes, john said.", "Yes , John said ."),
        (["no no. mr. mister"], "No. Mr.", "no mr."),
        (["door door. door,"], "Door.", "door."),
        (["do n't john 's N"], "Don't John's 12", "do n't john 's N"),
        (["'cause cause goin' goin"], "'Cause, 'cause' goin'!", "'cause cause goin'"),
        (["don't he n't"], "hen't", "hen't"),
        (["mr dont"], "Mister don't", "mr dont"),
        (["well-known well known Yes, yes", "well known yes"], "Yes, well-known", "yes well known"),
        (["l' homme été où"], "«L’homme» ÉTÉ, 12 ¿Où?", "l' homme été 12 où"),
        (["ısı नमस्ते نعم да"], "ISI नमस्ते। نعم، «Да»", "ısı नमस्ते نعم да"),
        (["今天 天气 天 很 好 用 iphone"], "今天天气很好，用ｉＰｈｏｎｅ。 天汽汽",
         "今天 天气 很 好 用 iphone 天 汽 汽"),
        (["今天 天气 今 天 气", "今 天 气"], "今天天气", "今 天 天 气"),
        (["今天 。"], "今天。", "今天 。"),
        (["วัน นี้ ดี"], "วันนี้อากาศดี", "วัน นี้ อากาศ ดี"),
        ([], "Mr. Gobey's 2nd-best 天气。", "mister gobey's second best 天 气"),
    ],
)  # fmt: skip
def test_a_token_is_brought_to_what_the_models_know(vocabularies, written, spoken):
    forms = SpokenForms([model(words).knows for words in vocabularies] + [lambda word: True])
    assert " ".join(word for token in written.split() for word in forms(token)) == spoken
    assert all(forms(word) == (word,) for word in spoken.split())


@pytest.mark.parametrize(
    ("texts", "joined"),
    [
        (["▁a ▁red ▁k ite <unk> ▁ <0xC3> <0xA9>", "k ite"], ["a red kite <unk> é", "kite"]),
        (["a k@@ it@@ e fl@@"], ["a kite fl"]),
        (["a k ##it ##e ## #1"], ["a kite ## #1"]),
        (["a</w> k ite</w>"], ["a kite"]),
        (["a k+ +ite 1 + +"], ["a kite 1 + +"]),
        (["a <space> k i t e <eos>", "a | k i"], ["a kite", "a|ki"]),
        (["A | K I T E |"], ["A KITE"]),
        (["this | that"], ["this | that"]),
        (["ĠA Ġk ite Ġcaf Ã©"], ["A kite café"]),
        (["Ġanni mar id-dar", "ra lil Ġanni"], ["Ġanni mar id-dar", "ra lil Ġanni"]),
        (["<|en|><|0.00|> A kite.<|1.50|><|1.50|>It flies<|endoftext|>."], ["A kite. It flies."]),
        (["<|zh|>风筝<|1.00|>飞了<|endoftext|>"], ["风筝飞了"]),
        (["[_BEG_] a kite<eos>[_TT_75]", "<s>a</s>"], ["a kite", "a"]),
        (["<zho><0.00>风筝<1.00>", "<noise> a<unk>"], ["<zho><0.00> 风筝 <1.00>", "<noise> a<unk>"]),
    ],
)
def test_pieces_are_joined_and_markers_go(texts, joined):
    assert [" ".join(words) for words in list_words(texts)] == joined


ROWS = "Yes, he said – Mr. Gobey.", "Yes he said, Mr. Gobey!", "“No,” she said.", "In 1899, well-known", "..."


@pytest.mark.parametrize(
    "stage",
    [
        lambda lattice: lattice,
        lambda lattice: minimize(determinize(lattice, np.inf)),
        lambda lattice: nbest_lattice(lattice, 9, "list"),
        lambda lattice: pickle.loads(pickle.dumps(lattice)),
    ],
)
def test_one_spoken_form_is_one_string_in_its_best_spelling(tmp_path, stage):
    spoken = stage(spell(listed(*ROWS, scales=Scales(lm=2.0, word_penalty=0.01))))
    for lattice in (spoken, stored(tmp_path, spoken)):
        assert strings(lattice) == ["yes he said mister gobey", "no she said", "in eighteen ninety nine well known", ""]
        assert spell(lattice) is lattice
        wanted = [ROWS[0], *ROWS[2:]]
        assert [" ".join(written_words(lattice, one.split())) for one in strings(lattice)] == wanted
        check_order(written := as_written(lattice))
        assert strings(written) == wanted
        totals = [sorted(one["total"] for one in string_costs(each).values()) for each in (written, lattice)]
        assert totals[0] == pytest.approx(totals[1], abs=1e-3)


def test_what_needs_nothing_is_not_touched():
    lexicon = sausage("yes mr u.s. so-called 5", "he she said the a to door no now well and it is")
    for lattice in (listed("yes he said", "yes gobey"), lexicon):
        assert spell(lattice) is lattice
    written = listed(*ROWS)
    assert SpokenForm([])(written) is SpokenForm([SimpleNamespace(knows=lambda word: True)])(written) is written
    assert strings(pickle.loads(pickle.dumps(spell))(written)) == strings(spell(written))


def test_a_list_is_spelled_anew_for_another_model():
    cased = SpokenForm([model("Yes yes he said")])(spell(listed("Yes, he said.", "yes he said")))
    assert [(one.words[0], one.scores["acoustic"]) for one in best_hypotheses(cased, 9)] == [("Yes", 0), ("yes", 1)]


def test_a_merged_string_has_the_best_score_and_the_best_rank():
    (merged,) = best_hypotheses(spell(listed(("Yes.", 2.0), ("Yes!", 1.0))), 9)
    assert merged.scores == {"acoustic": 1.0, "rank": 0.0}


@pytest.mark.parametrize("prepare", [spell, lambda lattice: lattice, lambda lattice: minimize(spell(lattice))])
def test_probabilities_add_up_for_mbr_and_confidences(tmp_path, prepare):
    costs = -np.log([0.4, 0.35, 0.25])
    lattice = stored(tmp_path, prepare(listed(*zip(["He said.", "She said,", "she said!"], costs, strict=True))))
    assert (transcript(lattice), transcript(lattice, mbr=True)) == ("He said.", "She said,")
    words = decoded_words(lattice, Decoding(mbr=True))
    assert Pooled(lattice, 1.0).posteriors(words) == pytest.approx([0.6, 1.0], abs=1e-4)
    squares = np.array([0.4, 0.35, 0.25]) ** 2
    assert Pooled(lattice, 2.0).posteriors(words)[0] == pytest.approx(squares[1:].sum() / squares.sum(), abs=1e-4)
    first, second = Pooled(lattice, 1.0).network()
    assert first == [("She", pytest.approx(0.6, abs=1e-4)), ("He", pytest.approx(0.4, abs=1e-4))]
    assert second == [("said,", pytest.approx(1))]


def test_mbr_keeps_to_a_written_list_but_not_to_a_plain_one():
    rows = ["he said now", "she went now", "she said it"]
    assert transcript(spell(listed(*((row.upper(), 1.0) for row in rows))), mbr=True) == "SHE SAID NOW"
    written = listed(*((f"{row.capitalize()}.", 1.0) for row in rows))
    assert transcript(written, mbr=True) == transcript(spell(written), mbr=True) == "He said now."


def test_a_recombined_string_is_spelled_by_its_neighbours(tmp_path):
    rows = "He went to the door.", "In 1899, he went to the door.", "He went to the door – now!"
    wide = recombine(spell(listed(*rows)))
    new = "in eighteen ninety nine he went to the door now"
    for lattice in (wide, stored(tmp_path, minimize(wide))):
        assert " ".join(written_words(lattice, new.split())) == "In 1899, he went to the door – now!"
        assert strings(as_written(lattice)) == [*rows, "In 1899, he went to the door – now!"]
        result = detailed_transcript(lattice, tuple(new.split()), Decoding())
        assert (" ".join(result.words), len(result.confidences)) == ("In 1899, he went to the door – now!", 9)


def test_a_recombined_string_without_spaces_gets_none():
    wide = recombine(
        SpokenForm([model("今天 明天 天气 很 不 好")])(listed("今天天气很好。", "明天天气很好。", "今天天气不好。"))
    )
    assert written_words(wide, ["明天", "天气", "不", "好"]) == ("明天天气不好。",)


def test_a_token_spans_its_words_times_and_sums_their_costs(tmp_path):
    times = [[(0.5, 1.0), (1.5, 2.5), (2.5, 2.5)], [(0.0, 1.0)]]
    lattice = stored(tmp_path, spell(listed("A well-known –", "No", times=times)))
    words = decoded_words(lattice, Decoding())
    assert detailed_transcript(lattice, words, Decoding()).times == tuple(times[0])
    assert word_costs(lattice.with_score("lm", np.ones(lattice.arc_count)), words) == {"lm": [1, 2, 0, 1]}


@pytest.mark.parametrize(
    "places",
    [("YES NO", "HE SHE", "SAID MR"), ("Yes, yes No", "he – she", "said. well-known!"), ("Yes No", "he", "said")],
)
def test_a_lattice_in_another_spelling_keeps_it(tmp_path, places):
    lattice = sausage(*places)
    spoken = stored(tmp_path, minimize(determinize(spell(lattice), np.inf)))
    assert strings(spoken)[0] == "yes he said"
    assert spell(spoken) is spoken
    result = detailed_transcript(spoken, decoded_words(spoken, Decoding(mbr=True)), Decoding())
    assert (" ".join(result.words), result.times) == (strings(lattice)[0], ((0, 1), (1, 2), (2, 3)))
    assert set(strings(as_written(spoken))) <= set(strings(lattice))
    assert written_words(spoken, ["no", "no"]).count(places[0].split()[-1]) == 2
    assert Pooled(spoken, 1.0).network()[0][0][0] == result.words[0]


def test_flags_change_what_the_user_gets_back():
    flags = Spelling("lower", {"Gobey.": "go by"})
    for lattice in (spell(flags(listed(*ROWS))), flags(spell(listed(*ROWS)))):
        assert transcript(lattice) == "yes, he said – mr. go by"


def test_the_users_code_points_ride_along(tmp_path):
    decomposed = "cafe\u0301"
    lattice = hypotheses_lattice([ScoredWords((decomposed, "\u095b"), {})], decomposed)
    assert (lattice.id, strings(lattice)) == ("caf\xe9", ["caf\xe9 \u091c\u093c"])
    for result in (stored(tmp_path, determinize(lattice)), SpokenForm([model("CAF\xc9")])(lattice)):
        written = detailed_transcript(result, decoded_words(result, Decoding()), Decoding())
        assert (written.id, written.words) == (decomposed, (decomposed, "\u095b"))
        assert (as_written(result).id, strings(as_written(result))) == (decomposed, [f"{decomposed} \u095b"])
