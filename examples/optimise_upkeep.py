"""An optimiser shares a budget for upkeep among the links, to make the network most reliable.

python examples/optimise_upkeep.py
"""

import numpy as np
from scipy.optimize import LinearConstraint, minimize

import netrel as nr

NEGLECTED_Q = 0.2  # the probability that a link without upkeep is down


def best_upkeep(network, criterion, budget, neglected_q=NEGLECTED_Q):
    """Return the best spending on each link, and the unreliability that it gives.

    Spending x on a link multiplies its probability of being down by exp(-x).
    """
    model = nr.compile(network, criterion)
    link_count = len(model.link_ids)

    def objective(spending):
        """Return the logarithm of the unreliability, and its derivatives by the spending.

        The reliability itself is so close to one that an optimiser would see no slope in it.
        """
        link_q = neglected_q * np.exp(-spending)
        _, by_link_p = model.value_and_gradient(link_q=link_q)
        unreliability = model.unreliability(link_q=link_q)
        return np.log(unreliability), -by_link_p * link_q / unreliability

    found = minimize(
        objective,
        x0=np.full(link_count, budget / link_count),
        jac=True,
        method="SLSQP",
        bounds=[(0, budget)] * link_count,
        constraints=LinearConstraint(np.ones(link_count), ub=budget),
        options={"ftol": 1e-12, "maxiter": 1000},
    )
    if not found.success:
        raise RuntimeError(found.message)
    return found.x, model.unreliability(link_q=neglected_q * np.exp(-found.x))


if __name__ == "__main__":
    backbone = nr.datasets.load("sndlib-germany50")
    budget = len(backbone.link_ids)
    _, best = best_upkeep(backbone, None, budget)
    even = nr.compile(backbone).unreliability(link_q=NEGLECTED_Q * np.exp(-1))
    print(f"The unreliability is {even:.4f} with even spending, and {best:.4f} with the best.")
