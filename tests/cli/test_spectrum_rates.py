"""The option --rates of ``netrel spectrum``, which takes two values and no file."""

import pytest

from tests.support import close


@pytest.fixture
def triangle(write):
    return write("from,to\na,b\nb,c\nc,a\n")


def test_a_time_is_the_mean_time_to_repair(json_of, triangle):
    by_time = json_of("spectrum", triangle, "--rates", "0.3/year", "12h")
    by_rate = json_of("spectrum", triangle, "--rates", "0.3/year", "2/day")
    assert by_time["mean_down"] == close(by_rate["mean_down"])


def test_the_network_may_follow_the_rates(json_of, triangle):
    after = json_of("spectrum", "--rates", 1, 9, triangle)
    assert after == json_of("spectrum", triangle, "--rates", 1, 9)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ("rates.csv", "--rates: expected 2 arguments"),
        ("0.3/km/year 10h", "the failure rate in --rates is that of a whole element"),
        ("0.3/year 10km", "the repair rate in --rates: unknown unit 'km'"),
        ("0.3/year 0h", "a time in place of the repair rate in --rates must be positive"),
    ],
)
def test_a_refusal_names_the_option(errors_of, triangle, values, cause):
    assert cause in errors_of("spectrum", triangle, "--rates", *values.split())


def test_the_interval_of_a_sampled_frequency_follows_the_released_columns(records_of, triangle):
    options = ("--method", "sampling", "--samples", 10, "--rates", "0.1/year", "3/day")
    (record,) = records_of("spectrum", triangle, *options)
    last_columns = ["time_unit", "frequency_interval_low", "frequency_interval_high", "samples"]
    assert list(record)[-4:] == last_columns
