"""What is known of how one link or node fails and is repaired."""

import math
from dataclasses import dataclass

from netrel._support import checks
from netrel.errors import InputError
from netrel.lifetimes import Exponential, Fixed, Lifetime, as_lifetime

__all__ = ["Component"]

# The arguments of Component, which are also the attributes read from a graph.
FIELDS = ("p", "q", "failure_rate", "repair_rate", "mttf", "mttr", "life", "repair")

_AGREEMENT = 1e-9  # relative; two statements of one fact may differ by rounding, and no more


@dataclass(frozen=True, init=False, repr=False, slots=True)
class Component:
    """The failure data of one element.

    Parameters
    ----------
    p, q
        The probability that it works, or that it does not. The one given is kept as given, so
        ``q=1e-18`` loses no digits.
    failure_rate, mttf, life
        Its time to failure: exponential by rate or by mean, or any law.
    repair_rate, mttr, repair
        Its time to repair, likewise. A rate of zero means never, and ``mttr=0`` at once.

    Arguments that state the same thing must agree.

    Examples
    --------
    >>> Component(mttf=999, mttr=1).unavailability
    0.001
    """

    p: float | None
    q: float | None
    life: Lifetime | None
    repair: Lifetime | None

    def __init__(
        self,
        p: float | None = None,
        *,
        q: float | None = None,
        failure_rate: float | None = None,
        repair_rate: float | None = None,
        mttf: float | None = None,
        mttr: float | None = None,
        life: object = None,
        repair: object = None,
    ) -> None:
        p, q = _probabilities(p, q)
        life_law = _law(("failure_rate", failure_rate), ("mttf", mttf), ("life", life))
        repair_law = _law(("repair_rate", repair_rate), ("mttr", mttr), ("repair", repair))
        if life_law is not None and life_law.mean == 0:
            raise InputError(f"the time to failure must be positive, not {life or mttf}")
        if p is None and life_law is None:
            raise InputError("p, q, failure_rate, mttf or life is needed, and none is given")
        for name, value in (("p", p), ("q", q), ("life", life_law), ("repair", repair_law)):
            object.__setattr__(self, name, value)
        self._check_against_rates()

    def _check_against_rates(self) -> None:
        implied = self._from_means()
        if self.q is None or implied is None:
            return
        # Where p was given, q holds its rounding error.
        if not math.isclose(self.q, implied[1], rel_tol=_AGREEMENT, abs_tol=1e-15):
            raise InputError(
                f"p={self.p} contradicts the times to failure and repair, which give "
                f"p={implied[0]}; keep one of the two"
            )

    def _from_means(self) -> tuple[float, float] | None:
        if self.life == _NEVER:
            return 1.0, 0.0
        if self.life is None or self.repair is None:
            return None
        up, down = self.life.mean, self.repair.mean
        if math.isinf(down):
            return (0.0, 1.0) if self.repair == _NEVER or up < math.inf else None
        return (1.0, 0.0) if math.isinf(up) else (up / (up + down), down / (up + down))

    def _steady(self) -> tuple[float, float] | None:
        """The long-run chances to be up and down, if the data give them."""
        if self.p is not None and self.q is not None:
            return self.p, self.q
        return self._from_means()

    @property
    def _never_fails(self) -> bool:
        return self.life == _NEVER or (self.life is None and self.q == 0)

    @property
    def availability(self) -> float | None:
        """`p`, or else the long-run share of time up; None if there is only a life."""
        steady = self._steady()
        return steady and steady[0]

    @property
    def unavailability(self) -> float | None:
        """`q`, or else the long-run share of time down; None if there is only a life."""
        steady = self._steady()
        return steady and steady[1]

    def __repr__(self) -> str:
        parts = []
        if self.p is not None and self.q is not None:
            parts.append(f"p={self.p}" if 1 - self.p == self.q else f"q={self.q}")
        if self.life is not None:
            parts.append(f"life={self.life}")
        if self.repair is not None:
            parts.append(f"repair={self.repair}")
        return f"Component({', '.join(parts)})"


_NEVER = Exponential(0)


def _probabilities(p: object, q: object) -> tuple[float | None, float | None]:
    up = None if p is None else checks.probability("p", p)
    down = None if q is None else checks.probability("q", q)
    if up is None:
        return (None, None) if down is None else (1 - down, down)
    if down is None:
        return up, 1 - up
    if abs(up + down - 1) > _AGREEMENT * min(up, down) + 1e-15:
        raise InputError(f"p={p} contradicts q={q}: they must add up to 1")
    return up, down


def _law(
    rate: tuple[str, object], mean: tuple[str, object], law: tuple[str, object]
) -> Lifetime | None:
    """The one law that up to three named arguments describe."""
    given: list[tuple[str, Lifetime]] = []
    if law[1] is not None:
        given.append((f"{law[0]}={law[1]}", as_lifetime(*law)))
    if rate[1] is not None:
        given.append((f"{rate[0]}={rate[1]}", Exponential(checks.non_negative(*rate))))
    if mean[1] is not None:
        time = checks.non_negative(*mean, infinite=True)
        given.append((f"{mean[0]}={mean[1]}", Exponential(1 / time) if time else Fixed(0)))
    for text, other in given[1:]:
        if not math.isclose(given[0][1].mean, other.mean, rel_tol=_AGREEMENT):
            raise InputError(f"{given[0][0]} contradicts {text}; keep one of the two")
    return given[0][1] if given else None


PERFECT = Component(p=1)
