import json
import subprocess
from dataclasses import replace

import numpy as np
import pynini
import pytest
from brute import lattices, random_lattice, string_costs
from hypothesis import given, settings
from hypothesis import strategies as st

from lattice_lm.errors import LatticeLMError
from lattice_lm.lattice.fst.paths import best_hypothesis
from lattice_lm.lattice.lattice import Scales
from lattice_lm.lattice.ops.determinize import determinize
from lattice_lm.lattice.source.graphs import source_of
from lattice_lm.lattice.store.sets import LatticeSet, pack, set_writer


def write(path, *members):
    with set_writer(path) as add:
        for lattice in members:
            add(pack(lattice))
    return LatticeSet(path)


@given(lattices)
def test_a_set_keeps_scores_scales_and_times(tmp_path, lattice):
    merged = replace(determinize(lattice, np.inf), id="../merged", scales=Scales(lm=3.0))
    stored = write(tmp_path / "set", lattice, merged)
    assert stored.ids == ["../merged", "utt"]
    for before in (lattice, merged):
        after = stored.load(before.id)
        assert (after.scales, after.moved) == (before.scales, before.moved)
        costs = string_costs(after)
        assert all(costs[words] == pytest.approx(scores, abs=0.01) for words, scores in string_costs(before).items())
        words = best_hypothesis(lattice).words
        assert np.allclose(source_of(after).times(words), source_of(lattice).times(words))


def test_pynini_reads_a_set(tmp_path):
    write(tmp_path / "set", random_lattice(1, utterance="b"), random_lattice(2, utterance="a"))
    archive = pynini.Far(str(tmp_path / "set" / "other.far"))
    assert [key for key, _ in archive] == ["a", "b"]
    assert archive["b"].num_states() == random_lattice(1).state_count - 1


def test_openfsts_tools_show_words(tmp_path, tool):
    write(tmp_path / "set", random_lattice(1, words=["héllo"]))
    subprocess.run([tool("farextract"), "set/acoustic.far"], cwd=tmp_path, check=True)
    assert "héllo\théllo" in subprocess.check_output([tool("fstprint"), "utt"], cwd=tmp_path, text=True)


@settings(max_examples=200)
@given(st.sampled_from(["acoustic.far", "other.far", "times.fsts", "manifest.json"]), st.randoms(use_true_random=False))
def test_a_damaged_set_gives_a_result_or_our_error(tmp_path_factory, name, random):
    folder = tmp_path_factory.mktemp("damaged")
    write(folder / "set", random_lattice(1))
    data = bytearray((folder / "set" / name).read_bytes())
    data[random.randrange(len(data))] = random.randrange(256)
    (folder / "set" / name).write_bytes(data)
    try:
        stored = LatticeSet(folder / "set")
        assert [best_hypothesis(stored.load(utterance)) for utterance in stored.ids]
    except LatticeLMError as error:
        assert str(folder) in str(error)


def test_a_newer_set_asks_for_an_upgrade(tmp_path):
    manifest = write(tmp_path / "set", random_lattice(1)).manifest
    (tmp_path / "set" / "manifest.json").write_text(json.dumps({**manifest, "version": 99}))
    with pytest.raises(LatticeLMError, match="upgrade"):
        LatticeSet(tmp_path / "set")
