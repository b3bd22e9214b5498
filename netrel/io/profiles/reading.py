"""Reads load profiles, and finds the one that each demand, supply or capacity follows.

A *profile* has a factor for each time step. In this module, `amounts` is an array with the rows
`DEMAND`, `SUPPLY` and `CAPACITY`, and a column for each link and node.
"""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from netrel._core.base.guard import check_time
from netrel._support import checks, units
from netrel._support.budget import Budget
from netrel._support.message_parts import Message
from netrel._support.messages import and_more, first_few, warn
from netrel._support.typing import Flags, Floats, Integers
from netrel.errors import InputError, NetrelNote, NetrelWarning
from netrel.io.analysis_rows import settle_rows
from netrel.io.dispatch import TableFile, table_for_analysis
from netrel.io.profiles.calendar import calendar_of
from netrel.io.table_size import require_room_for
from netrel.io.tables.cells import is_number
from netrel.io.tables.columns import is_in_percent, simple_name, simplify, split_header
from netrel.io.tables.frames import is_frame
from netrel.io.tables.profile_roles import PROFILE, is_time, names_calendar, roles_of
from netrel.io.tables.rate_columns import is_remark
from netrel.io.tables.source import ParsedSheet, problem
from netrel.model.arrays.load_curve import CONSTANT, LoadCurve
from netrel.model.arrays.quantities import DEMAND, as_given, attribute_of_elements, supply_rows
from netrel.model.attributes import as_floats, as_list, item
from netrel.model.failure_input import is_series
from netrel.model.ids import as_typed
from netrel.model.system import System

# What a study needs at its peak, with its sums and its result.
_BYTES_PER_STEP = 250
_BYTES_PER_CELL = 32
# A file marks a missing value by a huge number, such as 1e20 or netCDF's 9.97e36. Beside such a
# peak, the real loads would be lost in the rounding.
_LARGEST_VALUE = 1e15
_LARGEST_JUMP = 1e6  # from one value to the next larger one
_NEARLY_ZERO = 1e-3  # a jump from less than this is only that from nothing to something
# A last row is taken for a total only among so many values, as fewer may add up by chance.
_LEAST_VALUES_WITH_TOTAL = 6
_ROUNDING = 1e-6  # the relative error within which it is the sum of the others
_LEAST_PEAK_IN_PERCENT = 0.02  # under a header with "%", a peak of up to 2 is rather a fraction


class Profiles(NamedTuple):
    """The profiles of a study, and the times of their steps."""

    table: Floats  # a row for each step; a column of ones, and then a column for each profile
    names: list[str]  # of the profiles
    step: float  # in hours
    times: Any  # at which the steps start, by the local clock
    dated: bool  # whether the table gives those times, and none is made up
    # Why a column cannot serve, by its name. That matters only if an element follows it.
    faults: dict[str, Message]

    @classmethod
    def read(cls, given: Any, step: Any, budget: Budget) -> "Profiles":
        """Read and check a table, unless a study of so many steps would exceed the memory."""
        hours = checks.positive("step", units.time_in("step", step, "hour"))
        require_room_for(given, _BYTES_PER_STEP, budget)
        table = table_for_analysis("profile", _as_table(given))
        budget.require(table.count * (_BYTES_PER_STEP + _BYTES_PER_CELL * len(table.fields)))
        check_time()
        _refuse_lost_steps(table)
        role_of = roles_of(table)
        names = [name for name, role in role_of.items() if role == PROFILE]
        if not names:
            raise problem(table.place, None, "no column is a profile")
        _point_out_passed_over(table, role_of)
        factors = np.ones((table.count, 1 + len(names)))
        faults = {}
        for column, name in enumerate(names, start=1):
            try:
                factors[:, column] = _factors(table, name)
            except InputError as error:
                if len(names) == 1:
                    raise
                faults[name] = Message(error)
        calendar = calendar_of(table, role_of, hours)
        settle_rows(table)
        return cls(factors, names, hours, calendar.times, calendar.dated, faults)

    @property
    def day_starts(self) -> Integers:
        """The first step of each day."""
        days = self.times.astype("datetime64[D]").astype(np.int64)
        return np.flatnonzero(np.diff(days, prepend=days[0] - 1))

    def curve_of(self, system: System) -> LoadCurve:
        """Return the load curve of a network, whose elements follow these profiles."""
        columns = self._columns_of(system, as_given(system))
        return LoadCurve(self.table, columns, self.step, self.day_starts)

    def _columns_of(self, system: System, amounts: Floats) -> Integers:
        """Return the column of `table` that each amount follows, in the shape of `amounts`.

        An element names its profiles in the attributes `profile` and `supply_profile`. If there is
        only one profile, all demands follow it, unless it is named only for supplies. A column
        with a header such as "high" or "reference" counts only where an element names it.
        """
        of_demands = self._columns_named(system, "profile")
        of_supplies = self._columns_named(system, "supply_profile")
        supplies = (supply_rows(amounts), np.arange(amounts.shape[1]))  # an index into `amounts`
        _refuse_elements(
            system,
            (of_demands != CONSTANT) & (amounts[DEMAND] == 0),
            "a profile, but no demand. For a supply, name it supply_profile",
        )
        _refuse_elements(
            system,
            (of_supplies != CONSTANT) & np.isinf(amounts[supplies]),
            "a supply_profile, but no supply or capacity that it could multiply",
        )
        has_demand = amounts[DEMAND] > 0
        named = {*of_demands.tolist(), *of_supplies.tolist()}
        candidates = [
            column
            for column, name in enumerate(self.names, start=1)
            if column in named or not is_remark(name) or len(self.names) == 1
        ]
        if len(candidates) == 1 and (of_demands.any() or not of_supplies.any()):
            of_demands = np.where(has_demand, candidates[0], CONSTANT)
        columns = np.full(amounts.shape, CONSTANT, np.int64)
        columns[DEMAND] = of_demands
        columns[supplies] = of_supplies
        self._check_use(system, columns, has_demand)
        return columns

    def _columns_named(self, system: System, attribute: str) -> Integers:
        """Return the column of the profile that each element names in an attribute."""
        by_name = {name: column for column, name in enumerate(self.names, start=1)}
        by_simple_name = {simple_name(name): column for name, column in by_name.items()}
        names, _ = attribute_of_elements(system, attribute)
        columns = np.full(len(names), CONSTANT, np.int64)
        for element, name in enumerate(names):
            if name is None:
                continue
            column = by_name.get(as_typed(name)) or by_simple_name.get(simplify(as_typed(name)))
            if column is None:
                raise InputError(
                    f"{system.element(element)} has the {attribute} {name!r}, but the profiles "
                    f"are {first_few(self.names, 8)}"
                )
            columns[element] = column
        return columns

    def _check_use(self, system: System, columns: Integers, has_demand: Flags) -> None:
        """Refuse profiles of which none is used, and warn of other uses that may not be meant."""
        if not columns.any():
            raise InputError(
                f"there are several profiles, {first_few(self.names, 8)}, so name each demand's in "
                "its attribute profile"
            )
        use_counts = np.bincount(columns.ravel(), minlength=len(self.names) + 1)
        used = [name for column, name in enumerate(self.names, start=1) if use_counts[column]]
        for name in used:
            if name in self.faults:
                raise InputError(self.faults[name])
        unused = [name for name in self.names if name not in used]
        if unused:
            warn(
                f"no element names the profile {first_few(unused, 5)}, so it does not count",
                NetrelNote if all(map(is_remark, unused)) else NetrelWarning,
            )
        is_constant = has_demand & (columns[DEMAND] == CONSTANT)
        if is_constant.any():
            element = f"{system.element(int(is_constant.argmax()))}{and_more(is_constant.sum())}"
            warn(f"{element} has no profile, so its demand is the same at every step")
        network_unit = system.units.of_amount("demand") or system.units.of_amount("capacity")
        for name in used:
            _, unit = split_header(name)
            ratio = units.amount_ratio(unit, network_unit) if unit and network_unit else None
            if ratio not in (None, 1):
                warn(f"the profile {name!r} multiplies amounts as it stands, whatever its unit")
            peak = self.table[:, 1 + self.names.index(name)].max()
            if is_in_percent(name) and 0 < peak <= _LEAST_PEAK_IN_PERCENT:
                warn(
                    f"the profile {name!r} is read in per cent, and reaches only {100 * peak:g}%. "
                    "If it holds fractions, take the unit away"
                )


def _refuse_elements(system: System, is_wrong: Flags, what: str) -> None:
    """Refuse the first element that is flagged, if any. `what` says what it has."""
    if is_wrong.any():
        raise InputError(f"{system.element(int(is_wrong.argmax()))} has {what}")


def _as_table(given: Any) -> Any:
    """Return the argument `profiles` in a form that `table_for_analysis` takes.

    A bare list of numbers becomes a profile "load". A pandas index counts if it tells the time.
    """
    if hasattr(given, "to_frame"):  # a pandas Series
        given = given.to_frame("load" if given.name is None else given.name)
    if is_frame(given):
        frame = given.reset_index(drop=True)
        for name, values in _times_in_index(given.index).items():
            if name not in frame.columns:
                frame.insert(0, name, values)
        return frame
    if isinstance(given, Mapping):
        series = next(filter(is_series, given.values()), None)
        return given if series is None else {**_times_in_index(series.index), **given}
    if isinstance(given, str | os.PathLike | TableFile):
        return given
    if isinstance(given, list) and given and isinstance(given[0], Mapping):
        return given
    values = checks.numbers("profiles", given)
    if not values.ndim or values.size != len(values):
        raise InputError(
            "profiles takes one list of numbers, or a table with a name for each column"
        )
    return {"load": values.ravel()}


def _times_in_index(index: Any) -> dict[str, Any]:
    """Return the levels of a pandas index that are clocks or calendar columns, by their headers."""
    levels: dict[str, Any] = {}
    for position, name in enumerate(index.names if len(index) else ()):
        values = index.get_level_values(position)
        if is_time(values[0]):
            levels[f"time {position + 1}" if "time" in levels else "time"] = values
        elif names_calendar(name):
            levels[name] = values
    return levels


def _point_out_passed_over(table: ParsedSheet, role_of: dict[str, str | None]) -> None:
    """Give a note of the columns without numbers, apart from remarks and listed ones."""
    names = [
        column.name
        for column in table.columns
        if role_of.get(column.name, PROFILE) is None
        and not (column.is_listed or is_remark(column.name))
    ]
    if names:
        listed = first_few(names, 5, text=repr)
        warn(f"{table.place}: the column {listed} has no numbers, and is passed over", NetrelNote)


def _refuse_lost_steps(table: ParsedSheet) -> None:
    """Refuse a file whose first step was taken for a header, or whose empty step was skipped."""
    headers = [column.header for column in table.columns]
    if isinstance(table.place, os.PathLike) and all(map(is_number, headers)):
        raise problem(table.place, None, "the first row must name the profiles")
    if len(headers) == 1:  # then an empty cell is an empty line
        origin = table.origins[0]
        # The rows that were left out for a reason have kept their positions.
        before_gaps = origin.lines[:-1][np.diff(origin.lines) > np.diff(origin.positions)]
        if len(before_gaps):
            raise problem(table.place, before_gaps[0] + 1, "this step has no value")


def _least_fill_value(values: Floats) -> float:
    """Return the smallest value that is taken as a missing-data marker in this profile."""
    if values.max() < _NEARLY_ZERO * _LARGEST_JUMP:
        return _LARGEST_VALUE
    ordered = np.sort(values[values >= _NEARLY_ZERO])
    after_jumps = ordered[1:][ordered[1:] / _LARGEST_JUMP > ordered[:-1]]
    return float(after_jumps.min(initial=_LARGEST_VALUE))


def _factors(table: ParsedSheet, name: str) -> Floats:
    """Return one profile. Refuse a gap, a negative value, a missing-data marker and a total."""
    check_time()
    values = table.fields[name].values
    factors = as_floats(values)
    is_valid = (factors >= 0) & (factors < np.inf)
    if not is_valid.all():
        # One word keeps a whole column as texts, so that word is to blame, if there is one.
        word_rows = (
            row
            for row, value in enumerate(as_list(values))
            if isinstance(value, str) and not is_number(value)
        )
        row = next(word_rows, int(is_valid.argmin()))
        value = item(values, row)
        what = "nothing" if value is None else repr(value)
        cause = f"a profile needs a number, zero or more, and here is {what}"
        raise table.problem(row, cause, name)
    is_marker = factors >= _least_fill_value(factors)
    if is_marker.any():
        row = int(is_marker.argmax())
        cause = f"{factors[row]:g} is far above any load, and seems to mark a missing value"
        raise table.problem(row, f"{cause}; give the real one", name)
    ends_in_sum = np.isclose(factors[-1], factors[:-1].sum(), rtol=_ROUNDING, atol=0)
    if ends_in_sum and np.count_nonzero(factors) >= _LEAST_VALUES_WITH_TOTAL:
        cause = "this row is the total of those above; delete it"
        raise table.problem(table.count - 1, cause, name)
    return factors
