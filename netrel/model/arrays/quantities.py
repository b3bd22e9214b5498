"""Capacities, demands and supplies as whole numbers. Elements are the links, then the nodes."""

import math
from typing import Any, NamedTuple

import numpy as np

from netrel._support import checks
from netrel._support.message_parts import Argument, FunctionName, Message
from netrel._support.typing import Floats, Integers
from netrel.errors import InputError
from netrel.model.arrays.ignored_attributes import first_with, warn_of_profiles
from netrel.model.arrays.reserves import point_out_reserves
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
    """

    capacity: Integers
    demand: Integers
    supply: Integers
    resolution: float
    factor: int

    @property
    def unit(self) -> float:
        """The size of one unit, in the network's own measure of amounts."""
        return self.resolution * self.factor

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
    _refuse_derating(system)
    warn_of_profiles(system)
    sources = np.flatnonzero(given[SUPPLY, len(system.links) :]).astype(np.int32)
    point_out_reserves(system, sources)
    if resolution is None:
        step = 1.0
        # A rating that can carry all the demand limits nothing, so it needs no resolution.
        ratings = given[CAPACITY]
        ratings[(ratings > given[DEMAND].sum()) & (ratings != np.floor(ratings))] = math.inf
    else:
        step = checks.positive("resolution", resolution)

    # Round every amount to a whole number of steps.
    finite = np.isfinite(given)
    with np.errstate(over="ignore"):
        exact = np.minimum(np.where(finite, given, 0) / step, UNLIMITED)
    steps = np.floor(exact + 0.5)
    fractional = np.abs(steps - exact) > TOLERANCE * exact
    if resolution is None and fractional.any():
        row, element = np.argwhere(fractional)[0]
        message = Message(
            f"{system.element(element)} has a {_NAMES[row]} of {given[row, element]}, which is "
            "no whole number. Give a resolution, such as ",
            Argument("resolution", 0.1),
            ", to round to its multiples",
        )
        raise InputError(message)
    for row in (DEMAND, SUPPLY):
        if finite[row].all() and not steps[row].any():
            raise InputError(f"at a resolution of {step:g}, every {_NAMES[row]} is rounded to zero")

    # The unit is the greatest common divisor of the finite amounts.
    finite &= steps < UNLIMITED
    whole = steps.astype(np.int64)
    factor = int(np.gcd.reduce(whole[finite])) or 1
    capacity, demand, supply = np.where(finite, whole // factor, UNLIMITED)
    if demand.sum(dtype=float) > MOST_UNITS:
        raise InputError(
            f"the total demand is over {MOST_UNITS:,} times the quantities' common unit of "
            f"{step * factor:g}; give a coarser resolution"
        )
    return Quantities(capacity, demand, supply, step, factor)


def _refuse_derating(system: System) -> None:
    """Raise if an element has the attribute ``derated``, which only `adequacy` can honour."""
    for side in (system.links, system.nodes):
        element = first_with(side, "derated")
        if element:
            message = Message(
                f"{element} has the attribute derated, which flow_availability and Delivers cannot "
                "honour; ",
                FunctionName("adequacy"),
                " can, even with a single step",
            )
            raise InputError(message)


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
