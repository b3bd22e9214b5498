"""The availability of every level of demand in a flow network."""

from functools import partial
from typing import Any

import numpy as np

from netrel._support import checks
from netrel._support.batches import WorkerPool
from netrel._support.budget import AUTO_SECONDS, Budget, format_bytes
from netrel._support.messages import warn
from netrel._support.statistics import seed_word
from netrel._support.typing import Flags, Floats, Id
from netrel.analyses.flow_availability.conditioning import ConditionedLaw, suits_conditioning
from netrel.analyses.flow_availability.diagram import OUTLET, Diagram
from netrel.analyses.flow_availability.laws import ExactLaw, Law, SampledLaw, state_probabilities
from netrel.analyses.flow_availability.result import FlowResult
from netrel.errors import InputError, TooLargeError
from netrel.methods.flow import exact
from netrel.methods.flow.layout import Layout
from netrel.model.arrays import quantities as _quantities
from netrel.model.arrays import weights as _weights
from netrel.model.arrays.resolved import Flow
from netrel.model.arrays.weights import Cycles
from netrel.model.network import Network, system_of
from netrel.model.system import System

__all__ = ["flow_availability"]

METHODS = ("auto", "exact", "sampling")
_BYTES_PER_LEVEL = 200


def flow_availability(
    network: Network | Diagram,
    t: float | None = None,
    method: str = "auto",
    *,
    resolution: float | None = None,
    outlet: Id = None,
    samples: int = 100_000,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool = False,
    max_memory: float | None = None,
    max_time: float | None = None,
) -> FlowResult:
    """For every level d, how likely a demand of d is satisfied, how often not, and for how long.

    The satisfied demand is the maximum flow from the supplies to the demands.

    Parameters
    ----------
    network
        A block diagram, or a network whose links and nodes have the attributes ``capacity``,
        ``demand`` and ``supply``. Links without failure data are perfect.
    t
        A time since everything was up, for exponential laws. By default, the steady state.
    method
        ``"exact"``, ``"sampling"``, or ``"auto"``, which samples, with a warning, if the exact
        methods exceed the budget.
    resolution
        Quantities are rounded to the nearest multiple of this. Without it they must be whole.
    outlet
        The node at which the result's `joint` and `feeding` measure the flow that could leave.
    samples, seed, workers, executor, progress
        For sampling: the number of states, and the rest as for `simulate`.
    max_memory, max_time
        As for `reliability`. For ``"auto"`` the time is a minute by default. When it ends,
        sampling returns the states that it has, with a warning.

    Examples
    --------
    >>> import netrel as nr
    >>> pump = nr.Component(mttf=9, mttr=1)
    >>> pumps = nr.parallel(nr.Block("a", pump, capacity=1), nr.Block("b", pump, capacity=1))
    >>> nr.flow_availability(nr.series(pumps, nr.Block("town", demand=2)))
    method           series-parallel
    total_demand     2
    unserved_demand  0.2
    <BLANKLINE>
    level  availability  unavailability  frequency  mean_up  mean_down
    2      0.81          0.19            0.18       4.5      1.05556
    1      0.99          0.01            0.02       49.5     0.5
    0      1             0               0          inf      0

    References
    ----------
    Malinowski, "Reliability analysis of a flow network with a series-parallel-reducible
    structure".
    """
    if isinstance(network, Diagram):
        network, outlet = network.to_network(), OUTLET
    system = system_of(network).require_sure_devices("flow_availability")
    exit_node = None if outlet is None else system.nodes.ids.position(outlet)
    checks.choice("method", method, METHODS)
    samples, word = checks.whole("samples", samples), seed_word(seed)
    pool, budget = WorkerPool(workers, executor, progress), Budget(max_memory, max_time)
    t = None if t is None else checks.non_negative("t", t, infinite=True)
    quantities = _quantities.of(system, resolution)
    resolved = Flow(*quantities[:3], int(quantities.demand.sum()))
    if (size := resolved.needed * _BYTES_PER_LEVEL) > budget.memory:
        raise TooLargeError(
            f"{resolved.needed:,} levels of demand need {format_bytes(size)}"
            ". Raise max_memory, or give a coarser resolution"
        )
    connected = system.with_perfect_connectors()
    cycles, has_rates = _weights.cycles_or_chances(connected, "flow_availability", t)
    perfect = ~system.has_data

    law: Law | None = None
    limits = budget if method != "auto" or max_time else Budget(max_memory, AUTO_SECONDS)
    if method != "sampling":
        try:
            share = limits.for_one_method() if method == "auto" else limits
            law = exact_law(system, resolved, cycles, share)
        except TooLargeError as error:
            if method == "exact":
                raise
            warn(f"the flows are sampled: {error._reason}")
    law = law or SampledLaw(system, resolved, cycles, samples, word, pool, limits)
    joint = partial(_joint, system, resolved, perfect, cycles, exit_node, budget)
    return FlowResult(
        system,
        quantities,
        law,
        has_rates=has_rates,
        t=t,
        joint=None if exit_node is None else joint,
        budget=budget,
    )


def exact_law(system: System, resolved: Flow, cycles: Cycles, budget: Budget) -> Law:
    perfect = ~system.has_data
    if suits_conditioning(system):
        return ConditionedLaw(system, resolved, perfect, cycles, budget)
    solve = partial(exact.solve, system, resolved, perfect, np.zeros_like(perfect))
    return ExactLaw(solve, cycles, resolved.needed, budget)


def _joint(
    system: System,
    resolved: Flow,
    perfect: Flags,
    cycles: Cycles,
    outlet: int | None,
    budget: Budget,
) -> tuple[Floats, Floats, Floats]:
    """Φ, Ψ and the chance of each state. Nothing that could leave may be clipped now."""
    system.require_plain("the feeding capacity")
    budget = budget.renewed()
    with budget.limiting("the feeding capacity", "or give a coarser resolution"):
        module = Layout(system, resolved, perfect, np.zeros_like(perfect), outlet).whole()
        if module is None:
            raise InputError(
                "the feeding capacity needs a network that is series-parallel up to its outlet"
            )
        if module.feeds > _quantities.MOST_UNITS:
            raise InputError(
                "the feeding capacity has no limit: give a capacity on each way through"
            )
        solved = exact.aggregate(module, module.serves + module.feeds, module.feeds, budget)
        chances = state_probabilities(solved, cycles, cycles.failures[0], budget).law()[0]
    feeds, serves = solved.aggregation.states(-1)
    return feeds, serves, chances / chances.sum()
