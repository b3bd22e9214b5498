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
