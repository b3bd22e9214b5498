"""The main figures of any result, which are the columns of a comparison.

Most results hold theirs as fields, and `Result._declared_figures` finds those by name. The results
below hold only samples or tables, from which the main figures have to be derived.
"""

from collections.abc import Sequence
from functools import singledispatch
from itertools import compress

import numpy as np

from netrel.analyses.declared_figures import DeclaredFigure
from netrel.analyses.fit_rates.estimates import poisson_interval
from netrel.analyses.fit_rates.result import RateFit
from netrel.analyses.flow_availability.result import FlowResult
from netrel.analyses.pairs.analysis import Pairs
from netrel.analyses.results import Tabular
from netrel.analyses.segments.analysis import Segments
from netrel.analyses.simulate.result import SimulationResult
from netrel.analyses.simulate_supply.result import SupplyPeriods


@singledispatch
def main_figures(result: Tabular) -> Sequence[DeclaredFigure]:
    """Return the figures by which a result is compared with others of its kind."""
    return result._declared_figures()


@main_figures.register
def _of_periods(result: SupplyPeriods) -> Sequence[DeclaredFigure]:
    """Return the mean of each figure over the simulated periods."""
    means = {name: result.mean(name) for name in result._known()}
    return [DeclaredFigure.of(name, mean, mean.interval) for name, mean in means.items()]


@main_figures.register
def _of_simulation(result: SimulationResult) -> Sequence[DeclaredFigure]:
    """Return the chance of a failure up to the horizon, and any known mean time to it."""
    figures = [DeclaredFigure.of("unreliability", result.unreliability(), result.interval())]
    if not result.censored:
        mean = result.mean_time_to_failure
        figures.append(DeclaredFigure.of("mean_time_to_failure", mean, result.mean_time_interval))
    if result._setting.carry_on:
        outages = result.outages
        figures += [
            DeclaredFigure.of("unavailability", outages.mean_unavailability, outages.mean_interval),
            DeclaredFigure.of("frequency", outages.frequency, outages.frequency_interval),
        ]
    return figures


@main_figures.register
def _of_flow(result: FlowResult) -> Sequence[DeclaredFigure]:
    """Return the chance of being short of the full demand, and the unserved demand."""
    low, high = result._interval()  # for each step of demand, up to the full demand
    short = result._by_unit["unavailability"][-1]
    unserved_ends = result.unserved_interval or (result.unserved_demand, result.unserved_demand)
    figures = [
        DeclaredFigure.of("short_of_demand", short, (low[-1], high[-1]), unit_of="unavailability"),
        DeclaredFigure.of("unserved_demand", result.unserved_demand, unserved_ends),
    ]
    return figures if result.t is None else [DeclaredFigure.exact("t", result.t), *figures]


@main_figures.register
def _of_pairs(result: Pairs) -> Sequence[DeclaredFigure]:
    """Return the unavailability of the worst pair, and the mean over all pairs."""
    columns = result._columns(result._ranking)
    values = columns["unavailability"]
    errors = columns.get("error", 0)
    low, high = np.maximum(values - errors, 0), np.minimum(values + errors, 1)
    return [
        DeclaredFigure.of(name, summary(values), (summary(low), summary(high)))
        for name, summary in (("worst_pair", np.max), ("mean_pair", np.mean))
    ]


@main_figures.register
def _of_fit(result: RateFit) -> Sequence[DeclaredFigure]:
    """Return the failures per km and year of all links together."""
    exposure = result.cohorts.column("exposure").sum(keepdims=True)
    (low,), (high,) = poisson_interval(np.array([result.failures], float), exposure)
    return [DeclaredFigure.of("mean_rate", result.failures / exposure[0], (low, high))]


@main_figures.register
def _of_segments(result: Segments) -> Sequence[DeclaredFigure]:
    """Return the most customers that a segment which can fail cuts off, and the count of all."""
    figures = [DeclaredFigure.exact("segments", len(result))]
    if result.weight is not None:
        largest = max(compress(result._losses, result._can_fail), default=0)
        figures.insert(0, DeclaredFigure.exact("largest_shut_off", largest))
    return figures
