import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]

RECIPE = """
include recipes/common.mk
$(EXP)/model: $(ngram.file)
\techo model $(ngram.flags) | tee $@
$(EXP)/results.tsv $(EXP)/report.html: $(EXP)/model $(search.file)
\techo search $(search.options) | tee $@
\ttest $(search.beam) -lt 99
"""


def test_only_what_a_setting_touches_is_redone(tmp_path, tool):
    (tmp_path / "Makefile").write_text(RECIPE)
    (tmp_path / "conf.toml").write_text("[ngram]\norder = 4\nsingle_discount = true\n[search]\nbeam = 8\n")

    def make(*more):
        variables = [f"EXP={tmp_path}/exp", f"CONF={tmp_path}/conf.toml", f"PY={sys.executable}", *more]
        command = [tool("make"), "-sj2", "--no-print-directory", "-f", tmp_path / "Makefile", *variables]
        return subprocess.run([*command, tmp_path / "exp/report.html"], cwd=ROOT, text=True, capture_output=True)

    assert make().stdout == "model --order 4 --single-discount\nsearch ,beam=8\n"
    assert make().stdout == ""
    assert make("SET=search.beam=9").stdout == "search ,beam=9\n"
    assert make("SET=search.beam=100").returncode != 0
    assert not (tmp_path / "exp/report.html").exists()
    assert "expected TABLE.KEY=VALUE" in make("SET=beam=9").stderr


def test_a_finished_recipe_builds_a_system_that_is_added_to_it(tmp_path, tool):
    rules = "$(EXP)/%.hyp: $(search.file)\n\techo $* > $@\n"
    rules += "$(EXP)/results.tsv $(EXP)/report.html: $(patsubst %,$(EXP)/%.hyp,$(SYSTEMS) $(MORE))\n\tcat $^ > $@\n"
    (tmp_path / "conf.toml").write_text("[search]\n")

    def table(systems, *more):
        if systems:
            (tmp_path / "Makefile").write_text(f"include recipes/common.mk\nSYSTEMS := {systems}\n{rules}")
        variables = [f"EXP={tmp_path}/exp", f"CONF={tmp_path}/conf.toml", f"PY={sys.executable}", *more]
        subprocess.run([tool("make"), "-s", "-f", tmp_path / "Makefile", *variables], cwd=ROOT, check=True)
        return (tmp_path / "exp/results.tsv").read_text().split()

    assert table("one") == ["one"]
    assert table("one two") == ["one", "two"]
    assert table(None, "MORE=three") == ["one", "two", "three"]
