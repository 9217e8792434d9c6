import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from lattice_lm.lattice.build import make_lattice, sentence_lattice
from lattice_lm.lattice.ops.drawing import BEST_COLOUR, ORACLE_COLOUR, lattice_dot, lattice_svg

SLF = """VERSION=1.0
UTTERANCE=u1
N=3 L=3
I=0 t=0
I=1 t=0.5
I=2 t=1
J=0 S=0 E=1 W=a a=-1 l=-1
J=1 S=1 E=2 W=cat a=-1 l=-3
J=2 S=1 E=2 W=hat a=-1 l=-1
"""


def edges(dot, colour=""):
    return re.findall(rf'(\d+) -> (\d+) \[.*{colour}.*label="([^"\\]*)', dot)


def texts(svg):
    return [node.text for node in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")]


def test_thinning_keeps_both_paths_and_the_best_other_words():
    words = [f"w{slot}-{rank}" for slot in range(3) for rank in range(20)]
    index = np.tile(np.arange(60), 2)  # each word twice, as at two slightly different times
    costs = index % 20 + np.arange(120) * 1e-3
    lattice = make_lattice("u", words, index // 20, index // 20 + 1, index, {"acoustic": costs}, 0, np.array([3]))
    dot = lattice_dot(lattice, ["W0-0", "W1-19", "W2-0"], extra_arcs=3)
    assert [word for _, _, word in edges(dot, BEST_COLOUR)] == ["w0-0", "w1-0", "w2-0", "</s>"]
    assert [word for _, _, word in edges(dot, ORACLE_COLOUR)] == ["w0-0", "w1-19", "w2-0", "</s>"]
    others = set(edges(dot)) - set(edges(dot, "penwidth"))
    assert sorted(word for _, _, word in others) == ["w0-1", "w1-1", "w2-1"]
    assert len(edges(dot)) == 8


def test_words_stay_text_in_the_picture(tool):
    tool("dot")
    words = ["<script>", 'say"', "back\\", "\\N", "&amp;", "中文"]
    assert set(words) <= set(texts(lattice_svg(sentence_lattice(words, '"}'))))


def test_draw_marks_the_oracle_of_the_utterance_named(cli):
    Path("u1.slf").write_text(SLF)
    Path("ref").write_text("u1 A CAT\n")
    dot = cli("draw", "u1.slf", "--id", "u1", "--ref", "ref").out
    assert 'label="cat\\n+2.0"' in dot
    assert [word for _, _, word in edges(dot, ORACLE_COLOUR)] == ["a", "cat", "</s>"]
    assert "no utterance has the id 'u2'" in cli("draw", "u1.slf", "--id", "u2", status=1).err


def test_without_graphviz_there_is_dot_but_no_svg(cli, monkeypatch):
    monkeypatch.setenv("PATH", "")
    Path("u1.slf").write_text(SLF)
    cli("draw", "u1.slf", "-o", "u1.dot")
    assert "needs Graphviz" in cli("draw", "u1.slf", "-o", "u1.svg", status=1).err
    assert sorted(path.name for path in Path().iterdir()) == ["u1.dot", "u1.slf"]


def test_a_tree_has_its_words_in_order_on_one_line(cli, tool):
    tool("dot")
    Path("trees").write_text("(S (NN no))\n(S (NP (NP (DT a) (NN <unk>)) (PP (IN of) (NN mine))) (VBD fell))\n")
    cli("draw", "trees", "--id", "2", "-o", "tree.svg")
    nodes = [
        node for node in ElementTree.parse("tree.svg").iter() if node.text and node.text.islower() and node.get("x")
    ]
    assert [node.text for node in sorted(nodes, key=lambda node: float(node.get("x")))] == [
        "a",
        "<unk>",
        "of",
        "mine",
        "fell",
    ]
    assert len({node.get("y") for node in nodes}) == 1
    assert "no tree number 3" in cli("draw", "trees", "--id", "3", status=1).err
