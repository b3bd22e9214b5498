"""Capacities, demands and supplies as whole numbers. Elements are the links, then the nodes."""

import math
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from netrel._support import checks
from netrel._support.message_parts import Argument, Message
from netrel._support.typing import Floats, Integers
from netrel.errors import InputError
from netrel.model.arrays.deratings import Deratings, read_deratings
from netrel.model.arrays.ignored_attributes import warn_of_profiles
from netrel.model.arrays.reserves import point_out_reserves
from netrel.model.arrays.resolved import Flow
from netrel.model.attributes import as_list
from netrel.model.system import System

UNLIMITED = 1 << 50  # stands for an amount without a limit
TOLERANCE = 1e-12  # relative: this close to a whole number is that number
MOST_UNITS = 1 << 29  # of flow, so that the kernels' sums of two fit 32 bits

_NAMES = ("capacity", "demand", "supply")
CAPACITY, DEMAND, SUPPLY = range(3)  # the rows of `as_given`, in the order of `_NAMES`


class Quantities(NamedTuple):
    """The capacity, demand and supply of each link and node, as whole numbers of one unit.

    The unit is `factor` steps of the `resolution`. An amount without a limit is `UNLIMITED`.
    The amounts of the `derated` states are in the same unit.
    """

    capacity: Integers
    demand: Integers
    supply: Integers
    resolution: float
    factor: int
    derated: Deratings = ()

    @property
    def unit(self) -> float:
        """The size of one unit, in the network's own measure of amounts."""
        return self.resolution * self.factor

    def flow(self, needed: int | None = None) -> Flow:
        """Return the criterion that `needed` units are satisfied; by default, all the demand."""
        if needed is None:
            needed = int(self.demand.sum())
        return Flow(self.capacity, self.demand, self.supply, needed, self.derated)

    def units_for(self, amount: float) -> int:
        """Return the fewest units that make up an amount. It must not exceed the total demand."""
        units = math.ceil(amount / self.unit * (1 - TOLERANCE))
        total = self.demand.sum()
        if units > total:
            raise InputError(f"d is {amount:g}, but the total demand is {total * self.unit:g}")
        return units


def of(system: System, resolution: float | None) -> Quantities:
    """Return a network's amounts in the largest unit that makes them all whole numbers.

    They are first rounded to multiples of `resolution`. Without one, they must be whole already.
    """
    given = as_given(system)
    deratings = read_deratings(system, given, supply_rows(given))
    warn_of_profiles(system)
    sources = np.flatnonzero(given[SUPPLY, len(system.links) :]).astype(np.int32)
    point_out_reserves(system, sources)
    step = 1.0 if resolution is None else checks.positive("resolution", resolution)

    # All amounts are rounded together: first the full ones, row by row, and then the derated ones.
    derated = [amount for derating in deratings for amount in derating.amounts]
    lowered = [derating for derating in deratings for _ in derating.amounts]
    amounts = np.append(given, derated)
    rows, columns = np.indices(given.shape)
    kinds = np.append(rows, np.array([derating.kind for derating in lowered], int))
    elements = np.append(columns, np.array([derating.element for derating in lowered], int))
    if resolution is None:
        # A rating that can carry all the demand limits nothing, so it needs no resolution.
        is_ample = (kinds == CAPACITY) & (amounts > given[DEMAND].sum())
        amounts[is_ample & (amounts != np.floor(amounts))] = math.inf

    # Round every amount to a whole number of steps.
    finite = np.isfinite(amounts)
    with np.errstate(over="ignore"):
        exact = np.minimum(np.where(finite, amounts, 0) / step, UNLIMITED)
    steps = np.floor(exact + 0.5)
    fractional = np.abs(steps - exact) > TOLERANCE * exact
    if resolution is None and fractional.any():
        first = int(fractional.argmax())
        name = _NAMES[kinds[first]] if first < given.size else f"derated {_NAMES[kinds[first]]}"
        message = Message(
            f"{system.element(elements[first])} has a {name} of {amounts[first]}, which is "
            "no whole number. Give a resolution, such as ",
            Argument("resolution", 0.1),
            ", to round to its multiples",
        )
        raise InputError(message)
    for kind in (DEMAND, SUPPLY):
        if finite[kinds == kind].all() and not steps[kinds == kind].any():
            raise InputError(
                f"at a resolution of {step:g}, every {_NAMES[kind]} is rounded to zero"
            )

    # The unit is the greatest common divisor of the finite amounts.
    finite &= steps < UNLIMITED
    whole = steps.astype(np.int64)
    factor = int(np.gcd.reduce(whole[finite])) or 1
    in_units = np.where(finite, whole // factor, UNLIMITED)
    full = in_units[: given.size].reshape(given.shape)
    capacity, demand, supply = full
    if demand.sum(dtype=float) > MOST_UNITS:
        raise InputError(
            f"the total demand is over {MOST_UNITS:,} times the quantities' common unit of "
            f"{step * factor:g}; give a coarser resolution"
        )
    deratings = _rounded_deratings(deratings, in_units[given.size :], full)
    return Quantities(capacity, demand, supply, step, factor, deratings)


def _rounded_deratings(deratings: Deratings, amounts: Integers, full: Integers) -> Deratings:
    """Return the deratings that still lower something once all amounts are rounded.

    `amounts` has the rounded amounts of all derated states in turn, and `full` the rows of the
    elements' full amounts.
    """
    remaining = iter(amounts.tolist())
    rounded = (
        derating.with_amounts(
            islice(remaining, len(derating.amounts)), full[derating.kind, derating.element]
        )
        for derating in deratings
    )
    return tuple(derating for derating in rounded if derating.amounts)


def as_given(system: System) -> Floats:
    """Return three rows, of capacities, demands and supplies, with a column per link and node.

    A missing capacity is infinite. A source without a supply, such as a reservoir, has no limit,
    unless its demand is negative: that is how a well's inflow is written.
    """
    attributes = [*system.links.attributes, *system.nodes.attributes]
    given = np.zeros((3, len(attributes)))
    given[CAPACITY] = math.inf
    for element, stated in enumerate(attributes):
        if element >= len(system.links) and stated.get("source") in (True,):
            given[SUPPLY, element] = math.inf
            demand = stated.get("demand")
            if isinstance(demand, int | float) and demand < 0:
                given[SUPPLY, element] = -demand
                stated = {**stated, "demand": None}
        for row, name in enumerate(_NAMES):
            value = stated.get(name)
            if value is not None:
                try:
                    given[row, element] = checks.non_negative(name, value, infinite=row != DEMAND)
                except InputError as error:
                    raise error.within(str(system.element(element))) from None
    for row in (DEMAND, SUPPLY):
        if not given[row].any():
            raise InputError(f"no link or node has a {_NAMES[row]}: give some that attribute")
    return given


def attribute_of_elements(system: System, name: str) -> tuple[list[Any], str | None]:
    """Return an attribute of the links and then the nodes, and the unit in its header."""
    of_links, link_unit = system.links.attributes.spelled(name)
    of_nodes, node_unit = system.nodes.attributes.spelled(name)
    return [*as_list(of_links), *as_list(of_nodes)], link_unit or node_unit


def supply_rows(amounts: Floats) -> Integers:
    """Return for each element the row of the amount that a supply_profile or a derating changes.

    That is its supply if it has a limited one, and otherwise its capacity.
    """
    return np.where((amounts[SUPPLY] > 0) & (amounts[SUPPLY] < np.inf), SUPPLY, CAPACITY)
