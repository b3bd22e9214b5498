"""Skeletons for the tests of special methods, and their figures by enumeration."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

from netrel.methods.engine import direct
from netrel.methods.special import portfolio
from netrel.methods.special.method import Conditionals, Cost, Skeleton, SpecialMethod


def skeleton_of(links, terminals=None, one_way=False, failing_nodes=(), links_fail=True):
    """Return the skeleton of links between the nodes 0, 1, ... The first terminal is the root."""
    tails, heads = np.array(links, np.int32).T.copy()
    nodes = np.arange(max(tails.max(), heads.max()) + 1)
    terminals = nodes if terminals is None else terminals
    return Skeleton(
        tails=tails,
        heads=heads,
        one_way=np.full(len(tails), one_way),
        link_can_fail=np.full(len(tails), links_fail),
        node_can_fail=np.isin(nodes, failing_nodes),
        is_terminal=np.isin(nodes, terminals),
        root=int(terminals[0]),
    )


def can_fail(skeleton):
    """Flag the links and then the nodes that can fail."""
    return np.append(skeleton.link_can_fail, skeleton.node_can_fail)


def random_weights(skeleton, rng, extreme=False):
    """Return `up` and `down`. If `extreme`, many of them are tiny, and some are 0 or 1."""
    up = []
    down = []
    for varies in can_fail(skeleton):
        rarer = rng.choice([0, 1e-12, 1e-9, 1e-5, 0.3]) if extreme else rng.uniform(0.02, 0.5)
        chances = (1 - rarer, rarer) if rng.random() < 0.8 else (rarer, 1 - rarer)
        chance_up, chance_down = chances if varies else (1, 0)
        up.append(chance_up)
        down.append(chance_down)
    return np.array(up, float), np.array(down, float)


def works(skeleton, is_up):
    """Return whether the root reaches all terminals, if the flagged elements are up."""
    arcs = []
    for link, ends in enumerate(zip(skeleton.tails.tolist(), skeleton.heads.tolist(), strict=True)):
        if is_up[link] and all(is_up[skeleton.link_count + node] for node in ends):
            arcs += [ends] if skeleton.one_way[link] else [ends, ends[::-1]]
    reached = {skeleton.root}
    while further := {head for tail, head in arcs if tail in reached} - reached:
        reached |= further
    return reached >= set(np.flatnonzero(skeleton.is_terminal))


def enumerated(skeleton, up, down):
    """Return the `Conditionals` of a skeleton of a dozen failing elements, by exact arithmetic."""
    varying = np.flatnonzero(can_fail(skeleton))
    chances_down = [Fraction(down[i]) / (Fraction(up[i]) + Fraction(down[i])) for i in varying]
    is_up = np.ones(len(up), bool)
    failing = np.zeros((2,) * len(varying), object)  # by each element's state, 1 for down
    for state in itertools.product((0, 1), repeat=len(varying)):
        is_up[varying] = np.logical_not(state)
        failing[state] = int(not works(skeleton, is_up))

    def averaged(table, chances):
        """Average a table over its first axes, whose elements are down with these chances."""
        for chance in chances:
            table = table[0] * (1 - chance) + table[1] * chance
        return table

    fails = averaged(failing, chances_down)
    figures = np.zeros((4, len(up)))
    table = failing
    for place, element in enumerate(varying):
        if_up, if_down = (averaged(half, chances_down[place + 1 :]) for half in table)
        figures[:, element] = if_down - if_up, if_up, if_down, 1 - if_down
        table = averaged(table, chances_down[place : place + 1])
    return Conditionals(float(1 - fails), float(fails), *figures)


def assert_agree(skeleton, found, expected, rel=1e-10):
    """Assert that two `Conditionals` agree, each figure to its relative precision."""
    varies = can_fail(skeleton)
    assert found[:2] == pytest.approx(expected[:2], rel=rel, abs=0)
    for name in ("fails_if_up", "fails_if_down"):
        figures = getattr(expected, name)[varies]
        assert getattr(found, name)[varies] == pytest.approx(figures, rel=rel, abs=0), name
    noise = 1e-26 * np.minimum(expected.fails_if_down, 1 - expected.fails_if_up)  # of 30 digits
    allowed = rel * expected.birnbaum + noise
    assert (abs(found.birnbaum - expected.birnbaum) <= allowed)[varies].all(), "birnbaum"
    allowed = rel * np.maximum(expected.works_if_down, expected.works)
    assert (abs(found.works_if_down - expected.works_if_down) <= allowed)[varies].all()


class Enumeration(SpecialMethod):
    """A special method that takes any small skeleton, to test what lies around the methods."""

    extent = "by enumeration"
    cost_of_totals = cost_of_conditionals = Cost(work=0, memory=0)

    def __init__(self, skeleton, work_to_beat=math.inf):
        self.skeleton = skeleton

    def totals(self, up, down, budget):
        return self.conditionals(up, down, budget)[:2]

    def conditionals(self, up, down, budget):
        return enumerated(self.skeleton, up, down)


def prefer_rivals(set_attribute, *planners):
    """Make the rivals of the frontier engine win on any network, however small.

    `set_attribute` is that of a monkeypatch. If there are `planners`, only their methods compete.
    """
    set_attribute(direct, "_MOST_LINKS", 0)
    set_attribute(portfolio, "_ESTIMATE_BEFORE_LOOKING", 0)
    set_attribute(portfolio, "_HEAD_START_OF_RIVALS", math.inf)
    if planners:
        set_attribute(portfolio, "PLANNERS", planners)
