import pytest

TEXT = "the cat sat on the mat\nthe dog sat on the rug\na cat saw the dog\nthe dog saw a cat\n"


def slf(*slots, header=""):
    """A sausage: each slot maps words to acoustic costs, or to pairs of acoustic and LM costs."""
    links = [(at, word, costs) for at, slot in enumerate(slots) for word, costs in slot.items()]
    lines = ["VERSION=1.0", header, f"N={len(slots) + 1} L={len(links)}"]
    lines += [f"I={at} t={at / 2}" for at in range(len(slots) + 1)]
    for number, (at, word, costs) in enumerate(links):
        scores = f"a={-costs[0]} l={-costs[1]}" if isinstance(costs, tuple) else f"a={-costs}"
        lines.append(f"J={number} S={at} E={at + 1} W={word} {scores}")
    return "\n".join(lines) + "\n"


@pytest.fixture
def make_slf():
    return slf


@pytest.fixture
def work(cli, tmp_path):
    """A folder with two lattices that acoustics alone get wrong, their references, and two models."""
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "one.slf").write_text(slf({"the": 1}, {"cat": 3, "mat": 2}, {"<sil>": 1}, {"sat": 2, "a": 1.5}))
    (tmp_path / "in" / "two.slf").write_text(slf({"the": 2, "on": 1}, {"dog": 1, "rug": 0.5}, {"saw": 1}))
    (tmp_path / "ref").write_text("one THE CAT SAT\ntwo THE DOG SAW\n")
    (tmp_path / "text").write_text(TEXT)
    cli("train", "ngram", "text", "--order", 3, "-o", "tri.lm")
    cli("train", "ngram", "text", "--order", 2, "-o", "bi.lm")
    return tmp_path
