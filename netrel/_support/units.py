"""Units of time, of length and of rates, as engineers write them."""

import datetime
import re
import unicodedata
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from netrel._support import checks
from netrel._support.messages import warn
from netrel.errors import InputError

SECONDS = {
    "second": 1,
    "minute": 60,
    "hour": 3600,
    "day": 86_400,
    "week": 604_800,
    "month": 2_628_000,
    "year": 31_536_000,  # 8,760 hours, as in reliability data
}
METRES = {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "km": 1e3}
METRES |= {"in": 0.0254, "ft": 0.3048, "yd": 0.9144, "kft": 304.8, "mile": 1609.344}
_OTHER_NAMES = {
    "second": "s sec",
    "minute": "min",
    "hour": "h hr",
    "day": "d",
    "week": "wk",
    "month": "mo",
    "year": "y yr a annum",
    "mm": "millimetre millimeter",
    "cm": "centimetre centimeter",
    "m": "metre meter",
    "km": "kilometre kilometer",
    "in": 'inch inches "',
    "ft": "foot feet",
    "yd": "yard",
    "kft": "",
    "mile": "mi",
}
_NAMES = {word: name for name, words in _OTHER_NAMES.items() for word in (name, *words.split())}
_EVENTS = "(?:failure|fault|break|burst|outage|repair|event|occurrence|interruption|cut)s?|occ|f"
_MULTIPLES = {"hundred": 1e2, "thousand": 1e3, "million": 1e6, "billion": 1e9}
_ABBREVIATED = {"fit": "/1e9 h", "fits": "/1e9 h", "fpmh": "/1e6 h"}
_PREFIXES = {"": 1, "k": 10**3, "K": 10**3, "M": 10**6, "G": 10**9, "T": 10**12}
_GALLON, _CUBIC_FOOT = Fraction("3.785411784"), Fraction("28.316846592")
_LITRES = {"l": 1, "L": 1, "m3": 10**3, "ML": 10**6, "Ml": 10**6}
# EPANET's units of flow, as so many litres in a time.
CUSTOMARY_FLOWS = {
    "CFS": (_CUBIC_FOOT, "second"),
    "GPM": (_GALLON, "minute"),
    "MGD": (10**6 * _GALLON, "day"),
    "IMGD": (Fraction(4_546_090), "day"),
    "AFD": (43_560 * _CUBIC_FOOT, "day"),
}
METRIC_FLOWS = {"LPS": "L/s", "LPM": "L/min", "MLD": "ML/d", "CMH": "m3/h", "CMD": "m3/d"}
METRIC_FLOWS |= {"CMS": "m3/s", "SI": "L/s"}

_NUMPY_HOUR, _NO_LENGTH = np.timedelta64(1, "h"), ("Y", "M", "generic")

# These are compiled on first use, which keeps the import quick.
_QUANTITY = r"\s*([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|inf\b)\s*(.*?)\s*"
_TOKEN = r"([a-z]+)(\^?-1\b)?|([0-9]{1,12}(?:e\+?[0-9]{1,2})?)|[\s()*·⋅×-]|\.(?![0-9])|(.)"


class Quantity(NamedTuple):
    value: Any  # a number or a law
    unit: str

    def __str__(self) -> str:
        unit = self.unit.removeprefix("1") if self.unit.startswith("1/") else self.unit
        return f"{self.value!r}{'' if unit.startswith('/') else ' '}{unit}"


class RateUnit(NamedTuple):
    """A number in this unit, divided by `divisor`, counts events per `time`, and maybe per km."""

    time: str
    divisor: float = 1.0
    per_km: bool = False


def plain_value(value: Any) -> Any:
    """A number or a flag of any type as Python's own, and a duration as a text with its unit."""
    if isinstance(value, datetime.time):  # as a spreadsheet holds 8:00
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, np.timedelta64 | timedelta):  # NumPy's passes for an integer
        if isinstance(value, np.timedelta64) and np.datetime_data(value.dtype)[0] in _NO_LENGTH:
            raise InputError(f"{value!r} has no fixed length; give it in hours or days")
        hours = value / (timedelta(hours=1) if isinstance(value, timedelta) else _NUMPY_HOUR)
        # With an exponent, so that the decimal mark is in no doubt.
        return f"{hours:.17e} h" if hours == hours else None
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real | Decimal):
        return float(value) if value == value else None
    return value


def split(text: str) -> Quantity | None:
    """The number at the start of a text, and the rest."""
    found = re.fullmatch(_QUANTITY, text) if len(text) < 200 else None
    return found and Quantity(float(found[1]), found[2])


def unit_in(value: object) -> str:
    """That of a text such as "8 h". Any other value has none."""
    quantity = split(value) if isinstance(value, str) else None
    return quantity.unit if quantity else ""


def name_of(word: str) -> str | None:
    """The usual name of a unit of time or of length."""
    word = word.strip().lower().removesuffix(".")
    return _NAMES.get(word) or (_NAMES.get(word.removesuffix("s")) if len(word) > 2 else None)


def canonical(unit: str | None) -> str | None:
    """Its usual name, or the unit as it is written if it has none."""
    return unit and (name_of(unit) or unit)


@lru_cache(256)
def of_time(text: str) -> str:
    name = name_of(re.sub(rf"(?i)(?:/| per )\s*(?:{_EVENTS})$", "", text[:100]))
    if name in SECONDS:
        return name
    if any(name_of(word) in METRES for word in re.findall("[A-Za-z]+", text[:100])[1:]):
        raise InputError(f"{text!r:.60} is no unit of time; only failure_rate may be per length")
    raise InputError(f"unknown unit of time {text!r:.60}; there are {', '.join(SECONDS)}")


def time_in(name: str, given: Any, unit: str | None) -> float:
    """A duration in a network's unit. A plain number is in that already."""
    given = str(given) if isinstance(given, Quantity) else plain_value(given)
    value, own = (split(given) if isinstance(given, str) else None) or (given, "")
    value = checks.non_negative(name, value)
    if own and value and unit is None:
        raise InputError(f"{name} has a unit, but the failure data have none; give them units")
    return value * ratio(of_time(own), unit) if own and unit else value


def time_within(name: str, given: Any, unit: str | None, period: float) -> float:
    """As `time_in`, for one that is meant to be shorter than a period."""
    found = time_in(name, given, unit)
    if unit and found >= period and not unit_in(given):
        warn(
            f"{name} has no unit, so it is {found:g} {unit}s, and no shorter than the period. For "
            f"hours, write '{found:g} h'"
        )
    return found


def duration(value: float, unit: str | None) -> str:
    """Such as "5 min" or "1.5 h"."""
    if unit is None:
        return f"{value:.4g}"
    hours = value * ratio(unit, "hour")
    return f"{60 * hours:.4g} min" if hours < 1 - 1e-9 else f"{hours:.4g} h"


def metres(text: str) -> float:
    name = name_of(text)
    if name not in METRES:
        raise InputError(f"unknown unit of length {text!r:.60}; there are {', '.join(METRES)}")
    return METRES[name]


def of_amount(unit: str) -> tuple[str, Fraction]:
    """What a unit of demand measures, and its size in W, bit/s or L/s.

    An unknown one is a kind of its own.
    """
    text = "".join(unicodedata.normalize("NFKC", unit[:100]).replace("^", "").split())
    if re.fullmatch("[mgt](w|va|bps|bit/s)", text):  # all in lower case, as in p_mw
        text = text.capitalize()
    if found := re.fullmatch("([kKMGT]?)(?:((?i:W|VA))|bps|b/s|bit/s)", text):
        return "power" if found[2] else "data", Fraction(_PREFIXES[found[1]])
    if customary := CUSTOMARY_FLOWS.get(text.upper()):
        return "flow", customary[0] / SECONDS[customary[1]]
    volume, _, time = METRIC_FLOWS.get(text.upper(), text).partition("/")
    if volume in _LITRES and (name := name_of(time)) in SECONDS:
        return "flow", Fraction(_LITRES[volume], SECONDS[name])
    return text.casefold(), Fraction(1)


def is_amount(text: str | None) -> bool:
    """Whether it is a unit of demand, and not a remark as in "demand (peak)"."""
    if not text:
        return False
    per_time = name_of(text.partition("/")[2]) in SECONDS
    return per_time or of_amount(text)[0] in ("power", "data", "flow")


def amount_ratio(unit: str, target: str) -> Fraction | None:
    """What turns a demand in one unit into one in another, if they measure the same."""
    (kind, size), (wanted, other) = of_amount(unit), of_amount(target)
    return size / other if kind == wanted else None


def ratio(unit: str, target: str) -> float:
    """What turns a time in one unit into a time in another."""
    return SECONDS[unit] / SECONDS[target]


def as_rate(text: str) -> str:
    """Over a column of rates, "year" stands for "per year"."""
    return f"1/{text}" if name_of(text) in SECONDS else text


@lru_cache(256)
def of_rate(text: str) -> RateUnit:
    """Such as 1/year, breaks per 100 km and year, 1/(km·a), km^-1 yr^-1 or FIT."""
    below = _denominator(text)
    times = [item for item in below if isinstance(item, str) and item in SECONDS]
    lengths = [METRES[item] / 1000 for item in below if isinstance(item, str) and item in METRES]
    if len(times) != 1 or len(lengths) > 1 or 0 in below:
        raise InputError(
            f"unknown unit of a rate {text!r:.60}; write it like 1/year, 1/km/year or FIT"
        )
    divisor = 1.0
    for item in (*below, *lengths):
        divisor *= 1 if isinstance(item, str) else item
    return RateUnit(times[0], divisor, bool(lengths))


def _denominator(text: str) -> list[str | float]:
    """The units and numbers that a rate is divided by; none if the text is not understood."""
    found: list[str | float] = []
    below = False
    if any(map(name_of, re.findall(r"([a-z]+)-?[2-9](?![0-9e])", _tidied(text)))):
        return []  # a power, as in km²
    for word, inverse, number, sign in re.findall(_TOKEN, _tidied(text)):
        if sign == "/" or word == "per":
            below = True
        elif (name := name_of(word)) and (below != bool(inverse)):
            found.append(name)
        elif below and (number or word in _MULTIPLES):
            found.append(float(number or _MULTIPLES[word]))
        elif sign == "%" and not below:
            found.append(100.0)
        elif sign or number not in ("", "1") or not re.fullmatch(f"|and|x|{_EVENTS}", word):
            return []
    return found if len(text) < 100 else []


def _tidied(text: str) -> str:
    text = re.sub("(?<=10)(?=[³⁴-⁹])", "^", text[:100])
    text = unicodedata.normalize("NFKC", text).lower().replace("\u2212", "-").replace("_", " ")
    text = re.sub(r"(?<=[0-9])[, ](?=[0-9]{3}\b)", "", text).replace("10^", "1e")
    return re.sub("[a-z]+", lambda word: _ABBREVIATED.get(word[0], word[0]), text)


def is_unit(text: str) -> bool:
    if name_of(text):
        return True
    try:
        of_rate(text)
    except InputError:
        return False
    return True


def same(one: str, other: str) -> bool:
    """Whether two texts name one unit. "year" may stand for "per year"."""
    try:
        return of_rate(as_rate(one)) == of_rate(as_rate(other))
    except InputError:
        return canonical(one) == canonical(other)
