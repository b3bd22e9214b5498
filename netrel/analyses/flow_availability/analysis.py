"""The analysis `flow_availability`: the availability of every level of demand."""

from functools import partial
from typing import Any

import numpy as np

from netrel._support import units
from netrel._support.budget import Budget, format_bytes
from netrel._support.message_parts import Argument, Message
from netrel._support.typing import Flags, Floats, Id
from netrel._support.units import MemorySize, Time
from netrel.analyses.flow_availability.diagram import OUTLET, Diagram
from netrel.analyses.flow_availability.result import FlowResult
from netrel.errors import InputError, TooLargeError
from netrel.methods.answers import Answer, sampled_answer
from netrel.methods.estimation.fallback import guaranteed_or_sampled
from netrel.methods.flow import exact
from netrel.methods.flow.bounds.law import law_bounds
from netrel.methods.flow.choice import guaranteed_flows
from netrel.methods.flow.exact_law import exact_law
from netrel.methods.flow.laws import Law, state_probabilities
from netrel.methods.flow.layout import Layout
from netrel.methods.flow.sampled_law import SampledLaw
from netrel.methods.settings import Settings
from netrel.model.arrays import quantities as _quantities
from netrel.model.arrays import weights as _weights
from netrel.model.arrays.resolved import Flow
from netrel.model.arrays.weights import Cycles
from netrel.model.network import Network, system_of
from netrel.model.system import System

__all__ = ["flow_availability"]

_BYTES_PER_LEVEL = 200  # the memory that is allowed for each level of demand


class _DefaultCount(int):
    """A count that the user has not given, and which an `rtol` therefore replaces."""


_DEFAULT_SAMPLES = _DefaultCount(100_000)


def flow_availability(
    network: Network | Diagram,
    t: Time | None = None,
    method: str = "auto",
    *,
    resolution: float | None = None,
    outlet: Id = None,
    rtol: float | None = None,
    samples: int | None = _DEFAULT_SAMPLES,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool = False,
    max_memory: MemorySize | None = None,
    max_time: Time | None = None,
) -> FlowResult:
    """Find how likely each level of demand is satisfied, how often it is not, and for how long.

    The satisfied demand is the maximum flow from the supplies to the demands.

    Parameters
    ----------
    network
        A block diagram, or a network whose links and nodes have the attributes ``capacity``,
        ``demand`` and ``supply``. Links without failure data are perfect.
    t
        The time since everything was up, which needs exponential laws. It is a number in the
        network's unit, a text such as ``"1 month"``, or a timedelta. By default the figures are
        those of the steady state.
    method
        ``"exact"``, ``"bounds"``, ``"sampling"`` or ``"auto"``. ``"auto"`` is exact if that is
        quick, else takes guaranteed bounds if they are tight, and warns if it has to sample.
    resolution
        Quantities are rounded to the nearest multiple of this. Without it they must be whole.
    outlet
        The node at which the result's `joint` and `feeding` measure the flow that could leave.
    rtol
        The relative precision of three figures: the unavailability and the frequency of the highest
        level that the intact network meets, and the unserved demand. By default it is 1e-6 for the
        width of bounds, of which ``"auto"`` accepts 1e-3.
    samples
        Stop sampling at this count, or at an `rtol` that is given too. The default count holds
        only without an `rtol`.
    seed
        With a seed, sampling gives the same result for any `workers` and `executor`.
    workers
        The number of threads; by default one per core.
    executor
        A `concurrent.futures` executor or a Dask `Client`, to sample on in place of threads.
    progress
        Show a progress bar, if the work is long and standard error is a terminal.
    max_memory
        The budget in bytes: by default 2 GB, or half of a smaller machine's memory. It may have a
        unit, as in ``"500MB"``.
    max_time
        The budget in seconds, or as a time such as ``"2 min"``; for ``"auto"`` a minute by default.
        When it ends, bounds and sampling return what they have, with a warning.

    Returns
    -------
    FlowResult
        The availability, the frequencies and the mean periods, as arrays over the levels.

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
        network = network.to_network()
        outlet = OUTLET
    system = system_of(network).require_sure_devices("flow_availability")
    outlet_index = None if outlet is None else system.nodes.ids.position(outlet)
    if samples is None or isinstance(samples, _DefaultCount):
        samples = int(_DEFAULT_SAMPLES) if rtol is None else None
    settings = Settings(
        method=method,
        rtol=rtol,
        seed=seed,
        samples=samples,
        workers=workers,
        executor=executor,
        progress=progress,
        max_memory=max_memory,
        max_time=max_time,
    )
    budget = Budget(max_memory, max_time)  # for what the result works out later
    time = None if t is None else units.time_in(Argument("t"), t, system.time_unit, infinite=True)

    quantities = _quantities.of(system, resolution)
    resolved = quantities.flow()
    require_memory_for_levels(resolved.needed, budget)
    connected = system.with_perfect_connectors()
    cycles, has_rates = _weights.cycles_or_chances(connected, "flow_availability", time)
    has_rates &= not resolved.derated  # derated states have no rates

    def exactly(exact_budget: Budget) -> Answer[Law]:
        return Answer(exact_law(system, resolved, cycles, exact_budget), "exact")

    def sample() -> Answer[Law]:
        law = SampledLaw(system, resolved, cycles, settings)
        return sampled_answer(law, law.ending, law.error)

    make_bounds = partial(law_bounds, system, resolved, cycles, settings.rtol)
    guaranteed = partial(guaranteed_flows, exactly, make_bounds, settings)
    answer = guaranteed_or_sampled(settings, guaranteed, sample)
    law = answer.figures
    law.converged = answer.converged

    find_joint = None
    if outlet_index is not None:
        perfect = ~system.has_data
        find_joint = partial(_joint_law, system, resolved, perfect, cycles, outlet_index, budget)
    return FlowResult(
        system, quantities, law, has_rates=has_rates, t=time, joint=find_joint, budget=budget
    )


def require_memory_for_levels(levels: int, budget: Budget) -> None:
    """Raise `TooLargeError` if the arrays for so many levels of demand exceed the budget."""
    size = levels * _BYTES_PER_LEVEL
    if size > budget.memory:
        raise TooLargeError(
            f"{levels:,} levels of demand need {format_bytes(size)}",
            Message("Raise ", Argument("max_memory"), ", or give a coarser resolution"),
        )


def _joint_law(
    system: System,
    resolved: Flow,
    perfect: Flags,
    cycles: Cycles,
    outlet: int,
    budget: Budget,
) -> tuple[Floats, Floats, Floats]:
    """Return the joint distribution of the feeding capacity and the satisfied demand.

    The three arrays have an entry for each state: the flow that could leave at the outlet, the
    demand that is satisfied, and the chance of the state. The network is solved anew for this,
    since no flow that could leave may be clipped here.
    """
    system.require_plain("the feeding capacity")
    budget = budget.renewed()
    with budget.limiting("the feeding capacity", "or give a coarser resolution"):
        layout = Layout(system, resolved, perfect, np.zeros_like(perfect), outlet)
        module = layout.whole()
        if module is None:
            raise InputError(
                "the feeding capacity needs a network that is series-parallel up to its outlet"
            )
        if module.feeds > _quantities.MOST_UNITS:
            raise InputError(
                "the feeding capacity has no limit: give a capacity on each way through"
            )
        inflow = module.serves + module.feeds
        solved = exact.aggregate(module, layout.stages, inflow, module.feeds, budget)
        chances = state_probabilities(solved, cycles, cycles.failures[0], budget).law()[0]
    feeds, serves = solved.aggregation.states(-1)
    return feeds, serves, chances / chances.sum()
