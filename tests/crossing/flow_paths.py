"""The paths through the bounds for flows, which only large networks take unforced."""

from netrel.analyses.flow_availability import analysis as flow_analysis
from netrel.methods.engine import tightening
from netrel.methods.flow import exact as exact_flows
from netrel.methods.flow.bounds.runs import Decomposer
from tests.crossing import meshes
from tests.crossing.paths import COARSE_THRESHOLD, OF_A_CRITERION, _watch_auto_choose, path


@path((*OF_A_CRITERION, "flow", "adequacy"), meshes.draw, ("Delivers",), can_combine=True)
def flows_with_open_parts(forcing):
    """The decomposition really leaves some states undecided."""
    forcing.set(tightening, "_FIRST_THRESHOLD", COARSE_THRESHOLD)
    forcing.watch(Decomposer, "run", lambda run, *_: run.undecided.any())


@path(("flow",))
def flows_fall_back_on_bounds(forcing):
    """The exact methods for flows run out of memory, so "auto" takes the bounds."""
    forcing.exhaust_memory(exact_flows, "_start")
    _watch_auto_choose(forcing, "bounds", flow_analysis)
