"""How often a repairable network fails, and for how long."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from netrel._arrays import weights as _weights
from netrel._arrays.series import Series
from netrel._arrays.weights import Weights
from netrel._engine.formulation import Assumptions
from netrel._engine.methods import Instance, MethodOptions, answer, circuit_job
from netrel._engine.repairable import REPLAYS, outlooks
from netrel._support import checks
from netrel.criteria import Criterion, prepare
from netrel.network import Network
from netrel.results import AvailabilityResult, figure, mean_period

__all__ = ["availability"]


def availability(
    network: Network,
    criterion: Criterion | None = None,
    t: ArrayLike | None = None,
    method: str = "auto",
    rtol: float | None = None,
    *,
    max_memory: float | None = None,
    max_time: float | None = None,
) -> AvailabilityResult:
    """The share of time that a network works, how often it fails, and for how long.

    Every element is repaired on its own. The failure frequency is the sum, over the elements, of
    each one's own failure frequency times its Birnbaum importance.

    Parameters
    ----------
    network
        Every element that can fail needs a time to failure and a time to repair.
    criterion
        `AllTerminal()` by default.
    t
        A time or an array of times since everything was up; the laws must then be exponential.
        Without it the result is the steady state, which depends only on the laws' means.
    method, rtol, max_memory, max_time
        As for `reliability`, but without sampling. `rtol` is for the frequency too.

    Examples
    --------
    >>> import netrel as nr
    >>> pair = nr.Network([("a", "b"), ("a", "b")], links=nr.Component(mttf=9, mttr=1))
    >>> nr.availability(pair)
    availability    0.99
    unavailability  0.01
    frequency       0.02
    mean_up         49.5
    mean_down       0.5
    method          exact
    """
    network, resolved = prepare(network, criterion)
    options = MethodOptions(method, rtol, max_memory, max_time)
    times = None if t is None else checks.non_negative_array("t", t, infinite=True)
    with options.budget.with_grace().limiting("the weights at so many times"):
        make = partial(_weights.cycles, network, "availability")
        cycles = Series(network, make, None if times is None else times.ravel(), options.budget)
        instance = Instance.of(network, resolved, Assumptions.of_cycles(cycles.largest))
    job = circuit_job(
        Weights(*cycles.largest[:2]),
        lambda circuit, budget: outlooks(cycles.portions(), circuit, budget),
        REPLAYS * len(cycles),
    )
    found = answer(instance, options, job)
    rows = np.array([[*row.chances[:6], *row[1:]] for row in found.found]).reshape(-1, 10)
    works, fails, low, high, least, most, failures, repairs, slowest, fastest = rows.T

    shaped = partial(figure, shape=() if times is None else times.shape)
    return AvailabilityResult(
        availability=shaped(works),
        unavailability=shaped(fails),
        frequency=shaped(failures),
        mean_up=shaped(mean_period(works, failures)),
        mean_down=shaped(mean_period(fails, repairs)),
        method=found.method,
        interval=(shaped(low), shaped(high)),
        t=None if times is None else shaped(times),
        converged=found.converged,
        frequency_interval=None if found.method == "exact" else (shaped(slowest), shaped(fastest)),
        availability_interval=(shaped(least), shaped(most)),
    )
