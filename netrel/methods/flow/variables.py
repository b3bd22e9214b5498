"""The elements that fail or run derated, with the chances of their levels."""

from contextlib import suppress
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from netrel._support import units
from netrel._support.messages import warn
from netrel._support.typing import Flags, Floats, Indices
from netrel.errors import InputError
from netrel.model.arrays import weights as _weights
from netrel.model.arrays.deratings import Deratings, read_deratings
from netrel.model.arrays.quantities import supply_rows
from netrel.model.arrays.weights import Cycles
from netrel.model.system import System

# A variable's level is WHOLE (fully up), FAILED, or a higher number for each derated state.
WHOLE, FAILED = 0, 1  # as in _core/flow/shortfall.pyx
FIRST_DERATED = 2
Levels: TypeAlias = NDArray[np.uint8]  # a row per state, and a column per variable
NO_RATES = "derated states have no rates"  # why they leave a result without frequencies


class Variables(NamedTuple):
    """The random variables of a study: one for each element that has several possible levels."""

    elements: Indices  # the element of each variable
    chances: Floats  # a row per variable, and a column per level
    reduced: Floats  # of the same shape: the share of the element's amount that is left
    cycles: Cycles  # of all elements; `hourly` gives their frequencies per hour
    timeless: str  # why there are no frequencies; empty if there are
    deratings: Deratings = ()  # from which the derated levels were made

    @classmethod
    def hourly(cls, system: System, given: Floats) -> "Variables":
        """Return a system's variables in the steady state, with frequencies per hour.

        `given` has the amounts of the links and nodes, as `quantities.as_given` returns them.
        """
        deratings = read_deratings(system, given, supply_rows(given))
        cycles, timeless = _hourly_cycles(system.with_perfect_connectors(), bool(deratings))
        return cls.of(cycles, deratings, given, timeless=timeless)

    @classmethod
    def of(
        cls,
        cycles: Cycles,
        deratings: Deratings,
        given: Floats,
        *,
        also: Flags | None = None,
        timeless: str = "",
    ) -> "Variables":
        """Return the variables of the elements with these `cycles`, `deratings` and amounts.

        An element that is flagged in `also` gets a variable even if it has only one level.
        """
        up = cycles.up[0]
        down = cycles.down[0]
        varies = (down > 0) & (up > 0)
        derated = [derating.element for derating in deratings]
        varies[derated] = up[derated] > 0
        if also is not None:
            varies |= also
        elements = np.flatnonzero(varies).astype(np.int32)

        most_states = max((len(derating.amounts) for derating in deratings), default=0)
        chances = np.zeros((len(elements), FIRST_DERATED + most_states))
        chances[:, WHOLE] = up[elements]
        chances[:, FAILED] = down[elements]
        reduced = np.zeros_like(chances)
        reduced[:, WHOLE] = 1
        for derating in deratings:
            element = derating.element
            if varies[element]:
                variable = elements.searchsorted(element)
                levels = slice(FIRST_DERATED, FIRST_DERATED + len(derating.amounts))
                full = given[derating.kind, element]
                chances[variable, WHOLE] *= derating.whole_share
                chances[variable, levels] = np.multiply(derating.shares, up[element])
                reduced[variable, levels] = np.divide(derating.amounts, full)
        return cls(elements, chances, reduced, cycles, timeless, deratings)

    @property
    def flux(self) -> Floats:
        """How often each variable fails, in the unit of time of `cycles`."""
        return np.asarray(self.cycles.failures[0, self.elements])


def _hourly_cycles(system: System, derated: bool) -> tuple[Cycles, str]:
    """Return the steady state with frequencies per hour, and the reason if those are not known."""
    steady = _weights.steady(system, "adequacy")
    reason = "some elements have only a probability"
    with suppress(InputError):
        cycles = _weights.cycles(system, "adequacy")
        if derated:
            reason = NO_RATES
        elif (cycles.failures[cycles.down == 0] > 0).any():
            reason = "some repairs take no time"
        else:
            if system.time_unit is None and cycles.failures.any():
                warn("the failure data have no unit, and for LOLF they are taken to be in hours")
            hourly = cycles.failures * units.ratio("hour", system.time_unit or "hour")
            return Cycles(steady.up, steady.down, failures=hourly, repairs=hourly), ""
    return Cycles.without_events(steady), reason
