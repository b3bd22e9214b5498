"""Errors and warnings about a newcomer's usual mistakes name the argument, and say what works."""

import re
import warnings
from datetime import timedelta
from itertools import combinations

import numpy as np
import pytest

import netrel as nr
from netrel._support import units
from netrel._support.budget import bytes_of, seconds_of
from netrel._support.messages import warn
from netrel.analyses.pairs import analysis as pairs_module
from tests.support import close

PIPE = nr.Component(mttf="1 year", mttr="8 h")
PAIR = nr.Network([("a", "b"), ("a", "b")], links=PIPE)
MESH = nr.Network(list(combinations(range(6), 2)), links=PIPE)


@pytest.mark.parametrize(
    ("text", "size"), [("2GB", 2e9), ("10 kB", 1e4), ("1.5g", 1.5e9), ("300 B", 300), ("1e6", 1e6)]
)
def test_sizes_are_in_powers_of_a_thousand(text, size):
    assert bytes_of(text) == size


def test_milliseconds_are_a_unit_of_time():
    assert seconds_of("500 ms") == seconds_of("500 milliseconds") == 0.5
    in_ms, in_seconds = (
        nr.availability(PAIR.replace(links=nr.Component(mttf="1 year", mttr=mttr)))
        for mttr in ("50 ms", "0.05 s")
    )
    assert in_ms.unavailability == close(in_seconds.unavailability)


@pytest.mark.parametrize(
    ("name", "mistake"),
    [
        ("max_time", lambda: nr.reliability(PAIR, max_time="2 km")),
        ("t", lambda: nr.reliability(PAIR, t="1 mnth")),
        ("horizon", lambda: nr.simulate(PAIR, horizon="1 mnth")),
        ("momentary", lambda: nr.supply(PAIR, ["a"], momentary="5 m")),
        ("time_unit", lambda: nr.Network([(1, 2)], time_unit="mnth")),
        ("switching_time", lambda: nr.Device("x", "a", switching_time="5 m")),
        ("length", lambda: nr.Within("a", ["b"], length="5 h")),
        ("failure_rate", lambda: nr.cut_spectrum(PAIR).availability("1/mnth", "1/day")),
        ("repair_rate", lambda: nr.cut_spectrum(PAIR).availability("1/year", "1/dy")),
    ],
)
def test_an_unknown_unit_names_its_argument(name, mistake):
    with pytest.raises(nr.InputError, match=rf"\b{name}: unknown unit"):
        mistake()


@pytest.mark.parametrize("times", [[1, 2], ("1 day", "2 days"), np.array([1.0, 2.0])], ids=repr)
@pytest.mark.parametrize(
    ("analysis", "name"), [(nr.importance, "t"), (nr.simulate, "horizon"), (nr.pairs, "max_time")]
)
def test_several_times_are_refused_where_one_is_taken(analysis, name, times):
    with pytest.raises(nr.InputError, match=f"^{name} takes one time"):
        analysis(PAIR, **{name: times})


def test_times_past_the_horizon_are_given_with_their_unit():
    # A month has 730 hours, and 30 days have 720.
    result = nr.simulate(PAIR, horizon="30 days", runs=50, seed=1)
    with pytest.raises(nr.InputError, match=r"^t=730 h lies past the horizon, 720 h$"):
        result.reliability("1 month")
    with pytest.raises(nr.InputError, match=r"up to the horizon, 720 h$"):
        nr.simulate(PAIR, horizon="30 days", times=["1 month"])
    assert "up to t = 730 h" in str(nr.importance(PAIR, t="1 month"))


@pytest.mark.parametrize(
    ("seconds", "text"), [(0.5, "500 ms"), (300, "5 min"), (5400, "1.5 h"), (63_072_000, "2 years")]
)
def test_a_duration_is_shown_in_a_unit_that_suits_it(seconds, text):
    assert units.duration(seconds, "second") == text


@pytest.mark.parametrize(
    ("law", "parameters"),
    [
        (nr.Weibull, (2, "10 year")),
        (nr.Fixed, (timedelta(hours=3),)),
        (nr.Exponential, ("0.1/year",)),
        (nr.Normal, ("8 h", 2)),
        (nr.Lognormal, (2, "1 h")),
    ],
)
def test_a_law_with_a_unit_is_refused_with_a_form_that_works(law, parameters):
    with pytest.raises(nr.InputError, match="as a text") as caught:
        law(*parameters)
    example = re.search(r'(life|repair)="(.*)"', str(caught.value))
    assert example[0] in law.__doc__
    argument, text = example.groups()
    component = nr.Component(**{"life": "Fixed(1) years", argument: text})
    assert isinstance(getattr(component, argument), law)


def test_compile_advises_no_method():
    with pytest.raises(nr.TooLargeError, match=r"max_memory, or use netrel\.reliability") as caught:
        nr.compile(MESH, max_memory="5kB")
    assert "method=" not in str(caught.value)


def test_pairs_gives_each_kind_of_warning_once():
    with pytest.warns(nr.NetrelWarning) as caught:
        nr.pairs(MESH, method="sampling", rtol=1e-9, samples=2000, seed=1)
    (warning,) = caught
    assert str(warning.message).startswith("rtol=1e-09 was not met")
    assert warning.filename == __file__


def test_pairs_gives_no_warning_before_an_error(monkeypatch):
    def warn_and_refuse(*arguments):
        warn("the result is sampled")
        raise nr.TooLargeError("no time is left")

    monkeypatch.setattr(pairs_module._AnyRoutes, "from_source", warn_and_refuse)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(nr.TooLargeError):
            nr.pairs(MESH)
