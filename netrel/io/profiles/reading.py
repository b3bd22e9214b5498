"""Reads the profiles, and finds the one that each amount goes by."""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from netrel._core.base.guard import check_time
from netrel._support import checks, units
from netrel._support.budget import Budget
from netrel._support.messages import and_more, first_few, warn
from netrel._support.typing import Floats, Integers
from netrel.errors import InputError
from netrel.io.dispatch import TableFile, table_for_analysis
from netrel.io.profiles.calendar import clock_columns, is_time, times_of
from netrel.io.table_size import require_room_for
from netrel.io.tables.cells import is_number
from netrel.io.tables.columns import simplify, split_header
from netrel.io.tables.frames import is_frame
from netrel.io.tables.rates import is_remark
from netrel.io.tables.source import ParsedSheet, problem
from netrel.model.arrays.quantities import CAPACITY, DEMAND, SUPPLY
from netrel.model.attributes import as_floats, as_list, item
from netrel.model.ids import as_typed
from netrel.model.system import System

_CALENDAR = {
    "year",
    "month",
    "week",
    "day",
    "hour",
    "hours",
    "hourofyear",
    "step",
    "period",
    "index",
}
# What a study needs at its peak, with its sums and its result.
_BYTES_PER_STEP = 250
_BYTES_PER_CELL = 32
# A file marks a missing value by a huge number, such as 1e20 or netCDF's 9.97e36. Beside such a
# peak, the real loads would be lost in the rounding.
_LARGEST_VALUE = 1e15
_LARGEST_JUMP = 1e6  # from one value to the next larger one
_NEARLY_ZERO = 1e-3  # a jump from less than this is only that from nothing to something


class Profiles(NamedTuple):
    table: Floats  # a row per step; the first column is all ones, and the others have names
    names: list[str]
    step: float  # in hours
    times: Any  # at which the steps start, by the local clock
    dated: bool  # whether the table has told those

    @classmethod
    def read(cls, given: Any, step: Any, budget: Budget) -> "Profiles":
        """Read and check a table, unless a study of so many steps would exceed the memory."""
        hours = checks.positive("step", units.time_in("step", step, "hour"))
        require_room_for(given, _BYTES_PER_STEP, budget)
        table = table_for_analysis("profile", _as_table(given))
        budget.require(table.count * (_BYTES_PER_STEP + _BYTES_PER_CELL * len(table.fields)))
        check_time()
        headers = [column.header for column in table.origins[0].columns]
        if isinstance(table.place, os.PathLike) and all(map(is_number, headers)):
            raise problem(table.place, None, "the first row must name the profiles")
        lines = table.origins[0].lines
        if len(headers) == 1 and (gaps := np.flatnonzero(np.diff(lines) > 1)).size:
            raise problem(table.place, lines[gaps[0]] + 1, "this step has no value")
        clocks = clock_columns(table)
        others = [name for name in table.fields if name not in clocks and not is_remark(name)]
        names = [name for name in others if simplify(name) not in _CALENDAR]
        if not names:
            raise problem(table.place, None, "no column is a profile")
        columns = [np.ones(table.count), *(_numbers(table, name) for name in names)]
        return cls(np.column_stack(columns), names, hours, *times_of(table, clocks, hours))

    @property
    def day_starts(self) -> Integers:
        """The first step of each day."""
        days = self.times.astype("datetime64[D]").astype(np.int64)
        return np.flatnonzero(np.diff(days, prepend=days[0] - 1))

    def columns_of(self, system: System, amounts: Floats) -> Integers:
        """Return the column of the profile that each amount follows, in the shape of `amounts`."""
        found = np.zeros(amounts.shape, np.int64)
        found[DEMAND], feeding = (self._named(system, own) for own in ("profile", "supply_profile"))
        rows = supply_rows(amounts)
        found[rows, np.arange(len(rows))] = feeding
        for wrong, what in (
            (
                (found[DEMAND] > 0) & (amounts[DEMAND] == 0),
                "a profile, but no demand. For a supply, name it supply_profile",
            ),
            (
                (feeding > 0) & np.isinf(amounts[rows, np.arange(len(rows))]),
                "a supply_profile, but no supply or capacity that it could multiply",
            ),
        ):
            if wrong.any():
                raise InputError(f"{system.element(int(wrong.argmax()))} has {what}")
        if len(self.names) == 1 and (found[DEMAND].any() or not feeding.any()):
            found[DEMAND] = amounts[DEMAND] > 0
        self._point_out(system, found, amounts[DEMAND] > 0)
        return found

    def _named(self, system: System, attribute: str) -> Integers:
        columns = {simplify(split_header(name)[0]): n for n, name in enumerate(self.names, 1)}
        exact, found = {name: n for n, name in enumerate(self.names, 1)}, list[int]()
        for name in spelled(system, attribute)[0]:
            own = (
                0
                if name is None
                else exact.get(as_typed(name)) or columns.get(simplify(as_typed(name)))
            )
            if own is None:
                raise InputError(
                    f"{system.element(len(found))} has the {attribute} {name!r}, but the profiles "
                    f"are {first_few(self.names, 8)}"
                )
            found.append(own)
        return np.array(found, np.int64)

    def _point_out(self, system: System, columns: Integers, wanting: Any) -> None:
        if not columns.any():
            raise InputError(
                f"there are several profiles, {first_few(self.names, 8)}, so name each demand's in "
                "its attribute profile"
            )
        used = np.bincount(columns.ravel(), minlength=len(self.names) + 1)[1:] > 0
        if idle := [name for name, flag in zip(self.names, used, strict=True) if not flag]:
            warn(f"no element names the profile {first_few(idle, 5)}, so it does not count")
        if (constant := wanting & (columns[DEMAND] == 0)).any():
            element = f"{system.element(int(constant.argmax()))}{and_more(constant.sum())}"
            warn(f"{element} has no profile, so its demand is the same at every step")
        ours = system.units.of_amount("demand") or system.units.of_amount("capacity")
        for name in self.names:
            unit = split_header(name)[1]
            if unit == "%" or (ours and unit and units.amount_ratio(unit, ours) not in (None, 1)):
                warn(f"the profile {name!r} multiplies amounts as it stands, whatever its unit")


def spelled(system: System, name: str) -> tuple[list[Any], str | None]:
    """An attribute of the links and the nodes, and the unit in its header."""
    (links, unit), (nodes, other) = (side.attributes.spelled(name) for side in system.sides[:2])
    return [*as_list(links), *as_list(nodes)], unit or other


def supply_rows(amounts: Floats) -> Integers:
    """Per element: the amount that a supply_profile or a derating changes."""
    return np.where((amounts[SUPPLY] > 0) & (amounts[SUPPLY] < np.inf), SUPPLY, CAPACITY)


def _as_table(given: Any) -> Any:
    if hasattr(given, "to_frame"):
        given = given.to_frame("load" if given.name is None else given.name)
    if is_frame(given):
        dated = len(given) and is_time(given.index[0]) and "time" not in given.columns
        return given.rename_axis("time") if dated else given.reset_index(drop=True)
    if isinstance(given, Mapping | str | os.PathLike | TableFile):
        return given
    if isinstance(given, list) and given and isinstance(given[0], Mapping):
        return given
    values = checks.numbers("profiles", given)
    if values.size != len(np.atleast_1d(values)) or not values.ndim:
        raise InputError(
            "profiles takes one list of numbers, or a table with a name for each column"
        )
    return {"load": values.ravel()}


def _least_fill_value(values: Floats) -> float:
    """Return the smallest value that is taken as a missing-data marker in this profile."""
    if values.max() < _NEARLY_ZERO * _LARGEST_JUMP:
        return _LARGEST_VALUE
    ordered = np.sort(values[values >= _NEARLY_ZERO])
    after_jumps = ordered[1:][ordered[1:] / _LARGEST_JUMP > ordered[:-1]]
    return float(after_jumps.min(initial=_LARGEST_VALUE))


def _numbers(table: ParsedSheet, name: str) -> Floats:
    check_time()
    values = table.fields[name].values
    found = as_floats(values)
    if not (good := (found >= 0) & (found < np.inf)).all():
        texts = values if isinstance(values, list) else []
        odd = (row for row, own in enumerate(texts) if isinstance(own, str) and not is_number(own))
        row = next(odd, int(good.argmin()))
        what = "nothing" if (value := item(values, row)) is None else repr(value)
        raise table.problem(
            row, f"a profile needs a number, zero or more, and here is {what}", name
        )
    if (filled := found >= _least_fill_value(found)).any():
        row = int(filled.argmax())
        cause = f"{found[row]:g} is far above any load, and seems to mark a missing value"
        raise table.problem(row, f"{cause}; give the real one", name)
    if np.count_nonzero(found) > 5 and np.isclose(found[-1], found[:-1].sum(), 1e-6, 0):
        raise table.problem(
            table.count - 1, "this row is the total of those above; delete it", name
        )
    return found
