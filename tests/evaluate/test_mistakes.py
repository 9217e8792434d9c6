"""Slips at the command line that must not pass for a result."""

import os
from pathlib import Path

import pytest


def test_a_word_map_from_a_pipe_respells_both_sides(cli):
    Path("ref").write_text("u1 mr smith\n")
    reader, writer = os.pipe()
    with open(reader):
        with open(writer, "w") as stream:
            stream.write("mr mister\n")
        assert "WER 0.00%" in cli("wer", "ref", "ref", "--word-map", f"/dev/fd/{reader}").out
