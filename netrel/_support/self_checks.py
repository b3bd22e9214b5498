"""Checks that an exact computation makes on its own result, at almost no cost.

Each check is an identity that holds for every network. If one fails, netrel has a bug, and an
error is better than a wrong number that is called exact.
"""

import numpy as np
from numpy.typing import ArrayLike

from netrel.errors import SelfCheckError

# Rounding adds about 1e-16 for each element, so this allows for far more elements than fit in
# memory. A lost or doubled state that matters is much larger.
TOLERANCE = 1e-8


def require_identity(holds: bool | np.bool_, identity: str) -> None:
    """Raise an error unless a check holds. `identity` is a clause that says what should be true."""
    if not holds:
        raise SelfCheckError(identity)


def require_equal(
    computed: ArrayLike, expected: ArrayLike, identity: str, noise: ArrayLike = 0.0
) -> None:
    """Raise an error unless two figures, or two arrays, are equal but for rounding.

    The tolerance is relative to `expected`. `noise` is an absolute allowance on top of it.
    A NaN fails the check.
    """
    allowed = np.add(TOLERANCE * np.abs(expected), noise)
    require_identity((np.abs(np.subtract(computed, expected)) <= allowed).all(), identity)


def require_total_of_one(totals: ArrayLike, what: str) -> None:
    """Raise an error unless each of `totals` is one. `what` names the probabilities in the sum."""
    require_equal(totals, 1.0, f"{what} add up to one")
