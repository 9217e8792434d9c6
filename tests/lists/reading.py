"""Write a file of lists, and say what is read from it."""

import json

import pytest
from brute import string_costs
from formats.samples import outcomes, save

from lattice_lm.formats.entries import ReadOptions
from lattice_lm.formats.inputs import read_entries
from lattice_lm.lattice.fst.paths import best_hypothesis


def lines(*values, indent=None):
    return "".join(json.dumps(value, indent=indent) + "\n" for value in values)


class Reader:
    def __init__(self, folder):
        self.folder = folder

    def file(self, content, name="talk.json"):
        return save(self.folder / name, content if isinstance(content, str | bytes) else lines(content))

    def lattices(self, content, name="talk.json", **options):
        return outcomes(self.file(content, name), **options)

    def best(self, content, name="talk.json", **options):
        """Each id's best string, or its error."""
        return {key: best_text(lattice) for key, lattice in self.lattices(content, name, **options).items()}

    def lists(self, content, name="talk.json", score="acoustic", **options):
        """Each id's strings with one of their costs, or its error."""
        return {key: listed(lattice, score) for key, lattice in self.lattices(content, name, **options).items()}

    def costs(self, content, score="acoustic", **options):
        (costs,) = self.lists(content, score=score, **options).values()
        return costs

    def stories(self, content, name="talk.json", **options):
        return {entry.id: entry.story for entry in read_entries([self.file(content, name)], ReadOptions(**options))}


def best_text(lattice):
    return lattice if isinstance(lattice, str) else " ".join(best_hypothesis(lattice).words)


def listed(lattice, score="acoustic"):
    if isinstance(lattice, str):
        return lattice
    return {" ".join(words): pytest.approx(scores[score], abs=1e-4) for words, scores in string_costs(lattice).items()}
