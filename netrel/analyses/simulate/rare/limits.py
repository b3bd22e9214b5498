"""Bounds on the chance of a first failure that owe nothing to the runs, to check them against.

The network has failed by the horizon if it is down then, and it has not failed more often than its
expected number of failures.
"""

import math
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from netrel._core.base.guard import OutOfTime
from netrel._support.batches import WorkerPool
from netrel._support.budget import EXCEEDED, WORK_PER_SECOND, Budget
from netrel._support.typing import Floats
from netrel.analyses.simulate.rare.proposal import Proposal
from netrel.analyses.simulate.rare.rates import Rates
from netrel.errors import TooLargeError
from netrel.methods.engine.bounds import Bounder
from netrel.methods.engine.circuit import Circuit, Figures
from netrel.methods.engine.exact import solver_for
from netrel.methods.engine.formulation import Assumptions, formulate, suits_frontier
from netrel.methods.engine.repairable import REPLAYS, Outlook, outlooks
from netrel.methods.engine.tightening import Tightening
from netrel.methods.sampling.countless import FOR_LISTS, may_matter
from netrel.methods.sampling.sensitivity import Estimation
from netrel.methods.settings import SamplingOptions
from netrel.model.arrays.weights import Cycles, Weights

_WORK = 0.5 * WORK_PER_SECOND
_RTOL, _SAMPLES = 0.01, 1 << 13
_MARGIN = 1.02  # for the error of the quadrature


class Limits(NamedTuple):
    low: float = 0
    high: float = 1
    outages: float = 0  # at least so many are expected, which the runs estimate too
    countless: bool = False  # cuts matter that the runs may overlook, so only `high` is sure
    large_cuts: bool = False  # so many elements may be down at once that there could be such


def limits_of(rates: Rates, proposal: Proposal, budget: Budget) -> Limits:
    """By the engine if that is cheap. The likeliest cut is a lower bound in any case."""
    low, high, outages, countless = _likeliest(rates, proposal), 1.0, 0.0, proposal.countless
    times, spans = _quadrature(rates)
    with suppress(TooLargeError, *EXCEEDED), (half := budget.part(0.5, _WORK)).enforced():
        *earlier, last = _outlooks(rates, np.append(times, rates.horizon), half)
        low = max(low, last.chances.low * (1 - 1e-9))
        high = min(_MARGIN * float(spans @ [outlook.high for outlook in earlier]), 1.0)
        outages = float(spans @ [outlook.low for outlook in earlier]) / _MARGIN**2
    estimation = _estimation(rates, budget)
    if estimation.core is not None:
        estimation.countless = FOR_LISTS
        estimation.prepare_frequency()
        countless = estimation.strata is not None
    if countless and high > 2 * outages:  # the engine had no answer, or a loose one
        with suppress(OutOfTime):
            chances, failures, repairs, _, most = estimation.outlook().found
            # Each outage so far has either ended or lasts, and outages end ever more often.
            ended = rates.horizon * most * (min(repairs / failures, 1) if failures else 1)
            low, high = max(low, chances.low), min(high, chances.high + ended)
    large_cuts = bool(may_matter(rates.down, 1e-3 * low, FOR_LISTS))
    return Limits(low, min(max(high, low * _MARGIN), 1.0), outages, countless, large_cuts)


def _estimation(rates: Rates, budget: Budget) -> Estimation:
    """Of the state at the horizon."""
    cycles = rates.cycles(np.array([rates.horizon]))
    sampling = SamplingOptions(_SAMPLES, None, 0, WorkerPool(1, None))
    question = rates.model.system, rates.model.resolved
    return Estimation(*question, cycles, cycles.failures[0] > 0, sampling, budget)


def _likeliest(rates: Rates, proposal: Proposal) -> float:
    """Of the keys that are whole cuts."""
    running = np.append(0, np.log(rates.down[proposal.members]).cumsum())
    key = int(np.diff(running[proposal.ends], prepend=0).argmax())
    slots = proposal.members[proposal.ends[key - 1] if key else 0 : proposal.ends[key]]
    structure = rates.model.structure()
    state = np.ones((1, structure.element_count), bool)
    state[0, rates.elements[slots]] = False
    return (
        0.0
        if structure.test(state)[0]
        else float(np.where(rates.instant, 0, rates.down)[slots].prod())
    )


def _quadrature(rates: Rates) -> tuple[Floats, Floats]:
    """Gauss's points and weights, on panels that shrink down to the fastest transient."""
    fastest = (rates.table.sum(axis=1) * rates.horizon)[rates.down > 1e-25].max(initial=1)
    panels = min(math.ceil(math.log(max(fastest, 1), 4)), 6)
    edges = np.append(0, rates.horizon * 0.25 ** np.arange(panels, -1, -1))
    points, weights = np.polynomial.legendre.leggauss(4)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + points)).ravel(), (halves * weights).ravel()


def _outlooks(rates: Rates, times: Floats, budget: Budget) -> list[Outlook]:
    system, resolved = rates.model.system, rates.model.resolved
    budget.require(100 * len(times) * system.element_count)
    cycles = rates.cycles(times)
    perfect = cycles.failures.sum(axis=0) == 0
    assumptions = Assumptions.of_perfect(perfect)
    if not suits_frontier(resolved, system):
        circuit = solver_for(system, resolved, assumptions, budget.part(work=_WORK / 10)).record()
        return outlooks([cycles], circuit, budget).found
    # The states are chosen at the horizon, without the costly passes for all times.
    bounder = Bounder(formulate(system, resolved, assumptions), budget, _WORK / 3)
    at_horizon, weights = Cycles(*(side[-1:] for side in cycles)), Weights(*cycles[:2])

    def figures(circuit: Circuit) -> Figures[Circuit]:
        return Figures(circuit, outlooks([at_horizon], circuit, budget).error)

    bounds = Tightening(partial(bounder.record, weights, figures, REPLAYS), bounder.least_work)
    while not bounds.started or (bounds.can_improve(_RTOL) and 8 * bounds.spent < _WORK):
        bounds.step(_RTOL)
    return outlooks([cycles], bounds.found, budget).found
