"""The identities that every run of the engine checks on its own figures.

They need no further pass over a tape. `up` and `down` have a column for each variable.
"""

import numpy as np

from netrel._support.self_checks import TOLERANCE, require_equal, require_identity
from netrel._support.typing import Figure, Floats
from netrel.methods.brackets import SPECKS


def require_all_states(total: Figure, up: Floats, down: Floats) -> None:
    """Check that the working and the failing states together weigh as much as all states do.

    `total` has an entry for each row of weights. It should be one, unless the two weights of an
    element do not quite add up to one, as with a lifetime that is integrated numerically.
    """
    deviation = abs(total - 1)  # a plain float avoids NumPy, whose cost small runs would feel
    if (deviation if isinstance(deviation, float) else deviation.max(initial=0)) <= TOLERANCE:
        return
    require_equal(total, (up + down).prod(axis=-1), "the chances to work and to fail add up to one")


def require_states_accounted_for(kept: float, dropped: float, up: Floats, down: Floats) -> None:
    """Check a run that drops unlikely states. `dropped` is an upper bound on their weight."""
    whole = (up + down).prod()
    require_identity(
        kept <= whole * (1 + TOLERANCE) and min(kept + dropped, 1) >= min(whole, 1) - TOLERANCE,
        "the states that are kept and those that are dropped add up to one",
    )


def require_total_probability(fails: float, given: Floats, up: Floats, down: Floats) -> None:
    """Check the backward pass against the forward pass, by the law of total probability.

    The two rows of `given` are the chances to fail if a variable is up, and if it is down.
    """
    require_equal(
        up * given[0] + down * given[1],
        fails,
        "the chances to fail with an element up and with it down average to the chance to fail",
        noise=SPECKS,
    )


def require_balanced_growth(slopes: Floats, flux: Floats) -> None:
    """Check that the chance to fail grows as fast as the chance to work declines.

    `slopes` are the rates of change of those two chances, if each variable's chance to be down
    grows at its rate in `flux`.
    """
    require_equal(
        slopes.sum(),
        0.0,
        "the chances to work and to fail change at opposite rates",
        noise=TOLERANCE * np.abs(flux).sum() + SPECKS,
    )
