"""What is known of how one link or node fails and is repaired."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from netrel._support import checks, units
from netrel._support.units import Quantity
from netrel.errors import InputError
from netrel.model.laws import scaled, split_law
from netrel.model.lifetimes import Exponential, Fixed, Lifetime, as_lifetime

__all__ = ["Component"]

# The arguments of Component, which are also the attributes read from a graph.
FIELDS = ("p", "q", "failure_rate", "repair_rate", "mttf", "mttr", "life", "repair")
CHANCES = ("p", "q")
LIVES = ("failure_rate", "mttf", "life")
REPAIRS = ("repair_rate", "mttr", "repair")
RATES = ("failure_rate", "repair_rate")
LAWS = ("life", "repair")
TEMPORARY = "temporary_rate"  # an attribute: the rate of the faults that need no repair
# What a new value of a field makes obsolete.
SUPERSEDES = (
    dict.fromkeys(CHANCES, FIELDS)
    | dict.fromkeys(LIVES, (*CHANCES, *LIVES))
    | dict.fromkeys(REPAIRS, REPAIRS)
)

_AGREEMENT = 1e-9  # relative; two statements of one fact may differ by rounding, and no more


@dataclass(frozen=True, init=False, repr=False, eq=False, slots=True)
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

    Arguments that state the same thing must agree. Times and rates are all plain numbers in one
    unit, or all texts with units: ``"0.2/km/year"``, ``"50 FIT"``, ``"8 h"``,
    ``"Weibull(1.9, 15) years"``. `life` and `repair` are then in the time unit of the former. A
    rate per length is multiplied by the length of each link that it is given to.

    Examples
    --------
    >>> Component(mttf=999, mttr=1).unavailability
    0.001
    >>> Component(failure_rate="0.2/km/year", mttr="876 h")
    Component(failure_rate='0.2/km/year', repair_rate='10.0/year')
    """

    p: float | None
    q: float | None
    life: Lifetime | None
    repair: Lifetime | None
    _unit: str | None = field(init=False)  # of time
    _per_km: bool = field(init=False)  # `life` is then that of one kilometre

    def __init__(
        self,
        p: float | None = None,
        *,
        q: float | None = None,
        failure_rate: float | str | None = None,
        repair_rate: float | str | None = None,
        mttf: float | str | None = None,
        mttr: float | str | None = None,
        life: object = None,
        repair: object = None,
    ) -> None:
        p, q = _probabilities(p, q)
        lives = _statements(life=life, failure_rate=failure_rate, mttf=mttf)
        repairs = _statements(repair=repair, repair_rate=repair_rate, mttr=mttr)
        unit = _common_unit([*lives, *repairs])
        life_law, repair_law = _law(lives, unit), _law(repairs, unit)
        if life_law is not None and life_law.mean == 0:
            raise InputError(f"the time to failure must be positive, not {life or mttf}")
        if p is None and life_law is None:
            raise InputError("p, q, failure_rate, mttf or life is needed, and none is given")
        per_km = any(statement.per_km for statement in lives)
        if per_km and (p is not None or len(lives) > 1):
            raise InputError("failure_rate is per length, so p, q, mttf and life cannot go with it")
        self._store(p, q, life_law, repair_law, unit, per_km)
        self._check_against_rates()

    def _store(self, *values: object) -> "Component":
        """Set the fields in their order, unchecked."""
        for name, value in zip((*CHANCES, *LAWS, "_unit", "_per_km"), values, strict=True):
            object.__setattr__(self, name, value)
        return self

    def _key(self) -> tuple[object, ...]:
        return self.p, self.q, self.life, self.repair, self._per_km

    def __eq__(self, other: object) -> bool:
        """Plain numbers may be in any unit, so units count only where both have one."""
        if not isinstance(other, Component):
            return NotImplemented
        return self._key() == other._key() and len({self._unit, other._unit} - {None}) < 2

    def __hash__(self) -> int:
        return hash(self._key())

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
        if self.life is None or self.repair is None or self._per_km:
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
    def availability(self) -> float | None:
        """`p`, or else the long-run share of time up; None if a repair or a length is lacking."""
        steady = self._steady()
        return steady and steady[0]

    @property
    def unavailability(self) -> float | None:
        """`q`, or else the long-run share of time down; None if a repair or a length is lacking."""
        steady = self._steady()
        return steady and steady[1]

    @property
    def time_unit(self) -> str | None:
        """That of the four figures below, and of `life` and `repair`; None for plain numbers."""
        return self._unit

    @property
    def failure_rate(self) -> float | None:
        """Failures per unit of time in service; per km too, if it was stated per length."""
        return _rate_of(self.life)

    @property
    def repair_rate(self) -> float | None:
        """Repairs per unit of time under repair."""
        return _rate_of(self.repair)

    @property
    def mttf(self) -> float | None:
        """The mean time to failure."""
        return None if self.life is None else self.life.mean

    @property
    def mttr(self) -> float | None:
        """The mean time to repair."""
        return None if self.repair is None else self.repair.mean

    def __repr__(self) -> str:
        parts = []
        if self.p is not None and self.q is not None:
            parts.append(f"p={self.p}" if 1 - self.p == self.q else f"q={self.q}")
        for name, rate, law in zip(LAWS, RATES, (self.life, self.repair), strict=True):
            if self._unit and isinstance(law, Exponential):
                length = "/km" if self._per_km and name == "life" else ""
                parts.append(f"{rate}='{law.rate}{length}/{self._unit}'")
            elif law is not None:
                parts.append(f"{name}='{law} {self._unit}'" if self._unit else f"{name}={law}")
        return f"Component({', '.join(parts)})"


_NEVER = Exponential(0)


def _rate_of(law: Lifetime | None) -> float | None:
    if law is None or isinstance(law, Exponential):
        return None if law is None else law.rate
    return 1 / law.mean if law.mean else math.inf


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


class _Statement(NamedTuple):
    """One argument about a time."""

    name: str
    text: str
    value: Any  # a rate, a mean or a law
    unit: str | None = None
    per_km: bool = False

    def law(self, unit: str | None) -> Lifetime:
        factor = units.ratio(self.unit, unit) if self.unit and unit else 1.0
        if self.name in LAWS:
            return scaled(self.value, factor)
        if self.name in RATES:
            return Exponential(self.value * (1 / factor))
        return Exponential(1 / (self.value * factor)) if self.value * factor else Fixed(0)


def _statements(**arguments: object) -> list[_Statement]:
    return [_statement(name, value) for name, value in arguments.items() if value is not None]


def _statement(name: str, given: Any) -> _Statement:
    value, unit = given if isinstance(given, Quantity) else _split(name, given)
    text = f"{name}={given}"
    if name in LAWS:
        value = as_lifetime(name, value)
    else:
        value = checks.non_negative(name, value, infinite=name not in RATES)
    if not unit:
        return _Statement(name, text, value)
    try:
        if name not in RATES:
            return _Statement(name, text, value, units.of_time(unit))
        rate = units.of_rate(unit)
        if rate.per_km and name != "failure_rate":
            raise InputError("only failure_rate may be per length")
    except InputError as error:
        raise InputError(f"{text:.80}: {error}") from None
    return _Statement(name, text, value / rate.divisor, rate.time, rate.per_km)


def _split(name: str, given: object) -> Quantity:
    given = given if type(given) is float else units.plain_value(given)
    if not isinstance(given, str):
        return Quantity(given, "")
    found = split_law(given) if name in LAWS else units.split(given)
    if found and found.unit[:1] == "," and found.unit[1:2].isdigit():
        raise InputError(f"{name}={given:.60}: write the number with a decimal point, and no comma")
    if found is None or not (found.unit or name in LAWS):
        example = "'0.2/year'" if name in RATES else "'8 h'"
        raise InputError(
            f"{name} must be a number, not {given!r:.60}; a text needs a unit, as in {example}"
        )
    return found


def _common_unit(statements: list[_Statement]) -> str | None:
    """The first unit. Zero and infinity are the same in all, and need none."""
    first = next((statement for statement in statements if statement.unit), None)
    for other in statements:
        if first and not other.unit and other.value not in (0, math.inf):
            example = Quantity(other.value, "1/year" if other.name in RATES else "h")
            raise InputError(
                f"{other.text} has no unit, but {first.text} has one; give it one too, "
                f"as in '{example}'"
            )
    return first and first.unit


def _law(statements: list[_Statement], unit: str | None) -> Lifetime | None:
    """The one law that up to three arguments describe."""
    laws = [statement.law(unit) for statement in statements]
    for other, law in zip(statements[1:], laws[1:], strict=True):
        if not math.isclose(laws[0].mean, law.mean, rel_tol=_AGREEMENT):
            raise InputError(f"{statements[0].text} contradicts {other.text}; keep one of the two")
    return laws[0] if laws else None


PERFECT = Component(p=1)
