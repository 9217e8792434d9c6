"""The files in conf/ that give each paper's published form."""

from pathlib import Path

import pytest

from lattice_lm.adapt.settings import read_story_settings, read_table_settings
from lattice_lm.errors import LatticeLMError
from lattice_lm.models.chart.settings import ChartSettings
from lattice_lm.models.loading import load_model, split_options
from lattice_lm.models.topdown.model import TopDownSettings
from lattice_lm.rescoring.weights import WeightedModel
from lattice_lm.storage.settings import updated

CONF = Path(__file__).parents[2] / "conf"


def test_xu_and_jelinek(cli, tree_files):
    train = "train", "slm", tree_files[0], "--heldout", tree_files[1], "--forest", 2, "-j", 1
    cli(*train, "--config", CONF / "xu-jelinek.toml", "-o", "file.lm")
    cli(*train, "--single-discount", "--prune-threshold", 0, "-o", "flags.lm")
    assert Path("file.lm").read_bytes() == Path("flags.lm").read_bytes()
    assert load_model(f"file.lm,config={CONF}/xu-jelinek.toml").settings.separate
    assert not load_model(f"file.lm,separate=false,config={CONF}/xu-jelinek.toml").settings.separate


def test_roark_and_hall_and_johnson():
    assert updated(TopDownSettings(), split_options(f"parser.lm,config={CONF}/roark.toml")[1]).guide == 0
    chart = updated(ChartSettings(), WeightedModel.named(f"chart.lm,config={CONF}/hall-johnson.toml").settings)
    assert (chart.guided, chart.attention, chart.overparse, chart.strings) == (False, 0, 70, 1)


def test_kim_and_khudanpur():
    index, story = read_story_settings(CONF / "kim-khudanpur.toml")
    assert (index.passage_words, story.mix, story.calibrate, story.select) == (0, "interpolate", False, "likelihood")
    assert read_table_settings(CONF / "kim-khudanpur.toml").gamma == 1


def test_a_file_with_no_search_settings_is_refused_but_a_plugin_keeps_its_own_config(tmp_path):
    (tmp_path / "flat.toml").write_text("beam = 3\n")
    with pytest.raises(LatticeLMError, match=r"flat.toml.*\[search\]"):
        split_options(f"parser.lm,config={tmp_path}/flat.toml")
    assert split_options("plugin:mine,config=any") == ("plugin:mine", {"config": "any"})
