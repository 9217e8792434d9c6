import itertools
from collections import Counter

import numpy as np
import pytest

from lattice_lm.errors import LatticeLMError
from lattice_lm.estimate import estimator as estimators
from lattice_lm.estimate.batch import batch_costs
from lattice_lm.estimate.counts import Events
from lattice_lm.estimate.estimator import event_costs, train_estimator, with_trees
from lattice_lm.estimate.forest import train
from lattice_lm.estimate.forest.grow import LEAF, NUMBER, grow
from lattice_lm.estimate.forest.pack import pack
from lattice_lm.estimate.forest.split import CONTEXT, COUNT, OUTCOME, empty_elements, exchange
from lattice_lm.estimate.forest.train import Growth, growing, make_sample
from lattice_lm.estimate.kneser_ney import kneser_ney
from lattice_lm.estimate.table import ABSENT

OUTCOMES, SYMBOLS = 9, 12
DISCOUNT, STRENGTH = np.array([0.6, 1.1, 1.5]), 0.4


def random_events(seed, count):
    """The outcome depends on classes of the first two symbols. The third is noise, and is sometimes missing."""
    random = np.random.default_rng(seed)
    contexts = random.integers(0, SYMBOLS, (count, 3)).astype(np.int32)
    contexts[random.random(count) < 0.1, 2] = ABSENT
    outcomes = (contexts[:, 0] % 3 * 2 + contexts[:, 1] % 2 + random.geometric(0.6, count)) % OUTCOMES
    return Events(contexts, outcomes.astype(np.int32))


TRAIN, HELDOUT = random_events(0, 900), random_events(1, 300)
ALL_CONTEXTS = np.array(list(itertools.product([0, 1, 2, 7, 40], [0, 3, 11, 50], [ABSENT, 0, 5, 9, 60])), np.int32)
ALL_EVENTS = Events(
    np.repeat(ALL_CONTEXTS, OUTCOMES, axis=0), np.tile(np.arange(OUTCOMES, dtype=np.int32), len(ALL_CONTEXTS))
)


def lower_order(events):
    contexts = np.ascontiguousarray(events.contexts[:, :-1])
    return np.exp(-batch_costs(kneser_ney(TRAIN, OUTCOMES), contexts, events.outcomes))


def new_sample():
    return make_sample(TRAIN, HELDOUT, lower_order(HELDOUT), DISCOUNT, STRENGTH)


def trained(heldout=HELDOUT, **growth):
    return train_estimator(TRAIN, OUTCOMES, heldout=heldout, growth=Growth(**{"jobs": 1, **growth}))


def probabilities(estimator):
    return np.exp(-event_costs(estimator, *ALL_EVENTS)).reshape(-1, OUTCOMES)


def outcome_counts(rows):
    return np.bincount(rows[:, OUTCOME], rows[:, COUNT], OUTCOMES)


def log_likelihood(*parts):
    counts = [outcome_counts(rows) for rows in parts]
    return sum(count * np.log(count / part.sum()) for part in counts for count in part if count)


def equation_11(counts, outcome, lower):
    discounts = np.append(0, DISCOUNT)[np.minimum(counts, 3).astype(int)]
    return (counts[outcome] - discounts[outcome] + (discounts.sum() + STRENGTH) * lower) / (counts.sum() + STRENGTH)


def slow_leaf(sample, nodes, context):
    """Go down the binary tree by asking which child's training rows have the symbol."""
    node = nodes[0]
    while node is not None and node["column"] != LEAF:
        column, children = node["column"], nodes[node["left"] : node["left"] + 2]
        symbol = context[column - CONTEXT] + 1
        node = next((one for one in children if symbol in sample.rows[one["begin"] : one["end"], column]), None)
    return node


@pytest.mark.parametrize("column", [CONTEXT, CONTEXT + 1, CONTEXT + 2])
def test_exchange_ends_where_no_move_gains_and_reports_its_gain(column):
    sample = new_sample()
    rows, elements = sample.rows, empty_elements(sample.rows, sample.symbol_count, sample.x_log_x)
    size, gain = exchange(rows, column, elements)
    assert sorted(elements.symbol[:size]) == sorted(set(rows[:, column]))
    is_right = np.isin(rows[:, column], elements.symbol[:size][elements.side[:size] == 1])
    best = log_likelihood(rows[is_right], rows[~is_right])
    assert gain == pytest.approx(best - log_likelihood(rows))
    for symbol in elements.symbol[:size]:
        moved = is_right ^ (rows[:, column] == symbol)
        assert log_likelihood(rows[moved], rows[~moved]) <= best + 1e-5


def test_rows_count_each_distinct_event_even_when_symbols_are_huge():
    events = Events(TRAIN.contexts.clip(0) * 150_000_000, TRAIN.outcomes)
    rows = make_sample(events, HELDOUT, lower_order(HELDOUT), DISCOUNT, STRENGTH).rows
    expected = Counter(zip(events.outcomes.tolist(), *(events.contexts + 1).T.tolist(), strict=True))
    assert {(row[OUTCOME], *row[CONTEXT:]): row[COUNT] for row in rows.tolist()} == expected
    assert (np.diff(rows[:, OUTCOME]) >= 0).all()


@pytest.mark.parametrize(("seed", "threshold", "pooled"), [(0, 0.0, False), (1, 0.3, True), (2, -np.inf, False)])
def test_a_packed_tree_gives_equation_11_at_the_leaf_of_the_binary_tree(seed, threshold, pooled):
    sample = new_sample()
    nodes = grow(sample, seed, threshold)
    tree = estimators.Estimator(kneser_ney(TRAIN, OUTCOMES), pack(sample, nodes, pooled))
    heldout_leaves = [slow_leaf(sample, nodes, context) for context in HELDOUT.contexts] if pooled else []
    leaves = [slow_leaf(sample, nodes, context) for context in ALL_CONTEXTS]
    assert 0 < sum(leaf is None for leaf in leaves) < len(leaves)
    for leaf, lower, found in zip(
        leaves, lower_order(ALL_EVENTS).reshape(-1, OUTCOMES), probabilities(tree), strict=True
    ):
        if leaf is not None:
            counts = outcome_counts(sample.rows[leaf["begin"] : leaf["end"]])
            for other, outcome in zip(heldout_leaves, HELDOUT.outcomes, strict=False):
                counts[outcome] += other is not None and other["begin"] == leaf["begin"]
            lower = equation_11(counts, np.arange(OUTCOMES), lower)
        assert found == pytest.approx(lower, rel=1e-5)


def test_pruning_keeps_just_the_subtrees_that_gain_the_threshold_on_held_out_events():
    sample, threshold = new_sample(), 0.5
    nodes = grow(sample, 3, threshold)

    def best_gain(node):
        counts = outcome_counts(sample.rows[node["begin"] : node["end"]])
        held = sample.heldout[node["heldout_begin"] : node["heldout_end"]]
        lower = sample.lower[held[:, NUMBER]]
        own = np.log(equation_11(counts, held[:, OUTCOME], lower) / lower).sum()
        below = sum(map(best_gain, nodes[node["left"] : node["left"] + 2])) if node["elements"] else -np.inf
        assert (node["column"] != LEAF) == (below - own >= threshold)
        return own if node["column"] == LEAF else below

    assert best_gain(nodes[0]) > 0
    assert ((nodes["column"] == LEAF) & (nodes["elements"] > 0)).any()


@pytest.mark.parametrize("pooled", [False, True])
def test_each_tree_and_the_forest_sum_to_one_for_seen_and_unseen_histories(pooled):
    forest = trained(trees=5, pool_heldout=pooled)
    each = [probabilities(with_trees(forest, tree, tree + 1)) for tree in range(5)]
    assert np.sum(each, axis=2) == pytest.approx(1, abs=1e-5)
    assert probabilities(forest) == pytest.approx(np.mean(each, axis=0))
    assert not np.allclose(each[0], each[1])


@pytest.mark.parametrize("trees", [0, 3])
def test_the_whole_distribution_agrees_with_single_look_ups(trees):
    estimator = trained(trees=trees)
    place, root, found = (
        estimators.new_place(estimator, 3),
        estimators.root_probabilities(estimator),
        np.empty(OUTCOMES),
    )
    for context, expected in zip(ALL_CONTEXTS, probabilities(estimator), strict=True):
        estimators.locate(estimator, context, place)
        estimators.located_probabilities(estimator, place, root, found)
        assert found == pytest.approx(expected, rel=1e-5)


def test_a_forest_beats_the_kneser_ney_that_it_holds():
    forest, test = trained(trees=10), random_events(2, 2000)
    kneser_ney_costs = event_costs(with_trees(forest, 0, 0), *test)
    assert kneser_ney_costs == pytest.approx(event_costs(trained(), *test))
    assert event_costs(forest, *test).mean() < kneser_ney_costs.mean() - 0.05


def test_pooling_gives_the_baseline_the_held_out_events_too():
    baseline = event_costs(trained(pool_heldout=True), *HELDOUT)
    assert baseline == pytest.approx(event_costs(with_trees(trained(trees=1, pool_heldout=True), 0, 0), *HELDOUT))
    assert baseline.mean() < event_costs(trained(), *HELDOUT).mean() - 0.05


def test_the_seed_fixes_the_forest_whatever_the_number_of_workers():
    def content(**growth):
        return [part.tobytes() for part in trained(trees=5, **growth).forest]

    assert content(seed=4) == content(seed=4, jobs=3) != content(seed=5)


def test_a_threshold_gives_every_tree_the_papers_pruning_and_leaves(monkeypatch):
    seen = []
    monkeypatch.setattr(train, "grow", lambda *arguments: seen.append(arguments[2]) or grow(*arguments))
    trained(trees=3)
    assert len(set(seen)) == 3 and min(seen) > 0.01
    seen.clear()
    few, many = trained(trees=2, threshold=0.0), trained(trees=30, threshold=0.0)
    assert seen == pytest.approx([0] * 32, abs=1e-6)
    assert probabilities(with_trees(many, 0, 2)) == pytest.approx(probabilities(few))
    assert len(trained(trees=2, threshold=1e6).forest.nodes) == 2
    with pytest.raises(LatticeLMError, match="threshold"):
        trained(trees=2, threshold=float("nan"))


def test_the_leaves_of_a_large_forest_are_discounted_less():
    few, many = trained(trees=1), trained(trees=30)
    shares = few.forest.nodes["share"]
    assert (many.forest.nodes["share"][: len(shares)] <= shares).all()
    assert many.forest.nodes["share"][: len(shares)].sum() < 0.99 * shares.sum()
    assert probabilities(many).sum(axis=1) == pytest.approx(1, abs=1e-5)


def test_a_forest_needs_held_out_events():
    with pytest.raises(LatticeLMError, match="held-out"):
        trained(heldout=None, trees=2)


class TestStoppedRun:
    @pytest.fixture
    def run(self, tmp_path, monkeypatch):
        """Train five trees, stopping before the one numbered `stop`. Return those that were grown, and the result."""
        grow_tree = train.grow_tree

        def call(stop=None, heldout=HELDOUT, **settings):
            grown, estimator = [], None

            def watched(sample, growth, number):
                if number == stop:
                    raise KeyboardInterrupt
                grown.append(number)
                return grow_tree(sample, growth, number)

            monkeypatch.setattr(train, "grow_tree", watched)
            try:
                with growing(tmp_path / "model.lm", 5, jobs=1, **settings) as growth:
                    estimator = train_estimator(TRAIN, OUTCOMES, heldout=heldout, growth=growth)
            except KeyboardInterrupt:
                pass
            return grown, estimator

        return call

    def test_finished_trees_are_taken_up_and_then_removed(self, run, tmp_path):
        _, expected = run()
        run(stop=3)
        grown, resumed = run()
        assert grown == [3, 4]
        assert (probabilities(resumed) == probabilities(expected)).all()
        assert list(tmp_path.iterdir()) == []

    @pytest.mark.parametrize(
        "change", [{"seed": 1}, {"pool_heldout": True}, {"threshold": 0.0}, {"heldout": random_events(7, 300)}]
    )
    def test_trees_of_other_data_or_settings_are_not(self, run, change):
        run(stop=3)
        assert run(**change)[0] == [0, 1, 2, 3, 4]

    def test_a_damaged_tree_is_grown_again_and_other_files_stay(self, run, tmp_path):
        run(stop=3)
        folder = tmp_path / "model.lm.trees"
        (damaged,) = folder.glob("*-1.tree")
        damaged.write_bytes(damaged.read_bytes()[:-9])
        (folder / "notes.tree").touch()
        assert run()[0] == [1, 3, 4]
        assert [file.name for file in folder.iterdir()] == ["notes.tree"]
