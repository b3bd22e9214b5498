"""The arcs of a flow problem in whole units, which the bounds and the sampling work on."""

import numpy as np
import pytest

import netrel as nr
from netrel.methods.flow.arcs import FlowArcs
from netrel.model.arrays import quantities, weights
from netrel.model.network import system_of


def arcs_of(pipe, time=None, resolution=None):
    """Return the arcs of a town that needs 60, behind one pipe that is up for 0.9 of the time."""
    network = nr.Network([("well", "town", pipe | {"mttf": 9, "mttr": 1})])
    system = system_of(network.replace(nodes={"well": {"source": True}, "town": {"demand": 60}}))
    cycles, _ = weights.cycles_or_chances(system, "a test", time)
    return FlowArcs.of_flow(system, quantities.of(system, resolution).flow(), cycles)


def test_derated_amounts_share_the_common_unit():
    arcs = arcs_of({"capacity": 60, "derated": {20: 0.18}})
    assert arcs.peak == 3
    assert arcs.variables.chances == pytest.approx(np.array([[0.72, 0.1, 0.18]]))
    assert arcs.variables.reduced == pytest.approx(np.array([[1, 0, 1 / 3]]))
    assert arcs.variables.timeless


def test_a_derated_state_keeps_its_share_of_the_time_up():
    arcs = arcs_of({"capacity": 60, "derated": {20: 0.18}}, time=0)
    assert arcs.variables.chances == pytest.approx(np.array([[0.8, 0, 0.2]]))


def test_rounding_merges_derated_states():
    pipe = {"capacity": 60, "derated": {58: 0.3, 31: 0.1, 29: 0.08}}
    arcs = arcs_of(pipe, resolution=10)
    assert arcs.variables.chances == pytest.approx(np.array([[0.72, 0.1, 0.18]]))


def test_an_ample_rating_may_be_fractional_and_derated():
    arcs = arcs_of({"capacity": 99.5, "derated": {70.5: 0.1, 30: 0.18}})
    (arc,) = np.flatnonzero(arcs.derated >= 0)
    assert arcs.amount[arc] * arcs.variables.reduced[0, 2] == pytest.approx(arcs.peak / 2)


def test_an_element_that_is_about_to_fail_has_a_variable():
    arcs = arcs_of({"capacity": 60}, time=0)
    assert arcs.variables.flux == pytest.approx([1 / 9])
