"""Families of acyclic networks. Each function returns the arcs, the source and the targets."""

import itertools
import random


def grid(rows, columns, holes=0.0, diagonals=0.0):
    """Return a grid whose arcs lead right and down, from one corner to the opposite one.

    A share `holes` of the inner nodes is missing, and a share `diagonals` of the cells has one.
    """
    rng = random.Random(1)
    inner = itertools.product(range(1, rows - 1), range(1, columns - 1))
    missing = {node for node in inner if rng.random() < holes}
    nodes = set(itertools.product(range(rows), range(columns))) - missing
    arcs = []
    for row, column in sorted(nodes):
        heads = [(row, column + 1), (row + 1, column)]
        if rng.random() < diagonals:
            heads.append((row + 1, column + 1))
        arcs += [((row, column), head) for head in heads if head in nodes]
    return arcs, (0, 0), [(rows - 1, columns - 1)]


def layers(count, size, arcs_in):
    """Return layers in which each node is fed by random nodes of the layer before."""
    rng = random.Random(1)
    arcs = [("source", (0, place)) for place in range(size)]
    for layer, place in itertools.product(range(1, count), range(size)):
        arcs += [((layer - 1, tail), (layer, place)) for tail in rng.sample(range(size), arcs_in)]
    arcs += [((count - 1, place), "target") for place in range(size)]
    return arcs, "source", ["target"]


def strip(length, reach, arcs_in):
    """Return a row of nodes, each of which is fed by random ones among the `reach` before it."""
    rng = random.Random(1)
    arcs = []
    for head in range(1, length):
        near = range(max(head - reach, 0), head)
        arcs += [(tail, head) for tail in rng.sample(near, min(arcs_in, len(near)))]
    return arcs, 0, [length - 1]


def fat_tree(ports):
    """Return the way down a fat tree of switches with so many ports, to all its edge switches."""
    half = range(ports // 2)
    arcs = [("source", ("core", group, place)) for group in half for place in half]
    for pod, group, place in itertools.product(range(ports), half, half):
        arcs.append((("core", group, place), ("aggregation", pod, group)))
        arcs.append((("aggregation", pod, group), ("edge", pod, place)))
    return arcs, "source", [("edge", pod, place) for pod in range(ports) for place in half]
