"""Bounds on the chance of a first failure, found without the runs in order to check them.

The lower bound is the chance that the network is down at the horizon, since it has then failed.
The upper bound is its expected number of failures, the integral of its failure frequency.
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
from netrel.analyses.simulate.rare.proposal import NEGLIGIBLE, Proposal
from netrel.analyses.simulate.rare.rates import Rates
from netrel.errors import TooLargeError
from netrel.methods.engine.bounds import Bounder
from netrel.methods.engine.circuit import Circuit, Figures
from netrel.methods.engine.exact import solver_for
from netrel.methods.engine.formulation import Assumptions, formulate, suits_frontier
from netrel.methods.engine.repairable import REPLAYS, Outlook, outlooks
from netrel.methods.engine.tightening import Tightening
from netrel.methods.estimation.loop import SamplingOptions
from netrel.methods.sampling.countless import FOR_LISTS, may_matter
from netrel.methods.sampling.sensitivity import Estimation
from netrel.model.arrays.weights import Cycles, Weights

_WORK = 0.5 * WORK_PER_SECOND  # the most work that the frontier engine may take
_RTOL = 0.01  # the relative width to which the engine's bounds are tightened
_SAMPLES = 1 << 13  # for an estimate of the state at the horizon
_MARGIN = 1.02  # a factor that allows for the error of the quadrature
_ROUNDING = 1e-9  # the share by which the engine's lower bound is lowered

# The quadrature has so many points on each panel. Going back from the horizon, each edge of a panel
# is so many times earlier than the last, and there are at most so many inner edges.
_GAUSS_POINTS = 4
_PANEL_RATIO = 4
_MOST_INNER_EDGES = 6
_NEVER_DOWN = 1e-25  # the panels ignore an element that has no more chance than this to be down


class Limits(NamedTuple):
    """What is known of the unreliability at the horizon without the runs; by default nothing."""

    low: float = 0
    high: float = 1
    outages: float = 0  # a lower bound on the expected number of outages, which runs estimate too
    countless: bool = False  # cuts matter that the runs may overlook, so only `high` is sure
    large_cuts: bool = False  # so many elements may be down at once that there could be such cuts


def limits_of(rates: Rates, proposal: Proposal, budget: Budget) -> Limits:
    """Return bounds on the unreliability at the horizon, as tight as a small budget allows.

    The likeliest cut always gives a lower bound. The frontier engine gives both bounds if that is
    cheap. Where it does not, and countless cuts matter, a sampled interval takes its place.
    """
    low = _chance_of_likeliest_cut(rates, proposal)
    high = 1.0
    outages = 0.0
    times, weights = _quadrature(rates)
    with suppress(TooLargeError, *EXCEEDED):
        engine_budget = budget.part(0.5, _WORK)
        with engine_budget.enforced():
            *earlier, last = _outlooks(rates, np.append(times, rates.horizon), engine_budget)
            low = max(low, last.chances.low * (1 - _ROUNDING))
            high = min(_MARGIN * float(weights @ [outlook.high for outlook in earlier]), 1.0)
            outages = float(weights @ [outlook.low for outlook in earlier]) / _MARGIN**2

    countless = proposal.countless
    estimation = _estimation(rates, budget)
    if estimation.core is not None:  # its pilot then overrules the search of the proposal
        estimation.countless = FOR_LISTS
        estimation.prepare_frequency()
        countless = estimation.strata is not None
    if countless and high > 2 * outages:  # the engine had no answer, or a loose one
        with suppress(OutOfTime):
            sampled = estimation.outlook().figures
            # Each outage so far has either ended or still lasts. Outages end ever more often, so
            # their rate of ending at the horizon bounds the number that have ended.
            ending_share = min(sampled.repairs / sampled.failures, 1) if sampled.failures else 1
            ended = rates.horizon * sampled.high * ending_share
            low = max(low, sampled.chances.low)
            high = min(high, sampled.chances.high + ended)
    return Limits(
        low=low,
        high=min(max(high, low * _MARGIN), 1.0),
        outages=outages,
        countless=countless,
        large_cuts=bool(may_matter(rates.down, NEGLIGIBLE * low, FOR_LISTS)),
    )


def _estimation(rates: Rates, budget: Budget) -> Estimation:
    """Return a sampler of the network's state at the horizon, with a fixed seed."""
    model = rates.model
    cycles = rates.cycles(np.array([rates.horizon]))
    sampling = SamplingOptions(samples=_SAMPLES, rtol=None, seed=0, pool=WorkerPool(1, None))
    can_fail = cycles.failures[0] > 0
    return Estimation(model.system, model.resolved, cycles, can_fail, sampling, budget)


def _chance_of_likeliest_cut(rates: Rates, proposal: Proposal) -> float:
    """Return the chance that the likeliest key is down at the horizon; 0 if it is no whole cut."""
    running_logs = np.append(0, np.log(rates.down[proposal.members]).cumsum())
    key = int(np.diff(running_logs[proposal.ends], prepend=0).argmax())
    start = proposal.ends[key - 1] if key else 0
    slots = proposal.members[start : proposal.ends[key]]

    structure = rates.model.structure()
    state = np.ones((1, structure.element_count), bool)
    state[0, rates.elements[slots]] = False
    still_works = structure.test(state)[0]
    if still_works:
        return 0.0
    down = np.where(rates.instant, 0, rates.down)
    return float(down[slots].prod())


def _quadrature(rates: Rates) -> tuple[Floats, Floats]:
    """Return the times and the weights of a Gauss-Legendre rule from zero to the horizon.

    Its panels shrink towards zero, down to the time scale of the fastest transient.
    """
    relaxations = rates.table.sum(axis=1) * rates.horizon  # per horizon, for each element
    fastest = relaxations[rates.down > _NEVER_DOWN].max(initial=1)
    inner_edges = min(math.ceil(math.log(max(fastest, 1), _PANEL_RATIO)), _MOST_INNER_EDGES)
    edges = np.append(0, rates.horizon * (1 / _PANEL_RATIO) ** np.arange(inner_edges, -1, -1))
    points, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    half_widths = np.diff(edges)[:, None] / 2
    times = edges[:-1, None] + half_widths * (1 + points)
    return times.ravel(), (half_widths * weights).ravel()


def _outlooks(rates: Rates, times: Floats, budget: Budget) -> list[Outlook]:
    """Return the engine's bounds on the chance to be down and on the frequency, at each time.

    The last of the times must be the horizon.
    """
    system = rates.model.system
    resolved = rates.model.resolved
    budget.require(100 * len(times) * system.element_count)
    cycles = rates.cycles(times)
    perfect = cycles.failures.sum(axis=0) == 0
    assumptions = Assumptions.of_perfect(perfect)
    if not suits_frontier(resolved, system):
        circuit = solver_for(system, resolved, assumptions, budget.part(work=_WORK / 10)).record()
        return outlooks([cycles], circuit, budget).figures

    # The states to keep are chosen at the horizon, without the costly passes for all times.
    bounder = Bounder(formulate(system, resolved, assumptions), budget, _WORK / 3)
    at_horizon = Cycles(*(rows[-1:] for rows in cycles))
    weights = Weights(cycles.up, cycles.down)

    def figures(circuit: Circuit) -> Figures[Circuit]:
        return Figures(circuit, outlooks([at_horizon], circuit, budget).error)

    bounds = Tightening(partial(bounder.record, weights, figures, REPLAYS), bounder.least_work)
    while not bounds.started or (bounds.can_improve(_RTOL) and 8 * bounds.spent < _WORK):
        bounds.step(_RTOL)
    return outlooks([cycles], bounds.figures, budget).figures
