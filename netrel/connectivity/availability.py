"""How often a repairable network fails, and for how long."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from netrel._arrays import weights as _weights
from netrel._arrays.weights import Cycles, Weights
from netrel._engine.bounds import bracket_of, relative
from netrel._engine.circuit import Circuit
from netrel._engine.formulation import Assumptions
from netrel._engine.methods import Instance, MethodOptions, analyse
from netrel._support import checks
from netrel._support.budget import Budget
from netrel._support.typing import Floats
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
    cycles = _weights.cycles(network, "availability", None if times is None else times.ravel())
    instance = Instance.of(network, resolved, Assumptions.of_cycles(cycles), 2 + len(cycles.up))
    answer = analyse(instance, options, Weights(*cycles[:2]), partial(_figures, cycles))
    works, fails, low, high, failures, repairs, doubt = answer.found

    shaped = partial(figure, shape=() if times is None else times.shape)
    frequencies = shaped(np.maximum(failures - doubt, 0)), shaped(failures + doubt)
    return AvailabilityResult(
        availability=shaped(works),
        unavailability=shaped(fails),
        frequency=shaped(failures),
        mean_up=shaped(mean_period(works, failures)),
        mean_down=shaped(mean_period(fails, repairs)),
        method=answer.method,
        interval=(shaped(low), shaped(high)),
        t=None if times is None else shaped(times),
        converged=answer.converged,
        frequency_interval=None if answer.method == "exact" else frequencies,
    )


def _figures(cycles: Cycles, circuit: Circuit, budget: Budget) -> tuple[Floats, float]:
    """Seven rows with a column per time, and the largest relative error."""
    rows, error = [], 0.0
    for up, down, failures, repairs in zip(*cycles, strict=True):
        found = circuit.sensitivity(up, down, budget)
        chances = bracket_of(circuit, found.works, found.fails)
        frequency, doubt = found.birnbaum @ failures, found.error @ failures
        rows.append([*chances[:4], frequency, found.birnbaum @ repairs, doubt])
        error = max(error, chances.error, relative(2 * doubt, frequency))
    return np.array(rows).reshape(-1, 7).T, error
