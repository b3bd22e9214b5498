"""Checks of the analyses of flow on a network with derated states."""

from dataclasses import replace
from functools import wraps

import numpy as np
import pytest

import netrel as nr
from tests.crossing import cases
from tests.crossing.oracle import DeratedOracle
from tests.crossing.trial import CHECKS

TWO_STATE_ANALYSES = (
    nr.simulate,
    nr.trace,
    nr.Stepper,
    nr.minimal_cuts,
    nr.minimal_paths,
    nr.disjoint_products,
    nr.cut_spectrum,
)


def check_if_derated(function):
    """List a check that runs only on the cases with deratings. It also gets their oracle.

    Its trial has the derated network with sure devices, and asks for a random level of demand.
    """

    @wraps(function)
    def on_derated_network(trial):
        case = trial.case
        if not case.is_derated:
            return
        level = trial.rng.randint(1, case.total_demand)
        case = replace(case.with_sure_devices(), criterion="Delivers", level=level)
        derated = trial.of_case(case)
        derated.network = cases.derated_network_of(case)
        derated.question = derated.network, derated.criterion
        function(derated, DeratedOracle(case))

    CHECKS.append(on_derated_network)
    return on_derated_network


@check_if_derated
def derated_flow(trial, oracle):
    """For each level of demand, how often it is not met; and the importances at one level."""
    case = trial.case
    t = trial.rng.choice([None, None, 0.3]) if case.timed else None
    down = None if t is None else trial.oracle.down(t)
    truths = [oracle.chance_below(level, down) for level in range(case.total_demand + 1)]
    for method in ("sampling", "bounds", trial.exact):
        result = nr.flow_availability(trial.network, t, **trial.how(method))
        trial.agree(result.method, result.unavailability, truths, result.interval)
        assert result.frequency is None
    if t is None and result.method not in ("sampling", "bounds"):
        importances = trial.rows(result.importance(case.level))
        truths = oracle.importances(case.level)[list(importances)]
        trial.agree("exact", list(importances.values()), truths, noise=1e-14)


@check_if_derated
def derated_delivery(trial, oracle):
    """`Delivers` gives the unreliability, the unavailability and the importances, or refuses."""
    level = trial.case.level
    importances = oracle.importances(level)
    for method in trial.methods:
        t = trial.rng.choice([None, 0.7]) if trial.case.timed else None
        down = None if t is None else trial.oracle.down(t, repaired=False)
        result = nr.reliability(*trial.question, t, **trial.how(method))
        truth = oracle.chance_below(level, down)
        trial.agree(result.method, result.unreliability, truth, result.interval)

        result = nr.importance(*trial.question, **trial.how(method))
        rows = [row for _, row in sorted(trial.rows(result).items())]
        errors = np.array([row.error or 0 for row in rows])
        grade = "sampling" if result.method == "exact" and errors.any() else result.method
        trial.agree(grade, [row.birnbaum for row in rows], importances, error=errors, noise=1e-25)

        if trial.case.timed:
            result = nr.availability(*trial.question, t, **trial.how(method))
            truth = oracle.chance_below(level, None if t is None else trial.oracle.down(t))
            trial.agree(result.method, result.unavailability, truth, result.interval)
            assert result.frequency is None

    model = nr.compile(*trial.question)
    trial.agree("exact", model.unreliability(), oracle.chance_below(level))
    links = trial.order[0]
    trial.agree("exact", model.gradient().links, importances[links], noise=1e-14)
    for analysis in TWO_STATE_ANALYSES:
        with pytest.raises(nr.InputError, match="cannot honour"):
            analysis(*trial.question)
