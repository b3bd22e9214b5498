"""Capacities, demands and supplies as whole numbers. Elements are the links, then the nodes."""

import math
from typing import NamedTuple

import numpy as np

from netrel._support import checks
from netrel._support.typing import Floats, Integers
from netrel.errors import InputError
from netrel.model.arrays.ignored_attributes import first_with, warn_of_profiles
from netrel.model.arrays.reserves import point_out_reserves
from netrel.model.system import System

UNLIMITED = 1 << 50
TOLERANCE = 1e-12  # relative: this close to a whole number is that number
MOST_UNITS = 1 << 29  # of flow, so that the kernels' sums of two fit 32 bits

_NAMES = ("capacity", "demand", "supply")
CAPACITY, DEMAND, SUPPLY = range(3)


class Quantities(NamedTuple):
    """The arrays count units. A unit is `factor` steps of the resolution."""

    capacity: Integers
    demand: Integers
    supply: Integers
    resolution: float
    factor: int

    @property
    def unit(self) -> float:
        return self.resolution * self.factor

    def units_for(self, amount: float) -> int:
        """The fewest that make up an amount of the demand."""
        units, total = math.ceil(amount / self.unit * (1 - TOLERANCE)), self.demand.sum()
        if units > total:
            raise InputError(f"d is {amount:g}, but the total demand is {total * self.unit:g}")
        return units


def of(system: System, resolution: float | None) -> Quantities:
    given = as_given(system)
    _refuse_derating(system)
    warn_of_profiles(system)
    point_out_reserves(system, np.flatnonzero(given[SUPPLY, len(system.links) :]).astype(np.int32))
    step = 1.0 if resolution is None else checks.positive("resolution", resolution)
    # A rating that can carry all the demand limits nothing, so it needs no resolution.
    ample = (given[0] > given[1].sum()) & (given[0] != np.floor(given[0]))
    given[0, ample & (resolution is None)] = math.inf
    finite = np.isfinite(given)
    with np.errstate(over="ignore"):
        exact = np.minimum(np.where(finite, given, 0) / step, UNLIMITED)
    steps = np.floor(exact + 0.5)
    fractional = np.abs(steps - exact) > TOLERANCE * exact
    if resolution is None and fractional.any():
        row, element = np.argwhere(fractional)[0]
        raise InputError(
            f"{system.element(element)} has a {_NAMES[row]} of {given[row, element]}, which is "
            "no whole number. Give a resolution, such as resolution=0.1, to round to its multiples"
        )
    for row in (1, 2):
        if finite[row].all() and not steps[row].any():
            raise InputError(f"at a resolution of {step:g}, every {_NAMES[row]} is rounded to zero")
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
    for side in (system.links, system.nodes):
        if element := first_with(side, "derated"):
            raise InputError(
                f"{element} has the attribute derated, which flow_availability and "
                "Delivers cannot honour; netrel.adequacy can, even with a single step"
            )


def as_given(system: System) -> Floats:
    """A row for each name.

    A source without a supply, such as a reservoir, has no limit, unless its demand is negative:
    that is how a well's inflow is written.
    """
    attributes = [*system.links.attributes, *system.nodes.attributes]
    given = np.zeros((3, len(attributes)))
    given[0] = math.inf
    for element, found in enumerate(attributes):
        if element >= len(system.links) and found.get("source") in (True,):
            given[2, element] = math.inf
            if isinstance(demand := found.get("demand"), int | float) and demand < 0:
                given[2, element], found = -demand, {**found, "demand": None}
        for row, name in enumerate(_NAMES):
            if found.get(name) is not None:
                try:
                    given[row, element] = checks.non_negative(name, found[name], infinite=row != 1)
                except InputError as error:
                    raise InputError(f"{system.element(element)}: {error}") from None
    for row in (DEMAND, SUPPLY):
        if not given[row].any():
            raise InputError(f"no link or node has a {_NAMES[row]}: give some that attribute")
    return given
