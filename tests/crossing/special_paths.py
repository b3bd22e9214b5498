"""The paths through the rivals of the frontier engine, which only large networks take unforced."""

from netrel.methods.special import planar, solver
from tests.crossing import meshes
from tests.crossing.paths import CONNECTIVITY, OF_A_CRITERION, path
from tests.methods.special.support import Enumeration, prefer_rivals


def force_special_method(forcing, planner):
    """Let one special method do every job that it takes, and watch for such a job."""
    prefer_rivals(forcing.set, planner)
    forcing.watch(solver.SpecialSolver, "totals")
    forcing.watch(solver.SpecialSolver, "sensitivity")


@path(("reliability", "availability", "importance"), meshes.draw, CONNECTIVITY)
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
