"""The class `Component`, which says how one link or node fails and is repaired."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from netrel._support import checks, units
from netrel._support.units import Quantity
from netrel.errors import IncompleteComponentError, InputError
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
_ALL_RATES = (*RATES, TEMPORARY)
# For each field, the fields that a new value of it makes obsolete.
SUPERSEDES = (
    dict.fromkeys(CHANCES, FIELDS)
    | dict.fromkeys(LIVES, (*CHANCES, *LIVES))
    | dict.fromkeys(REPAIRS, REPAIRS)
)

# Two statements of one fact may differ by rounding, and no more.
_AGREEMENT = 1e-9  # the relative tolerance
_COMPLEMENT_ROUNDING = 1e-15  # the absolute tolerance, for a probability computed as 1 - p

_NEVER = Exponential(0)  # the law of a failure or a repair that never happens


@dataclass(frozen=True, init=False, repr=False, eq=False, slots=True)
class Component:
    """The failure data of one element: a probability, or its times to failure and to repair.

    Parameters
    ----------
    p, q
        The probability that the element works (`p`), or that it does not (`q`). Whichever is given
        is kept as given, so ``q=1e-18`` loses no digits.
    failure_rate, mttf, life
        The time to failure. It is exponential if given by its rate or its mean. `life` takes any
        law, such as a `Weibull` or a SciPy distribution.
    repair_rate, mttr, repair
        The time to repair. It is exponential if given by its rate or its mean. `repair` takes any
        law. A rate of zero means never, and ``mttr=0`` means at once.

    Notes
    -----
    Arguments that state the same thing must agree. Times and rates are all plain numbers in one
    unit, or all texts with units: ``"0.2/km/year"``, ``"50 FIT"``, ``"8 h"``,
    ``"Weibull(1.9, 15) years"``. With texts, the fields `life` and `repair` are both in the unit
    of the time to failure. A rate per length is multiplied by the length of each link that it is
    given to.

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
    _unit: str | None = field(init=False)  # the unit of time, or None for plain numbers
    _per_km: bool = field(init=False)  # whether `life` is that of one kilometre of a link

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
        life_law = _agreed_law(lives, unit)
        repair_law = _agreed_law(repairs, unit)
        if life_law is not None and life_law.mean == 0:
            raise InputError(f"the time to failure must be positive, not {life or mttf}")
        if p is None and life_law is None:
            raise IncompleteComponentError(
                "p, q, failure_rate, mttf or life is needed, and none is given"
            )
        per_km = any(statement.per_km for statement in lives)
        if per_km and (p is not None or len(lives) > 1):
            cause = "failure_rate is per length, so p, q, mttf and life cannot go with it"
            raise InputError(cause).blaming("failure_rate")
        self._store(p=p, q=q, life=life_law, repair=repair_law, unit=unit, per_km=per_km)
        self._check_against_rates()

    def _store(
        self,
        p: float | None,
        q: float | None,
        life: Lifetime | None,
        repair: Lifetime | None,
        unit: str | None,
        per_km: bool,
    ) -> "Component":
        """Set the fields of this frozen object without any check, and return it."""
        object.__setattr__(self, "p", p)
        object.__setattr__(self, "q", q)
        object.__setattr__(self, "life", life and life._with_time_unit(unit))
        object.__setattr__(self, "repair", repair and repair._with_time_unit(unit))
        object.__setattr__(self, "_unit", unit)
        object.__setattr__(self, "_per_km", per_km)
        return self

    def _key(self) -> tuple[object, ...]:
        """Return what equal components have in common, which is every field but the unit."""
        return self.p, self.q, self.life, self.repair, self._per_km

    def __eq__(self, other: object) -> bool:
        """Return whether the data are equal. Plain numbers are taken to be in any unit."""
        if not isinstance(other, Component):
            return NotImplemented
        units_agree = self._unit is None or other._unit is None or self._unit == other._unit
        return self._key() == other._key() and units_agree

    def __hash__(self) -> int:
        return hash(self._key())

    def _check_against_rates(self) -> None:
        """Raise if a stated probability contradicts the stated times to failure and to repair."""
        implied = self._from_means()
        if self.q is None or implied is None:
            return
        implied_p, implied_q = implied
        # Where p was given, q holds its rounding error.
        if not math.isclose(self.q, implied_q, rel_tol=_AGREEMENT, abs_tol=_COMPLEMENT_ROUNDING):
            raise InputError(
                f"p={self.p} contradicts the times to failure and repair, which give "
                f"p={implied_p}; keep one of the two"
            ).blaming("p")

    def _from_means(self) -> tuple[float, float] | None:
        """Return the long-run shares of time up and down, or None if the means do not give them."""
        if self.life == _NEVER:
            return 1.0, 0.0
        if self.life is None or self.repair is None or self._per_km:
            return None
        mttf = self.life.mean
        mttr = self.repair.mean
        if math.isinf(mttr):
            if self.repair == _NEVER or mttf < math.inf:
                return 0.0, 1.0
            return None  # the ratio of two infinite means is not defined
        if math.isinf(mttf):
            return 1.0, 0.0
        return mttf / (mttf + mttr), mttr / (mttf + mttr)

    def _steady(self) -> tuple[float, float] | None:
        """Return the long-run chances to be up and down: as stated, or from the means, or None."""
        if self.p is not None and self.q is not None:
            return self.p, self.q
        return self._from_means()

    @property
    def availability(self) -> float | None:
        """`p`, or else the long-run share of time up; None if a repair or a length is lacking."""
        steady = self._steady()
        return None if steady is None else steady[0]

    @property
    def unavailability(self) -> float | None:
        """`q`, or else the long-run share of time down; None if a repair or a length is lacking."""
        steady = self._steady()
        return None if steady is None else steady[1]

    @property
    def time_unit(self) -> str | None:
        """The unit of the rates, the mean times, `life` and `repair`; None for plain numbers."""
        return self._unit

    @property
    def failure_rate(self) -> float | None:
        """The failures per unit of time in service; per km too, if it was stated per length."""
        return _rate_of(self.life)

    @property
    def repair_rate(self) -> float | None:
        """The repairs per unit of time under repair."""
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
        for law_name, rate_name, law in zip(LAWS, RATES, (self.life, self.repair), strict=True):
            if law is None:
                continue
            if not self._unit:
                parts.append(f"{law_name}={law}")
            elif isinstance(law, Exponential):
                per_length = "/km" if self._per_km and law_name == "life" else ""
                parts.append(f"{rate_name}='{law.rate}{per_length}/{self._unit}'")
            else:
                parts.append(f"{law_name}='{law} {self._unit}'")
        return f"Component({', '.join(parts)})"


def _rate_of(law: Lifetime | None) -> float | None:
    """Return the reciprocal of a law's mean, or None if there is no law."""
    if law is None:
        return None
    if isinstance(law, Exponential):
        return law.rate
    return 1 / law.mean if law.mean else math.inf


def _probabilities(p: object, q: object) -> tuple[float | None, float | None]:
    """Check the arguments `p` and `q`, and return both, each filled in from the other."""
    up = None if p is None else _probability("p", p)
    down = None if q is None else _probability("q", q)
    if up is None:
        return (None, None) if down is None else (1 - down, down)
    if down is None:
        return up, 1 - up
    if abs(up + down - 1) > _AGREEMENT * min(up, down) + _COMPLEMENT_ROUNDING:
        raise InputError(f"p={p} contradicts q={q}: they must add up to 1").blaming("p")
    return up, down


def _probability(name: str, value: object) -> float:
    """Check the argument `p` or `q`, and blame it in an error."""
    try:
        return checks.probability(name, value)
    except InputError as error:
        error.blaming(name)
        raise


class _TimeStatement(NamedTuple):
    """One argument of `Component` that describes a time to failure or to repair."""

    name: str  # of the argument
    text: str  # "name=value", for messages
    value: Any  # a rate, a mean or a law
    unit: str | None = None  # of time
    per_km: bool = False

    def law(self, unit: str | None) -> Lifetime:
        """Return the law that this argument describes, with its times converted to `unit`."""
        factor = units.ratio(self.unit, unit) if self.unit and unit else 1.0
        if self.name in LAWS:
            return scaled(self.value, factor)
        if self.name in RATES:
            return Exponential(self.value * (1 / factor))
        mean = self.value * factor
        return Exponential(1 / mean) if mean else Fixed(0)


def _statements(**arguments: object) -> list[_TimeStatement]:
    """Check and parse those of the arguments that are not None, in their order."""
    statements = []
    for name, value in arguments.items():
        if value is not None:
            try:
                statements.append(_statement(name, value))
            except InputError as error:
                error.blaming(name)
                raise
    return statements


def _statement(name: str, given: Any) -> _TimeStatement:
    """Check one argument about a time, and parse it into its value and its unit."""
    value, unit = given if isinstance(given, Quantity) else _value_and_unit(name, given)
    text = f"{name}={given}"
    if name in LAWS:
        value = as_lifetime(name, value)
    else:
        value = checks.non_negative(name, value, infinite=name not in _ALL_RATES)
    if not unit:
        return _TimeStatement(name, text, value)
    try:
        if name not in _ALL_RATES:
            return _TimeStatement(name, text, value, units.of_time(unit))
        rate = units.of_rate(unit)
        if rate.per_km and name not in ("failure_rate", TEMPORARY):
            raise InputError("only failure_rate may be per length")
    except InputError as error:
        raise error.within(f"{text:.80}") from None
    return _TimeStatement(name, text, value / rate.divisor, rate.time, rate.per_km)


def _value_and_unit(name: str, given: object) -> Quantity:
    """Split an argument such as ``"8 h"`` into its value and its unit, which is "" for none."""
    if type(given) not in (float, str):  # these are plain already, and the test saves time
        given = units.plain_value(given)
    if not isinstance(given, str):
        return Quantity(given, "")
    quantity = split_law(given) if name in LAWS else units.split(given)
    # With a decimal comma, "3,5 h" splits into the number 3 and the unit ",5 h".
    if quantity and quantity.unit[:1] == "," and quantity.unit[1:2].isdigit():
        raise InputError(f"{name}={given:.60}: write the number with a decimal point, and no comma")
    if quantity is None or not (quantity.unit or name in LAWS):
        example = "'0.2/year'" if name in _ALL_RATES else "'8 h'"
        raise InputError(
            f"{name} must be a number, not {given!r:.60}; a text needs a unit, as in {example}"
        )
    return quantity


def _common_unit(statements: list[_TimeStatement]) -> str | None:
    """Return the first unit of time among the statements, or None if all are plain numbers.

    If one statement has a unit, all need one. Zero and infinity are the same in every unit, so
    they may stay plain.
    """
    first = next((statement for statement in statements if statement.unit), None)
    if first is None:
        return None
    for other in statements:
        if not other.unit and other.value not in (0, math.inf):
            example = Quantity(other.value, "1/year" if other.name in RATES else "h")
            raise InputError(
                f"{other.text} has no unit, but {first.text} has one; give it one too, "
                f"as in '{example}'"
            ).blaming(other.name)
    return first.unit


def _agreed_law(statements: list[_TimeStatement], unit: str | None) -> Lifetime | None:
    """Return the law of the first statement, after checking that the others have the same mean."""
    if not statements:
        return None
    first_law, *other_laws = [statement.law(unit) for statement in statements]
    for other, law in zip(statements[1:], other_laws, strict=True):
        if not math.isclose(first_law.mean, law.mean, rel_tol=_AGREEMENT):
            cause = f"{statements[0].text} contradicts {other.text}; keep one of the two"
            raise InputError(cause).blaming(statements[0].name)
    return first_law


def temporary_faults(failure_rate: Any) -> Component:
    """Return a component that fails at a rate of temporary faults, which an error calls so."""
    _statements(**{TEMPORARY: failure_rate})  # only to refuse a bad rate under that name
    return Component(failure_rate=failure_rate)


PERFECT = Component(p=1)
