"""References, word maps and hotwords as a spreadsheet saves them."""

from pathlib import Path

import pytest

from lattice_lm.formats.transcripts.keyed import read_table, read_transcripts, read_word_map


@pytest.mark.parametrize("above", ["", "sep=,\n", "My report,\n,\n", "# Exported today\n# by a script\n"])
def test_references_under_a_title_and_above_empty_rows(tmp_path, above):
    (path := tmp_path / "ref.csv").write_text(f'{above}id,ref\nu1,"so, it goes"\nu2,the end\n,\nTotal,\n')
    assert read_transcripts(path) == {"u1": ("so,", "it", "goes"), "u2": ("the", "end")}


def test_quotation_marks_go_only_if_every_cell_has_them(tmp_path):
    (path := tmp_path / "map").write_text('"mr"\t"mister"\n"a.m."\t"a m"\n')
    assert read_word_map(path) == read_table(path) == {"mr": "mister", "a.m.": "a m"}
    path.write_text('"mr"\t"mister"\nok\tokay\n')
    assert read_word_map(path) == {'"mr"': '"mister"', "ok": "okay"}


def test_a_third_column_of_a_word_map_is_pointed_out(tmp_path, caplog):
    (path := tmp_path / "map").write_text("mr\tmister\ta title\n")
    assert read_word_map(path) == {"mr": "mister a title"} and "three columns" in caplog.text


def test_quoted_hotwords_keep_their_weights(cli):
    Path("list").write_text("id,text,score\nu1,so it,-1\nu1,sew it,-2\n")
    for weight, chosen in (("2", "sew it"), ("0.01", "so it")):
        Path("hot").write_text(f'"sew it"\t"{weight}"\n')
        assert cli("rescore", "list", "--hotwords", "hot", "-j", 1).out == f"u1 {chosen}\n"
