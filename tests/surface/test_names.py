"""A class's name is used once in the package, so that a search for it finds one thing."""

import ast
from collections import Counter
from pathlib import Path

import lattice_lm

PACKAGE = Path(lattice_lm.__file__).parent


def test_no_two_classes_share_a_public_name():
    nodes = (node for file in PACKAGE.rglob("*.py") for node in ast.parse(file.read_text()).body)
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef) and not node.name.startswith("_"))
    assert len(names) > 100 and [name for name, count in names.items() if count > 1] == []


def test_no_submodule_hides_an_exported_name():
    assert {path.stem for path in PACKAGE.iterdir()}.isdisjoint(lattice_lm.__all__)
