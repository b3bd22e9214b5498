import math

import numpy as np
import pytest
from scipy import stats

import netrel as nr
from tests.support import close

LAWS = [
    (nr.Exponential(0.02), stats.expon(scale=50)),
    (nr.Weibull(1.9, 150), stats.weibull_min(1.9, scale=150)),
    (nr.Normal(80, 25), stats.truncnorm(-80 / 25, np.inf, 80, 25)),
    (nr.Normal(0, 25), stats.halfnorm(scale=25)),
    (nr.Lognormal(4, 0.5), stats.lognorm(0.5, scale=math.exp(4))),
    (nr.Component(life=stats.gamma(3, scale=20)).life, stats.gamma(3, scale=20)),
]


@pytest.mark.parametrize(("law", "peer"), LAWS, ids=[repr(law) for law, _ in LAWS])
def test_agrees_with_scipy(law, peer):
    times = np.array([0, 0.5, 5, 7, 80, 400, np.inf])
    assert law.survival(times) == close(peer.sf(times), 1e-11)
    assert law.failure(times) == close(peer.cdf(times), 1e-11)
    assert law.mean == close(peer.mean())


def test_early_failures_keep_their_digits():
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
def test_bad_laws(make, message):
    with pytest.raises(nr.InputError, match=message):
        make()


@pytest.mark.parametrize("shape", [0.8, 0.4])
def test_a_mean_that_does_not_exist_is_refused(shape):
    network = nr.Network([(1, 2)], nr.Component(mttf=10, repair=stats.invweibull(shape)))
    assert network.link_component((1, 2)).repair.mean == math.inf
    for analysis in (nr.availability, nr.reliability):
        with pytest.raises(nr.InputError, match="no finite mean"):
            analysis(network)
    assert nr.simulate(network, None, 5, 100).runs == 100


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        (stats.invweibull(1.05), math.gamma(1 - 1 / 1.05)),
        (stats.lognorm(6), math.exp(18)),
        (stats.pareto(0.9), math.inf),
        (stats.poisson(0.1), 0.1),
        (stats.zipf(2.5), 1.9473724663169567),
        (stats.uniform(1e6, 1), 1e6 + 0.5),
        (stats.truncnorm(-100 / 11, np.inf, 100, 11), 100),
    ],
)
def test_right_means_are_kept(law, mean):
    assert nr.Component(life=law).life.mean == close(mean)


def test_a_wrong_mean_is_replaced_by_the_integral():
    class Mistaken(type(stats.expon)):
        def _stats(self):
            return 7.0, None, None, None

    assert nr.Component(life=Mistaken(a=0)(scale=3)).life.mean == close(3, rel=1e-9)


@pytest.mark.skipif(not hasattr(stats, "truncate"), reason="needs SciPy 1.15")
def test_scipys_random_variables():
    law = nr.Component(life=stats.truncate(stats.Normal(mu=80, sigma=25), lb=0), mttr=1)
    assert law.life.mean == close(nr.Normal(80, 25).mean, rel=1e-8)
    assert law.life.survival([0, 60]) == close(nr.Normal(80, 25).survival([0, 60]), rel=1e-9)
    found = nr.simulate(nr.Network([(1, 2)], law), None, 60, 4000, 1)
    assert found.reliability() == close(law.life.survival(60), rel=0.04)
    with pytest.raises(nr.InputError, match="negative times"):
        nr.Component(life=stats.Normal(mu=80, sigma=25))
