"""Files that are given as text but are something else."""

from pathlib import Path

import pytest
from formats.samples import ARPA, HTK

from lattice_lm.errors import LatticeLMError
from lattice_lm.text.corpus import read_sentences, token_blocks
from lattice_lm.text.vocabulary import Vocabulary


@pytest.mark.parametrize("read", [read_sentences, lambda path: token_blocks(path, Vocabulary(), grow=True)])
@pytest.mark.parametrize(("text", "kind"), [(ARPA, "an ARPA model"), (HTK, "a lattice")], ids=["arpa", "slf"])
def test_a_model_or_a_lattice_is_refused(tmp_path, read, text, kind):
    (path := tmp_path / "text").write_text(text, encoding="utf-8")
    with pytest.raises(LatticeLMError, match=f"text:[0-9]+: this is {kind}"):
        list(read(path))


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("anna-00{} so it goes", "ids such as 'anna-000'"),
        ("(TOP (S (NP (NN rain)) (VP (VBZ falls))))", "look like trees"),
        ("so it goes {}", None),
        ("w{} w7 w9", None),
        ("1905 was a year", None),
        ("(so it goes)", None),
    ],
)
def test_ids_and_trees_get_a_warning(cli, line, warning):
    Path("text").write_text("".join(line.format(number) + "\n" for number in range(6)))
    messages = cli("train", "ngram", "text", "-o", "model.lm").err
    assert warning in messages if warning else "count as words" not in messages
