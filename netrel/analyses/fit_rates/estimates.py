"""Failure rates from counts and exposures, for cohorts and for single links.

Counts follow Poisson's law. Within a cohort the links' rates vary by a gamma law, whose shape is
fitted to the data (empirical Bayes).

Garwood, "Fiducial limits for the Poisson distribution". Clayton and Kaldor, "Empirical Bayes
estimates of age-standardized relative risks for use in disease mapping".
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from netrel._support.typing import Floats, Integers

FEW = 5  # a cohort with fewer failures than this is shrunk towards its parent
# The range of the logarithm of the gamma law's shape. At the upper end a cohort's links are alike.
_LOG_SHAPES = -4.0, 9.0
_TINY = 1e-300  # stands in for zero where the result is not used


def poisson_interval(failures: Floats, exposure: Floats) -> Floats:
    """Return Garwood's exact 95% intervals for the rates, as a row of lower and of upper ends."""
    from scipy.special import gammaincinv

    low_counts = np.where(failures > 0, gammaincinv(np.maximum(failures, _TINY), 0.025), 0)
    high_counts = gammaincinv(failures + 1, 0.975)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.array([np.nan_to_num(low_counts / exposure), high_counts / exposure])


class Estimates(NamedTuple):
    """The fitted rates of the cohorts and of the links."""

    cohort: Integers  # the cohort of each link
    cohort_rates: Floats
    link_rates: Floats
    shape: float  # of the gamma law by which the rates vary within a cohort

    @classmethod
    def of(cls, failures: Floats, exposure: Floats, codes: Sequence[Integers]) -> "Estimates":
        """Fit the rates to each link's failures and exposure.

        All links start in one cohort. Each array in `codes` has the value of one attribute for
        every link, and splits the cohorts so far, which become the parents of the new ones.
        """
        cohort = np.zeros(len(failures), np.int64)
        rates = np.array([failures.sum() / exposure.sum()])
        for values in codes:
            keys = cohort * (values.max() + 1) + values
            _, first_links, finer = np.unique(keys, return_index=True, return_inverse=True)
            parent_rates = rates[cohort[first_links]]
            cohort_failures = np.bincount(finer, failures).astype(float)
            cohort_exposure = np.bincount(finer, exposure).astype(float)
            rates = _cohort_rates(cohort_failures, cohort_exposure, parent_rates)
            cohort = finer
        expected = rates[cohort] * exposure
        shape = _likeliest_shape(failures, expected)
        # The posterior mean of each link's rate, given its own failures.
        link_rates = rates[cohort] * (shape + failures) / (shape + expected)
        return cls(cohort, rates, link_rates, shape)


def _cohort_rates(failures: Floats, exposure: Floats, parent_rates: Floats) -> Floats:
    """Return failures over exposure, shrunk towards the parent's rate where the failures are few.

    The shrunk rate is (failures + 1) / (exposure + 1 / parent's rate), kept within the interval.
    """
    low, high = poisson_interval(failures, exposure)
    shrunk = np.clip((failures + 1) / (exposure + 1 / parent_rates), low, high)
    plain = failures / np.maximum(exposure, _TINY)
    return np.where((failures < FEW) | (exposure == 0), shrunk, plain)


def _likeliest_shape(failures: Floats, expected: Floats) -> float:
    """Return the maximum-likelihood shape of the negative binomial law of the links' counts."""
    from scipy.optimize import minimize_scalar
    from scipy.special import gammaln

    counts = failures[expected > 0]
    means = expected[expected > 0]
    positive = counts[counts > 0]

    def negative_log_likelihood(log_shape: float) -> float:
        """Return it without the terms that do not depend on the shape."""
        shape = np.exp(log_shape)
        rising = (gammaln(shape + positive) - gammaln(shape) - positive * log_shape).sum()
        return float((shape + counts) @ np.log1p(means / shape) - rising)

    best = minimize_scalar(negative_log_likelihood, bounds=_LOG_SHAPES, method="bounded")
    return float(np.exp(best.x))


def share_on_the_worst(rates: Floats, km: Floats, failures: Floats, part: float = 0.1) -> float:
    """Return the share of the failures on the `part` of the length that has the highest rates.

    The failures of links with equal rates are spread evenly over their length.
    """
    _, rank = np.unique(-rates, return_inverse=True)
    running_km = np.append(0, np.bincount(rank, km).cumsum())
    running_failures = np.append(0, np.bincount(rank, failures).cumsum())
    on_the_worst = np.interp(part * running_km[-1], running_km, running_failures)
    return float(on_the_worst / running_failures[-1])
