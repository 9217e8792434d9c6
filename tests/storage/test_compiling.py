"""Compiling ahead, and what happens to a numba without the private parts that save time."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from lattice_lm import jit
from lattice_lm.storage import cache

D = Path(__file__).parents[2] / "recipes/demo/data"
FIRST_CALLS = f"""
import numpy, lattice_lm
from lattice_lm.cli.app import run

model = lattice_lm.train_ngram(open("{D}/heldout.txt").read().splitlines(), order=3, output="m.lm")
emissions = numpy.concatenate(list(numpy.load("{D}/test/ctc.npz").values()))
for given in model, "m.lm":
    result = lattice_lm.CtcDecoder("{D}/tokens.txt", given)(emissions[:300], hotwords=["harbor"])
    assert result.times and result.confidences and result.nbest()
for path in "lattices", "nbest.jsonl":
    assert run(["rescore", "{D}/test/" + path, "--lm", "m.lm", "--mbr", "--ctm", "ctm", "-j", "1", "-o", "hyp"]) == 0
"""
KERNELS = """
from lattice_lm.jit import hot_kernel, kernel

@hot_kernel
def double(number):
    return 2 * number

@kernel
def quadruple(number):
    return double(double(number))

print(quadruple(3))
"""
BREAKS = {
    "none": "",
    "a later release": "import numba; numba.version_info = numba.version_info._replace(short=(99, 0))",
    "no library class": "import numba.core.codegen as module; del module.JITCodeLibrary",
    "no runtime": "import numba.core.cpu, numba.core.registry, numba.core.runtime as module; del module.rtsys",
}


def python(folder, *arguments):
    environment = {**os.environ, "LATTICE_LM_CACHE": str(folder / "cache")}
    done = subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, text=True, capture_output=True)
    assert done.returncode == 0, done.stderr
    return done


def test_after_compiling_ahead_nothing_is_compiled(tmp_path):
    assert "compiling inner loops" in python(tmp_path, "-c", "import lattice_lm; lattice_lm.precompile()").stderr
    before = sorted(tmp_path.glob("cache/**/*.nbc"))
    assert "compiling inner loops" not in python(tmp_path, "-c", FIRST_CALLS).stderr
    assert sorted(tmp_path.glob("cache/**/*.nbc")) == before


def test_the_command_runs_the_models_that_it_is_given(cli):
    Path("seen.py").write_text(
        "class Seen:\n    def score_sentences(self, given):\n        print('ran')\n        return [0.0] * len(given)\n"
    )
    outcome = cli("precompile", "--lm", "plugin:seen:Seen")
    assert "ran" in outcome.out and "warning" not in outcome.err and " done," not in outcome.err


@pytest.mark.parametrize("name", BREAKS)
def test_kernels_run_and_are_cached_without_numbas_private_parts(tmp_path, name):
    (tmp_path / "kernels.py").write_text(KERNELS)
    first, second = (python(tmp_path, "-c", f"{BREAKS[name]}\nimport kernels") for _ in range(2))
    assert first.stdout == second.stdout == "12\n"
    assert "compiling inner loops" in first.stderr and not second.stderr


def test_a_cache_that_cannot_be_written_is_still_read(tmp_path, monkeypatch):
    (stored := tmp_path / "kernels/digest/one.nbc").parent.mkdir(parents=True)
    stored.write_text("code")
    monkeypatch.setenv("LATTICE_LM_CACHE", str(tmp_path))
    monkeypatch.setattr(jit, "cache_folder", cache.cache_folder.__wrapped__)
    monkeypatch.setattr(os, "access", lambda *_: False)
    copy = jit._kernel_folder.__wrapped__()
    assert tmp_path not in copy.parents and (copy / "digest/one.nbc").read_text() == "code"
