"""The paths through the rivals of the frontier engine, which only large networks take unforced."""

from netrel.methods.special import solver
from tests.crossing import meshes
from tests.crossing.paths import CONNECTIVITY, path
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
