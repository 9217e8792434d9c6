"""Small random lattices, and the slow, obvious way to read them."""

import math

import numpy as np
from hypothesis import strategies as st

from lattice_lm.lattice.build import make_lattice
from lattice_lm.lattice.lattice import END_LABEL, Scales

WORDS = ["", "a", "b", "c"]


def random_lattice(seed, states=7, extra_arcs=9, words=WORDS, offset=0.0, utterance="utt"):
    """A non-deterministic lattice with epsilons, two final states, three scores and times."""
    random = np.random.default_rng(seed)
    source = np.concatenate([np.arange(states - 1), random.integers(0, states - 1, extra_arcs)])
    jump = np.concatenate([np.ones(states - 1, int), random.integers(1, 4, extra_arcs)])
    target = np.minimum(source + jump, states - 1)
    scores = {name: random.uniform(-1, 4, len(source)) for name in ("acoustic", "first-pass", "other")}
    scores["acoustic"] += offset * (target - source)
    return make_lattice(
        utterance,
        words,
        source,
        target,
        random.integers(0, len(words), len(source)),
        scores,
        0,
        np.array([states - 1, states - 2]),
        {"first-pass": random.uniform(0, 2, 2), "acoustic": np.array([0, offset])},
        times=np.arange(states) / 10,
        scales=Scales(lm=2.0, word_penalty=0.5),
    )


lattices = st.builds(
    random_lattice, st.integers(0, 10**6), st.integers(2, 8), st.integers(0, 10), offset=st.sampled_from([0.0, 3000.0])
)


def all_paths(lattice, state=0):
    for arc in range(lattice.first_arc[state], lattice.first_arc[state + 1]):
        rests = [[]] if lattice.label[arc] == END_LABEL else all_paths(lattice, lattice.target[arc])
        yield from ([arc, *rest] for rest in rests)


def string_costs(lattice):
    """Each string's scores on its best path, and their scaled sum as `total`."""
    total, best = lattice.total(), {}
    for path in all_paths(lattice):
        words, scores = lattice.hypothesis(path)
        if total[path].sum() < best.get(words, {"total": math.inf})["total"]:
            best[words] = {**scores, "total": total[path].sum()}
    return best


def check_order(lattice):
    assert (lattice.source < lattice.target).all()
    assert (np.diff(lattice.source) >= 0).all()
    assert set(lattice.source) == set(range(lattice.state_count - 1))
    assert set(lattice.target) == set(range(1, lattice.state_count))
    ends = lattice.label == END_LABEL
    assert (ends == (lattice.target == lattice.state_count - 1)).all()
    assert len(set(lattice.source[ends])) == ends.sum()
    assert lattice.label.dtype == lattice.source.dtype == lattice.target.dtype == np.int32


def edit_distance(first, second):
    row = list(range(len(second) + 1))
    for index, word in enumerate(first, 1):
        above, row = row, [index]
        for place, other in enumerate(second):
            row.append(min(above[place] + (word != other), above[place + 1] + 1, row[-1] + 1))
    return row[-1]


def head_place(rules, label, children, is_leaf):
    """Search the children's labels for the head, as the rules are written."""
    if label not in rules.searches:
        return is_leaf.index(True) if any(is_leaf) else 0
    places = range(len(children))
    for from_right, wanted in rules.searches[label]:
        for place in reversed(places) if from_right else places:
            if children[place] in wanted or "*" in wanted:
                return place
    return places[-1] if rules.searches[label][0].from_right else 0
