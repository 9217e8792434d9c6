"""A toy treebank, and the slow, obvious forms of the chart parser's two stages."""

import functools
import itertools
import math
import random

import brute
import numpy as np

from lattice_lm.models.chart import items
from lattice_lm.models.chart.lexicalized import event_costs
from lattice_lm.syntax.heads import read_head_rules
from lattice_lm.text.vocabulary import START_ID

RULES = {
    "S": ["NP VP", "NP VP", "NP VP", "VP"],
    "NP": ["NN", "NN", "DT NN", "DT NN", "NN NN", "DT JJ JJ NN", "NP PP", "NN POS"],
    "VP": ["VB", "VB NP", "VB NP", "VB NP PP", "VB PP"],
    "PP": ["IN NP"],
}
WORDS = {"NN": "a a b", "VB": "b b c a", "IN": "c", "DT": "the", "JJ": "big", "POS": "'s"}
HEAD_RULES = read_head_rules()


def toy_trees(count, seed):
    choose = random.Random(seed).choice

    def grown(label):
        if label in WORDS:
            return f"({label} {choose(WORDS[label].split())})"
        return f"({label} {' '.join(map(grown, choose(RULES[label]).split()))})"

    return "".join(f"(TOP {grown(choose(['S', 'S', 'NP']))})\n" for _ in range(count))


def pcfg_parses(grammar, tokens):
    """List every parse of every path by exhaustive CKY, as its cost and its links from a constituent to a child."""
    width, root, rules = len(grammar.label) + 1, grammar.lexicon.shape[1], {}
    for children in np.flatnonzero(np.diff(grammar.first_rule)).tolist():
        for rule in range(grammar.first_rule[children], grammar.first_rule[children + 1]):
            rules.setdefault(grammar.parent[rule], []).append((*divmod(children, width), float(grammar.cost[rule])))

    @functools.cache
    def parses(symbol, start, end):
        """Each is a cost, the constituents at its top, and the links below those."""
        found = []
        if symbol < root:
            for arc in np.flatnonzero((tokens.source == start) & (tokens.target == end)):
                found.append((grammar.lexicon[tokens.token[arc], symbol] + tokens.cost[arc], (), ()))
        for left, right, cost in rules.get(symbol, ()):
            if right == width - 1:
                found += [(cost + below, top, links) for below, top, links in parses(left, start, end)]
                continue
            for middle in range(start + 1, end):
                for one, other in itertools.product(parses(left, start, middle), parses(right, middle, end)):
                    found.append((cost + one[0] + other[0], one[1] + other[1], one[2] + other[2]))
        if symbol >= len(grammar.label):
            return found
        own = (grammar.label[symbol], start, end)
        return [(cost, (own,), (*links, *((own, child) for child in top))) for cost, top, links in found if cost < 1e9]

    ends = np.flatnonzero(tokens.end_cost < math.inf)
    return [(cost + tokens.end_cost[end], set(links)) for end in ends for cost, _, links in parses(root, 0, end)]


def forest_links(forest):
    names = list(zip(forest.label.tolist(), forest.start.tolist(), forest.end.tolist(), strict=True))
    return {
        (name, names[child])
        for name, first, last in zip(names, forest.first_link, forest.first_link[1:], strict=False)
        for child in forest.child[first:last]
    }


def forest_trees(forest, root):
    """List a forest's trees. Each is a constituent and a tuple of trees."""

    @functools.cache
    def rows(parent, state):
        if state == forest.end[parent]:
            return [()]
        children = forest.child[forest.first_link[parent] : forest.first_link[parent + 1]].tolist()
        return [
            (tree, *rest)
            for child in children
            if forest.start[child] == state
            for tree, rest in itertools.product(trees(child), rows(parent, forest.end[child]))
        ]

    def trees(own):
        return [(own, ())] if forest.arc[own] >= 0 else [(own, row) for row in rows(own, forest.start[own])]

    return [tree for top in np.flatnonzero(forest.label == root).tolist() for tree in trees(top)]


def constituents(tree):
    return [tree[0], *(below for child in tree[1] for below in constituents(child))]


def tree_cost(model, forest, tokens, tree):
    """Tell the immediate-head model's story of one tree, a choice at a time."""
    none, root, events = len(model.labels), model.labels.index("TOP"), []
    before = dict(zip(tokens.target.tolist(), tokens.token.tolist(), strict=True)) | {0: START_ID}

    def head_place(node):
        names = [model.labels[forest.label[child]] for child, _ in node[1]]
        return brute.head_place(
            HEAD_RULES, model.labels[forest.label[node[0]]], names, [not below for _, below in node[1]]
        )

    def head(node):
        return head(node[1][head_place(node)]) if node[1] else (forest.label[node[0]], before[forest.end[node[0]]])

    def choose(kind, **features):
        events.append(np.zeros(items.COLUMNS, np.int32))
        for name, value in {"KIND": kind, **features}.items():
            events[-1][getattr(items, name)] = value

    def dependent(node, context):
        (tag, word), previous = head(node), before[forest.start[node[0]]]
        choose(
            items.WORD_EVENT, **context, LABEL=forest.label[node[0]], CHILD_TAG=tag, CHILD_WORD=word, BEFORE=previous
        )
        phrase(node, context["PARENT"], context["WORD"])

    def phrase(node, grand_label, grand_word):
        own, children = node
        if not children:
            return
        place, (tag, word), first = head_place(node), head(node), before[forest.start[own]]
        known = {"PARENT": forest.label[own], "TAG": tag, "WORD": word}
        known |= {"GRAND_LABEL": grand_label, "GRAND_WORD": grand_word}
        choose(items.HEAD_EVENT, **known, BEFORE=first, LABEL=forest.label[children[place][0]])
        phrase(children[place], forest.label[own], START_ID)
        known["HEAD_CHILD"] = forest.label[children[place][0]]
        for side, siblings in ((items.LEFT, children[:place][::-1]), (items.RIGHT, children[place + 1 :])):
            context = {**known, "SIDE": side, "SIBLING": none, "OLDER_SIBLING": none}
            kind, state = items.LEFT_EVENT if side == items.LEFT else items.RIGHT_EVENT, forest.end[children[place][0]]
            for sibling in (*siblings, None):
                label = forest.label[sibling[0]] if sibling else none
                choose(kind, **context, LABEL=label, BEFORE=first if side == items.LEFT else before[state])
                if sibling:
                    dependent(sibling, context)
                    context, state = (
                        {**context, "SIBLING": label, "OLDER_SIBLING": context["SIBLING"]},
                        forest.end[sibling[0]],
                    )

    nothing = dict.fromkeys(["PARENT", "TAG", "HEAD_CHILD", "GRAND_LABEL", "SIBLING", "OLDER_SIBLING"], none)
    dependent(tree, {**nothing, "WORD": START_ID, "GRAND_WORD": START_ID})
    return event_costs(model.mixtures, np.array(events), root).sum()
