"""Rates from counts and exposures: Poisson's law for cohorts, and a gamma law within them.

Garwood, "Fiducial limits for the Poisson distribution". Clayton and Kaldor, "Empirical Bayes
estimates of age-standardized relative risks for use in disease mapping".
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from netrel._support.typing import Floats, Integers

FEW = 5  # failures, below which a cohort is shrunk towards its parent
_SHAPES = -4.0, 9.0  # logarithms, of the gamma law; at the upper end a cohort's links are alike


def poisson_interval(failures: Floats, exposure: Floats) -> Floats:
    """The exact one, at 95%."""
    from scipy.special import gammaincinv

    low = np.where(failures > 0, gammaincinv(np.maximum(failures, 1e-300), 0.025), 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.array(
            [np.nan_to_num(low / exposure), gammaincinv(failures + 1, 0.975) / exposure]
        )


class Estimates(NamedTuple):
    cohort: Integers  # per link
    cohort_rates: Floats
    link_rates: Floats
    shape: float

    @classmethod
    def of(cls, failures: Floats, exposure: Floats, codes: Sequence[Integers]) -> "Estimates":
        """Each row of `codes` splits the cohorts of those before it."""
        cohort, rates = (
            np.zeros(len(failures), np.int64),
            np.array([failures.sum() / exposure.sum()]),
        )
        for own in codes:
            _, first, finer = np.unique(
                cohort * (own.max() + 1) + own, return_index=True, return_inverse=True
            )
            counts, years = (np.bincount(finer, own).astype(float) for own in (failures, exposure))
            cohort, rates = finer, _shrunk(counts, years, rates[cohort[first]])
        expected = rates[cohort] * exposure
        shape = _shape(failures, expected)
        return cls(cohort, rates, rates[cohort] * (shape + failures) / (shape + expected), shape)


def _shrunk(failures: Floats, exposure: Floats, parents: Floats) -> Floats:
    """As if it had seen one more failure, in the time that one takes at its parent's rate."""
    shrunk = np.clip(
        (failures + 1) / (exposure + 1 / parents), *poisson_interval(failures, exposure)
    )
    return np.where(
        (failures < FEW) | (exposure == 0), shrunk, failures / np.maximum(exposure, 1e-300)
    )


def _shape(failures: Floats, expected: Floats) -> float:
    """That which makes the negative binomial law of the links' counts likeliest."""
    from scipy.optimize import minimize_scalar
    from scipy.special import gammaln

    counts, means = failures[expected > 0], expected[expected > 0]
    some = counts[counts > 0]

    def unlikelihood(logarithm: float) -> float:
        shape = np.exp(logarithm)
        rising = (gammaln(shape + some) - gammaln(shape) - some * logarithm).sum()
        return float((shape + counts) @ np.log1p(means / shape) - rising)

    return float(np.exp(minimize_scalar(unlikelihood, bounds=_SHAPES, method="bounded").x))


def share_on_the_worst(rates: Floats, km: Floats, failures: Floats, part: float = 0.1) -> float:
    """Of the failures, on that part of the length with the highest rates. Ties share evenly."""
    group = np.unique(-rates, return_inverse=True)[1]
    lengths, counts = (np.append(0, np.bincount(group, own).cumsum()) for own in (km, failures))
    return float(np.interp(part * lengths[-1], lengths, counts) / counts[-1])
