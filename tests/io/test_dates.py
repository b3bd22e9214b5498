"""Cells in a column of dates that are easy to take for another date."""

import datetime
import math

import pytest

import netrel as nr
from netrel.io.records import dates


def read(cells, dayfirst=None):
    """Return the cells as texts such as "2015-01-31", with None for a missing date."""

    def problem(row, cause):
        return nr.InputError(f"row {row}: {cause}")

    days = dates.days_of(cells, dayfirst, problem)
    return [None if math.isnan(day) else dates.as_text(day) for day in days]


@pytest.mark.parametrize("dayfirst", [None, True])
@pytest.mark.parametrize(
    "placeholder",
    [
        9999,
        99991231,
        "9999-12-31",
        "9999-12-31 00:00:00",
        "9999-01-01T23:59:59.999Z",
        "12/31/9999",
        "31 Dec 9999",
        datetime.datetime(9999, 12, 31),
    ],
)
def test_the_year_9999_is_missing_and_says_nothing_of_the_order(placeholder, dayfirst):
    cells = [placeholder, "13/01/2015", "02/01/2015"]
    assert read(cells, dayfirst) == [None, "2015-01-13", "2015-01-02"]


def test_9999_in_a_fraction_of_a_second_is_no_placeholder():
    assert read(["2015-01-31 10:00:00.9999"]) == ["2015-01-31"]


@pytest.mark.parametrize("number", [201501311000, 199912312000, 1420416000, -1420416000])
def test_a_number_that_need_not_be_milliseconds_is_refused(number):
    with pytest.raises(nr.InputError, match=r"row 1: .*seconds or milliseconds"):
        read(["2015-01-31", number])


def test_one_number_that_must_be_milliseconds_decides_for_the_column():
    expected = ["2015-03-04", "1976-05-21", "1970-01-17", "1955-03-01"]
    epoch = datetime.date(1970, 1, 1)
    days = [(datetime.date.fromisoformat(date) - epoch).days for date in expected]
    assert read([86_400_000 * day for day in days]) == expected


@pytest.mark.parametrize("separator", "/-. ")
def test_a_column_with_both_orders_of_day_and_month_is_refused(separator):
    cells = [date.replace("/", separator) for date in ("13/01/2015", "01/14/2015")]
    with pytest.raises(nr.InputError, match=r"row 1: '01.14.2015' .* other order than '13.01"):
        read(cells)
