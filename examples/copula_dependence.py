"""Dependent failures by a one-factor Gaussian copula, without sampling.

    python examples/copula_dependence.py

Link i is down if sqrt(rho) * Z + sqrt(1 - rho) * E[i] < threshold[i]. The common factor Z, such as
the weather, and each link's own E[i] are independent and standard normal. Given Z the links are
independent, so a compiled model gives the unreliability, and a quadrature averages that over Z.
"""

import numpy as np
from scipy.special import ndtr, ndtri, roots_hermitenorm

import netrel as nr

POINTS = 200  # of the quadrature; a correlation above 0.9 needs more


def unreliability(model, link_q, rho):
    """Return the probability that the network fails, if the copula has the correlation `rho`.

    `link_q` holds each link's probability of being down, which the dependence leaves as it is.
    """
    factors, weights = roots_hermitenorm(POINTS)
    thresholds = ndtri(link_q)
    q_given_factor = ndtr((thresholds - np.sqrt(rho) * factors[:, None]) / np.sqrt(1 - rho))
    return np.average(model.unreliability(link_q=q_given_factor), weights=weights)


if __name__ == "__main__":
    model = nr.compile(nr.datasets.load("sndlib-germany50"))
    link_q = np.full(len(model.link_ids), 0.001)
    for rho in (0, 0.1, 0.3, 0.6):
        chance = unreliability(model, link_q, rho)
        print(f"At a correlation of {rho}, the backbone is split with probability {chance:.2g}.")
