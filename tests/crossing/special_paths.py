"""The paths through the rivals of the frontier engine, which only large networks take unforced."""

import random
from dataclasses import replace

from netrel.methods.special import acyclic, dense, node_sites, node_sweep, planar, solver
from tests.crossing import cases, meshes
from tests.crossing.paths import CONNECTIVITY, OF_A_CRITERION, path
from tests.methods.special.support import Enumeration, prefer_rivals

ANALYSES = ("reliability", "availability", "importance")  # that the special methods serve
SHARE_OF_PERFECT_LINKS = 0.8  # in the meshes for the sweep over nodes


def force_special_method(forcing, planner):
    """Let one special method do every job that it takes, and watch for such a job."""
    prefer_rivals(forcing.set, planner)
    forcing.watch(solver.SpecialSolver, "totals")
    forcing.watch(solver.SpecialSolver, "sensitivity")


@path(ANALYSES, meshes.draw, CONNECTIVITY)
def folding(forcing):
    """The network is folded for a special method, which here is enumeration."""
    force_special_method(forcing, Enumeration)


@path(OF_A_CRITERION, meshes.draw_with_perfect_nodes, CONNECTIVITY)
def planar_sweep(forcing):
    """A planar network is swept, on one thread or on two, with as few checkpoints as can be."""
    force_special_method(forcing, planar.plan_planar)
    forcing.set(planar, "_SHARED_FROM", 0)
    forcing.set(planar, "_MOST_CHECKPOINTS", planar._LEAST_CHECKPOINTS)
    forcing.trial.workers = forcing.one_of(1, 2)


@path(("availability", "importance"), meshes.draw_with_perfect_nodes, CONNECTIVITY)
def planar_sweep_in_double_doubles(forcing):
    """Some importance seems to have lost its digits, so the sweep is made again with more."""
    prefer_rivals(forcing.set, planar.plan_planar)
    forcing.set(planar, "_LEAST_SHARE", 2)
    forcing.watch(planar.PlanarMethod, "conditionals")


@path(ANALYSES, meshes.draw, CONNECTIVITY)
def dense_recursion(forcing):
    """The skeleton is solved by the recursion over its sets of nodes."""
    force_special_method(forcing, dense.plan_dense)


def draw_acyclic(seed):
    """Return a meshed case whose links all lead away from its first source, without a cycle."""
    case = meshes.draw(seed)
    order = random.Random(seed).sample(range(len(case.nodes)), len(case.nodes))
    order.sort(key=lambda node: node not in case.sources)
    links = []
    for link in case.links:
        tail, head = sorted((link.tail, link.head), key=order.index)
        links.append(link._replace(tail=tail, head=head, one_way=True))
    return replace(case, links=tuple(links))


@path(ANALYSES, draw_acyclic, CONNECTIVITY)
def acyclic_sweep(forcing):
    """An acyclic network is swept, and the backward sweep takes few steps at a time."""
    force_special_method(forcing, acyclic.plan_acyclic)
    forcing.set(acyclic, "_ENTRIES_PER_STRETCH", 8)


def draw_with_failing_nodes(seed):
    """Return the mesh of this seed with two-way links, most of which are perfect."""
    rng = random.Random(seed)
    case = meshes.draw(seed)
    links = []
    for link in case.links:
        data = cases.PERFECT if rng.random() < SHARE_OF_PERFECT_LINKS else link.data
        links.append(link._replace(one_way=False, data=data))
    return replace(case, links=tuple(links))


@path(ANALYSES, draw_with_failing_nodes, CONNECTIVITY)
def sweep_over_nodes(forcing):
    """The nodes are swept one at a time, and each perfect one is split into a chain."""
    force_special_method(forcing, node_sweep.plan_node_sweep)
    forcing.set(node_sweep, "_MOST_FAILING_LINKS", 1)  # `importance` lets even perfect links vary
    forcing.set(node_sites, "_MOST_UNSPLIT_DEGREE", 1)
    forcing.set(node_sites, "_NEIGHBOURS_AHEAD", 0)
