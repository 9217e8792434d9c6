"""Reading, converting, normalising and scoring trees."""

import io
import json
import tarfile
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lattice_lm.errors import LatticeLMError
from lattice_lm.evaluate.brackets import bracket_scores
from lattice_lm.formats.trees.penn import read_penn
from lattice_lm.formats.trees.reader import read_trees
from lattice_lm.syntax.clitics import Bridge, join_clitics, split_clitics
from lattice_lm.syntax.dependencies import Dependent, dependency_tree
from lattice_lm.syntax.heads import read_head_rules
from lattice_lm.syntax.speech import speech_tree
from lattice_lm.syntax.tree import MAX_DEPTH
from lattice_lm.syntax.treebank import flatten
from lattice_lm.text.vocabulary import END_ID, Vocabulary

RAW = """*x* a banner *x*
( (CODE <begin>))
( (S (NP-SBJ-1 (NNP Mr.) (NNP Pym))
\t\xa0 (VP (VBD did) (RB n’t)
      (VP (VB pay) (NP (NP (-NONE- *T*)) (NP ($ $) (CD 21))) (S (NP-SBJ -NONE- *-1))))
     (. .)))
"""
SPOKEN = (
    "(TOP (S (NP (NNP mister) (NNP pym)) (VP (VBD did) (RB n't) "
    "(VP (VB pay) (NP (CD twenty) (CD one) (NNS dollars))))))"
)
CONLLU = """# text = Il parle du vin.
1 Il il PRON _ _ 2 nsubj _ _
2 parle parler VERB _ _ 0 root _ _
2.1 parle parler VERB _ _ _ _ _ _
3-4 du _ _ _ _ _ _ _ _
3 de de ADP _ _ 5 case _ _
4 le le DET _ _ 5 det _ _
5 vin vin NOUN _ _ 2 obl:arg _ _
6 . . PUNCT _ _ 2 punct _ _
""".replace(" ", "\t")
FRENCH = "(TOP (root (nsubj (PRON il)) (VERB parle) (obl (case (ADP du)) (NOUN vin))))"


def tree(text):
    return next(read_penn([(1, text)], "test"))


def test_distributed_brackets_become_speech(cli, tmp_path):
    (tmp_path / "a.mrg").write_text(RAW)
    assert cli("trees", "a.mrg").out == SPOKEN + "\n"
    assert cli("trees", "a.mrg", "--text").out == "mister pym didn't pay twenty one dollars\n"
    assert cli("trees", "a.mrg", "--text", "--split-clitics", "--numbers", "N").out == "mr pym did n't pay N\n"
    assert speech_tree(tree(SPOKEN)) == tree(SPOKEN)


def test_dependencies_become_headed_trees(cli, tmp_path):
    (tmp_path / "a").write_text(CONLLU)
    assert cli("trees", "a").out == FRENCH + "\n"
    assert cli("trees", "a", "--as-given", "--text").out == "Il parle de le vin .\n"
    bank = flatten([tree(FRENCH)], read_head_rules())
    heads = bank.nodes.word[bank.nodes.head[bank.nodes.word < 0][1:]]
    assert [bank.vocabulary.words[word] for word in heads] == ["parle", "il", "vin", "du"]


@given(st.permutations(range(1, 9)), st.randoms())
def test_crossing_arcs_are_lifted_to_an_ancestor(order, random):
    heads = {place: random.choice(order[:rank]) if rank else 0 for rank, place in enumerate(order)}
    converted = dependency_tree([Dependent(str(place), "T", heads[place], "dep") for place in sorted(heads)])
    assert converted.words() == [str(place) for place in sorted(heads)]

    def head_of(phrase):
        (leaf,) = [child for child in phrase.children if child.word]
        return int(leaf.word)

    def ancestors(place):
        return {heads[place], *ancestors(heads[place])} if place else set()

    (top,) = converted.children
    for phrase in (node for node in top.nodes() if node.children):
        assert all(head_of(phrase) in ancestors(head_of(child)) for child in phrase.children if child.children)


def test_folders_and_archives_are_read_by_content(tmp_path):
    files = {
        "1.txt": SPOKEN.encode(),
        "2.dat": CONLLU.encode(),
        "LICENSE": b"(c) by its makers",
        "x.pdf": b"%PDF\0\xff",
    }
    (tmp_path / "folder").mkdir()
    with tarfile.open(tmp_path / "t", "w:xz") as tar, zipfile.ZipFile(tmp_path / "z", "w") as archive:
        for name, data in files.items():
            (tmp_path / "folder" / name).write_bytes(data)
            member = tarfile.TarInfo(name)
            member.size = len(data)
            tar.addfile(member, io.BytesIO(data))
            archive.writestr(name, data)
    for name in ("folder", "t", "z"):
        assert [tree.words()[0] for tree in read_trees([tmp_path / name])] == ["mister", "Il"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("(S (A a))\n(S (A a)", "bad:2: the tree that begins here is never closed"),
        ("(S (A a)))", r"bad:1: '\)' stands outside"),
        ("(S (A a) b)", "bad:1: the word 'b' has no tag"),
        ("(S " * (MAX_DEPTH + 1) + "a", "bad:1: the tree is deeper than the limit"),
        ("just some text", "bad:1: expected Penn Treebank brackets or CoNLL-U"),
        ("", "no trees here"),
        (CONLLU.replace("0\troot", "1\troot"), "bad:2: the heads of this sentence form a cycle"),
        (CONLLU.replace("0\troot", "9\troot"), "refers to word 9"),
        (CONLLU.replace("0\troot", "_\troot"), "bad:3: the head '_'"),
        (CONLLU[:-12], "bad:9: expected a word's number"),
    ],
)
def test_bad_trees_name_their_place(tmp_path, text, message):
    (tmp_path / "bad").write_text(text)
    with pytest.raises(LatticeLMError, match=message):
        list(read_trees([tmp_path / "bad"]))


def test_head_rules_can_be_replaced(tmp_path):
    def head(label, rules):
        return flatten([tree(f"({label} (DT a) (NN b) (NNS c) (PP (IN d)))")], rules).nodes.head[1] - 2

    assert head("NP", read_head_rules()) == 2
    (tmp_path / "rules").write_text("NP left JJ NN|NNS\nVP right\n")
    assert [head(label, read_head_rules(tmp_path / "rules")) for label in ("NP", "VP")] == [1, 3]
    (tmp_path / "rules").write_text("NP up NN\n")
    with pytest.raises(LatticeLMError, match="rules:1"):
        read_head_rules(tmp_path / "rules")


def test_flat_trees_keep_their_shape():
    bank = flatten([tree("(S (NP (S a)) (V b))"), tree("(TOP)"), tree("(V c)")], read_head_rules())
    assert [bank.labels[label] for label in bank.nodes.label] == ["TOP", "S", "NP", "S", "V", "TOP", "V"]
    assert (bank.nodes.label < bank.tag_count).tolist() == (bank.nodes.word >= 0).tolist()
    assert bank.nodes.end.tolist() == [5, 5, 4, 4, 5, 7, 7]
    assert bank.tokens().tolist() == [3, 4, END_ID, 5, END_ID]
    heldout = flatten([tree("(NEW (V b))"), tree("(V new)")], read_head_rules(), like=bank)
    assert heldout.tokens().tolist() == [0, END_ID]


def test_the_bridge_splits_only_what_the_model_can_take():
    assert split_clitics("shouldn't've") == ["should", "n't", "'ve"]
    assert join_clitics(["'s", "ca", "n't", "john", "'s"]) == ["'s", "can't", "john's"]
    bridge = Bridge(Vocabulary(["do", "n't", "'s", "it's", "it", "we"]))
    words = ["don't", "it's", "we'll", "pym's", "o'clock"]
    assert [bridge.ids(word) for word in words] == [[3, 4], [6], [0], [0], [0]]
    assert [bridge.knows(word) for word in words] == [True, True, False, False, False]


def test_brackets_are_counted_as_evalb_counts_them(cli, tmp_path):
    gold = "(S (NP-SBJ (N a) (N b)) (VP (V c) (PRT (P d)) (NP (-NONE- *)) (. !)))"
    parse = "(S (NP (N a)) (VP (N b) (N c) (ADVP (P d))) (X !))"
    (tmp_path / "gold").write_text(f"{gold}\n(S (N a))\n")
    (tmp_path / "parses").write_text(f"{parse}\n(S (N other))\n")
    scores = json.loads(cli("brackets", "gold", "parses", "--json").out)
    expected = {"f1": 50, "precision": 50, "recall": 50, "exact": 0, "crossing": 1, "tagging": 75}
    assert scores == {**expected, "sentences": 1, "skipped": 1}
    with pytest.raises(LatticeLMError, match="parses end first"):
        bracket_scores([tree(gold)] * 2, [tree(gold)])
