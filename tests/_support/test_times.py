"""The conversion of one time or of several to a network's unit.

Every form that a time can take is compared with its plain number of hours. A bad time must be
refused by the name of its argument.
"""

from datetime import timedelta

import numpy as np
import pandas
import pytest

import netrel as nr
from netrel._support import checks, units
from netrel._support.message_parts import Argument
from netrel.output.flags import as_flags


@pytest.mark.parametrize(
    ("given", "hours"),
    [
        (5, 5),
        ("1 month", 730),  # a twelfth of 8,760 hours
        (timedelta(days=2), 48),
        (np.timedelta64(90, "m"), 1.5),
        (units.Quantity(2, "d"), 48),
        ([], []),
        (range(3), [0, 1, 2]),
        (["1 day", "2 weeks"], [24, 336]),
        (("1 day", 5, timedelta(hours=3), units.Quantity(30, "min")), [24, 5, 3, 0.5]),
        ([np.timedelta64(1, "D"), 2], [24, 2]),  # NumPy alone would take the 2 for days
        ([["1 day", 1], [2, "2 days"]], [[24, 1], [2, 48]]),
        (np.array(["1 day", "2 days"]), [24, 48]),
        (np.array([1, 2], "timedelta64[D]"), [24, 48]),
        (pandas.Series(["1 day", 2]), [24, 2]),
        (pandas.to_timedelta([1, 2], unit="D"), [24, 48]),
    ],
    ids=repr,
)
def test_times_of_every_form_keep_their_shape(given, hours):
    assert units.times_in("t", given, "hour").tolist() == hours


@pytest.mark.parametrize(
    ("time", "unit", "message"),
    [
        ("1 day", None, "t has a unit, but the failure data have none"),
        ("1 fortnight", "hour", "^t: unknown unit of time 'fortnight'"),
        ("-1 day", "hour", "t must not be negative"),
        ("inf days", "hour", "t must be finite"),
        ("soon", "hour", "t must be a number, or a time with its unit such as '8 h', not 'soon'"),
    ],
)
def test_a_bad_time_is_refused_alone_and_among_others(time, unit, message):
    with pytest.raises(nr.InputError, match=message):
        units.time_in("t", time, unit)
    for given in (time, [1, time], np.array([time])):
        with pytest.raises(nr.InputError, match=message):
            units.times_in("t", given, unit)


def test_lists_of_unequal_lengths_are_refused():
    with pytest.raises(nr.InputError, match="a regular array"):
        units.times_in("t", [["1 day"], [1, 2]], "hour")


def test_infinity_can_be_allowed():
    assert units.times_in("t", ["1 day", np.inf], "hour", infinite=True).tolist() == [24, np.inf]


def test_the_name_of_a_checked_argument_stays_a_part_of_the_message():
    with pytest.raises(nr.InputError, match=r"^t must not be negative") as caught:
        units.times_in(Argument("t"), ["-1 day"], "hour")
    assert as_flags(caught.value).startswith("--time must not be negative")

    with pytest.raises(nr.InputError, match=r"^min_nodes must be at least 1") as caught:
        checks.whole(Argument("min_nodes"), 0)
    assert as_flags(caught.value).startswith("--min-nodes must be at least 1")
