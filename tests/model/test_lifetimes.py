"""The laws of durations agree with SciPy's, keep their digits, and have the right means."""

import math
import pickle
from datetime import timedelta

import numpy as np
import pytest
from scipy import stats

import netrel as nr
from tests.support import close

# Each law, with SciPy's distribution of the same parameters.
LAWS = [
    (nr.Exponential(0.02), stats.expon(scale=50)),
    (nr.Weibull(1.9, 150), stats.weibull_min(1.9, scale=150)),
    (nr.Normal(80, 25), stats.truncnorm(-80 / 25, np.inf, 80, 25)),
    (nr.Normal(0, 25), stats.halfnorm(scale=25)),
    (nr.Lognormal(4, 0.5), stats.lognorm(0.5, scale=math.exp(4))),
    (nr.Component(life=stats.gamma(3, scale=20)).life, stats.gamma(3, scale=20)),
]


@pytest.mark.parametrize(("law", "peer"), LAWS, ids=[repr(law) for law, _ in LAWS])
def test_a_law_agrees_with_scipy(law, peer):
    times = np.array([0, 0.5, 5, 7, 80, 400, np.inf])
    assert law.survival(times) == close(peer.sf(times), 1e-11)
    assert law.failure(times) == close(peer.cdf(times), 1e-11)
    assert law.mean == close(peer.mean())


def test_early_failures_keep_their_digits():
    """So early, the chance of a failure is the cumulative hazard, or the density times the time."""
    assert nr.Exponential(1e-9).failure(1e-12) == close(1e-21)
    assert nr.Weibull(2, 1).failure(1e-10) == close(1e-20)
    density = stats.truncnorm(-80 / 25, np.inf, 80, 25).pdf(0)
    assert nr.Normal(80, 25).failure(1e-13) == close(1e-13 * density)


def test_a_fixed_life_has_ended_at_its_time():
    assert nr.Fixed(2).survival([1.9, 2]).tolist() == [1, 0]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: nr.Exponential(-1), "rate must not be negative"),
        (lambda: nr.Weibull(0, 1), "shape must be positive"),
        (lambda: nr.Normal(1, math.nan), "sigma must be a number"),
        (lambda: nr.Fixed(-1), "duration must not be negative"),
        (lambda: nr.Component(life=stats.norm(80, 25)), r"norm\(80, 25\) can give negative"),
        (lambda: nr.Component(life=stats.gamma(-1)), "invalid parameters"),
        (lambda: nr.Component(life=stats.expon), "frozen SciPy distribution"),
    ],
)
def test_bad_laws_are_refused(make, message):
    with pytest.raises(nr.InputError, match=message):
        make()


@pytest.mark.parametrize("shape", [0.8, 0.4])
def test_a_mean_that_does_not_exist_is_refused(shape):
    """The inverse Weibull law has a finite mean only if its shape is above 1."""
    network = nr.Network([(1, 2)], nr.Component(mttf=10, repair=stats.invweibull(shape)))
    assert network.link_component((1, 2)).repair.mean == math.inf
    for analysis in (nr.availability, nr.reliability):
        with pytest.raises(nr.InputError, match="no finite mean"):
            analysis(network)
    # A simulation draws times, so it needs no mean.
    assert nr.simulate(network, horizon=5, runs=100).runs == 100


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        (stats.invweibull(1.05), math.gamma(1 - 1 / 1.05)),
        (stats.lognorm(6), math.exp(18)),
        (stats.pareto(0.9), math.inf),
        (stats.poisson(0.1), 0.1),
        (stats.zipf(2.5), 1.9473724663169567),  # zeta(1.5) / zeta(2.5)
        (stats.uniform(1e6, 1), 1e6 + 0.5),
        (stats.truncnorm(-100 / 11, np.inf, 100, 11), 100),  # it is cut off 9 sigmas below its mean
    ],
)
def test_right_means_are_kept(law, mean):
    assert nr.Component(life=law).life.mean == close(mean)


def test_a_wrong_mean_is_replaced_by_the_integral():
    class Mistaken(type(stats.expon)):
        """The exponential law, but it reports 7 times its true mean."""

        def _stats(self):
            return 7.0, None, None, None

    assert nr.Component(life=Mistaken(a=0)(scale=3)).life.mean == close(3, rel=1e-9)


@pytest.mark.skipif(not hasattr(stats, "truncate"), reason="needs SciPy 1.15")
def test_scipys_random_variables_serve_as_laws():
    component = nr.Component(life=stats.truncate(stats.Normal(mu=80, sigma=25), lb=0), mttr=1)
    same_law = nr.Normal(80, 25)
    assert component.life.mean == close(same_law.mean, rel=1e-8)
    assert component.life.survival([0, 60]) == close(same_law.survival([0, 60]), rel=1e-9)
    simulated = nr.simulate(nr.Network([(1, 2)], component), horizon=60, runs=4000, seed=1)
    assert simulated.reliability() == close(component.life.survival(60), rel=0.04)
    with pytest.raises(nr.InputError, match="negative times"):
        nr.Component(life=stats.Normal(mu=80, sigma=25))


@pytest.mark.parametrize("life", ["Weibull(2, 9)", "Exponential(0.1)", "scipy.stats.gamma(2)"])
def test_the_laws_of_a_component_with_units_take_times_with_units(life):
    in_days = nr.Component(life=f"{life} days", repair="Fixed(12) h")
    in_hours = nr.Network([(1, 2)], in_days, time_unit="hour").link_component((1, 2))
    expected = nr.Component(life=life).life.survival([1, 14])
    for component in (in_days, in_hours, pickle.loads(pickle.dumps(in_hours))):
        assert component.life.survival(["24 h", "2 weeks"]) == close(expected)
        assert component.life.failure(timedelta(days=1)) == close(1 - expected[0])
        assert component.repair.failure(["11 h", "13 h"]).tolist() == [0, 1]
    assert in_hours.life.survival([24, "2 weeks"]) == close(expected)


def test_a_law_without_a_unit_refuses_a_time_with_one():
    in_days = nr.Component(life="Weibull(2, 9) days").life
    assert in_days == nr.Weibull(2, 9)
    # A component of plain numbers takes the law's parameters as plain numbers too.
    for law in (nr.Weibull(2, 9), nr.Component(life=in_days, mttr=1).life):
        with pytest.raises(nr.InputError, match="t has a unit, but the failure data have none"):
            law.survival("1 day")
    assert in_days.survival("9 days") == close(1 / math.e)
