"""Reads and converts units of time, length, rate, demand and memory, as engineers write them."""

import datetime
import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from numbers import Integral, Real
from typing import Any, NamedTuple, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from netrel._support import checks
from netrel._support.message_parts import Message, Part
from netrel._support.messages import warn
from netrel._support.typing import Floats
from netrel.errors import InputError

# A time is a number in the network's unit, a text such as "8 h", or a timedelta.
Time: TypeAlias = float | str | timedelta
Times: TypeAlias = ArrayLike | timedelta | Sequence[Time]  # one time or several
MemorySize: TypeAlias = float | str  # a number of bytes, or a text such as "2 GB"

# The length of each unit of time, by its usual name.
SECONDS: dict[str, float] = {
    "millisecond": 1e-3,
    "second": 1,
    "minute": 60,
    "hour": 3600,
    "day": 86_400,
    "week": 604_800,
    "month": 2_628_000,
    "year": 31_536_000,  # 8,760 hours, as in reliability data
}
METRES_PER_KM = 1000
# The length of each unit of length, by its usual name.
METRES = {
    "mm": 1e-3,
    "cm": 1e-2,
    "m": 1.0,
    "km": 1e3,
    "in": 0.0254,
    "ft": 0.3048,
    "yd": 0.9144,
    "kft": 304.8,
    "mile": 1609.344,
}
# For each usual name: the other spellings, separated by spaces.
_OTHER_NAMES = {
    "millisecond": "ms msec",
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

# The words in a rate: what is counted, multiples, and the abbreviations of whole units.
_EVENTS = "(?:failure|fault|break|burst|outage|repair|event|occurrence|interruption|cut)s?|occ|f"
_MULTIPLES = {"hundred": 1e2, "thousand": 1e3, "million": 1e6, "billion": 1e9}
_ABBREVIATED = {"fit": "/1e9 h", "fits": "/1e9 h", "fpmh": "/1e6 h"}

# Units of demand. The volumes are in litres.
_PREFIXES = {"": 1, "k": 10**3, "K": 10**3, "M": 10**6, "G": 10**9, "T": 10**12}
_GALLON = Fraction("3.785411784")
_CUBIC_FOOT = Fraction("28.316846592")
_LITRES = {"l": 1, "L": 1, "m3": 10**3, "ML": 10**6, "Ml": 10**6}
# EPANET's units of flow, as so many litres in a time.
CUSTOMARY_FLOWS = {
    "CFS": (_CUBIC_FOOT, "second"),
    "GPM": (_GALLON, "minute"),
    "MGD": (10**6 * _GALLON, "day"),
    "IMGD": (Fraction(4_546_090), "day"),
    "AFD": (43_560 * _CUBIC_FOOT, "day"),
}
# EPANET's metric units of flow, as they are usually written.
METRIC_FLOWS = {
    "LPS": "L/s",
    "LPM": "L/min",
    "MLD": "ML/d",
    "CMH": "m3/h",
    "CMD": "m3/d",
    "CMS": "m3/s",
    "SI": "L/s",
}

_SIZE_PREFIXES = {"K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}  # of a number of bytes

_MOST_HOURS_SHOWN = 9999  # a longer time is shown in years, since the hours would need an exponent

_NUMPY_HOUR = np.timedelta64(1, "h")
_NO_LENGTH = ("Y", "M", "generic")  # NumPy's units of time that have no fixed length

# Two spellings of one time, such as "1 month" and "730 h", differ by less than this relative error.
_CONVERSION_ERROR = 1e-14

# Limits on the characters that the patterns below are run on.
_LONGEST_UNIT = 100
_LONGEST_QUANTITY = 200

# These are compiled on first use, which keeps the import quick.
# A quantity has two groups: a number, and the rest of the text.
_QUANTITY = r"\s*([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|inf\b)\s*(.*?)\s*"
# A token of a rate's unit has four groups: a word, its exponent of -1, a number, and any other
# character. Spaces, brackets and signs of multiplication match with all groups empty.
_TOKEN = r"([a-z]+)(\^?-1\b)?|([0-9]{1,12}(?:e\+?[0-9]{1,2})?)|[\s()*·⋅×-]|\.(?![0-9])|(.)"


class Quantity(NamedTuple):
    """A value with the text of its unit, which may be empty."""

    value: Any  # a number or a law
    unit: str

    def __str__(self) -> str:
        unit = self.unit.removeprefix("1") if self.unit.startswith("1/") else self.unit
        space = "" if unit.startswith("/") else " "
        return f"{self.value!r}{space}{unit}"


class RateUnit(NamedTuple):
    """The unit of a rate.

    A number in this unit, divided by `divisor`, counts events per `time`, and if `per_km` is set,
    also per km.
    """

    time: str
    divisor: float = 1.0
    per_km: bool = False


def plain_value(value: Any) -> Any:
    """Return a number or a flag of any type as Python's own, and a duration as a text in hours.

    NaN becomes None. Any other value is returned as it is.
    """
    if isinstance(value, datetime.time):  # as a spreadsheet holds 8:00
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, np.timedelta64 | timedelta):  # NumPy's passes for an integer
        return _duration_text(value)
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real | Decimal):
        return float(value) if value == value else None
    return value


def _duration_text(value: Any) -> str | None:
    """Return a duration of Python or NumPy as a text in hours, or None if it is missing (NaT)."""
    if isinstance(value, np.timedelta64) and np.datetime_data(value.dtype)[0] in _NO_LENGTH:
        raise InputError(f"{value!r} has no fixed length; give it in hours or days")
    hours = value / (timedelta(hours=1) if isinstance(value, timedelta) else _NUMPY_HOUR)
    # With an exponent, so that the point cannot be taken for a separator of thousands.
    return f"{hours:.17e} h" if hours == hours else None


def split(text: str) -> Quantity | None:
    """Return the number at the start of a text with the rest as its unit, or None without one."""
    match = re.fullmatch(_QUANTITY, text) if len(text) < _LONGEST_QUANTITY else None
    if match is None:
        return None
    number, unit = match.groups()
    return Quantity(float(number), unit)


def unit_in(value: object) -> str:
    """Return the unit of a text such as "8 h". For any other value it is empty."""
    quantity = split(value) if isinstance(value, str) else None
    return quantity.unit if quantity else ""


def name_of(word: str) -> str | None:
    """Return the usual name of a unit of time or of length, or None if the word is neither."""
    word = word.strip().lower().removesuffix(".")
    if word not in _NAMES and len(word) > 2:  # "hrs" is a plural, but "ds" is not
        word = word.removesuffix("s")
    return _NAMES.get(word)


def canonical(unit: str | None) -> str | None:
    """Return the usual name of a unit, or the unit as it is written if it has none."""
    return unit and (name_of(unit) or unit)


@lru_cache(256)
def of_time(text: str) -> str:
    """Return the usual name of a unit of time, such as "hour" for "h" or "hours per repair"."""
    name = name_of(re.sub(rf"(?i)(?:/| per )\s*(?:{_EVENTS})$", "", text[:_LONGEST_UNIT]))
    if name in SECONDS:
        return name
    words = re.findall("[A-Za-z]+", text[:_LONGEST_UNIT])
    if any(name_of(word) in METRES for word in words[1:]):
        raise InputError(f"{text!r:.60} is no unit of time; only failure_rate may be per length")
    raise InputError(f"unknown unit of time {text!r:.60}; there are {', '.join(SECONDS)}")


def time_in(name: Part, given: Any, unit: str | None, *, infinite: bool = False) -> float:
    """Return the duration `given` in a network's `unit`. A plain number is in that already.

    `name` is the argument's name, for messages. `infinite` allows infinity.
    """
    value, given_unit = _one_time(name, given)
    value = checks.non_negative(name, value, infinite=infinite)
    if given_unit and value and unit is None:
        raise InputError(
            Message(name, " has a unit, but the failure data have none; give them units")
        )
    if not (given_unit and unit):
        return value
    with checks.naming(name):
        return value * ratio(of_time(given_unit), unit)


def _one_time(name: Part, given: Any) -> Quantity:
    """Return a time as its number and its unit. Refuse several times, and what is no time."""
    quantity = _as_quantity(given)
    value = quantity.value
    if isinstance(value, set):
        raise InputError(Message(name, f" cannot be a set, which has no order: {given!r:.60}"))
    if isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0:
        raise InputError(Message(name, f" takes one time, and not a collection: {given!r:.60}"))
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        raise _not_a_time(name, given)
    return quantity


def _not_a_time(name: Part, given: object) -> InputError:
    """Return the error for a value that is no time, which says what forms a time may have."""
    forms = "a number, or a time with its unit such as '8 h'"
    return InputError(Message(name, f" must be {forms}, not {given!r:.60}"))


def _as_quantity(given: Any) -> Quantity:
    """Return a time or a rate as its number and its unit, which is empty for a plain number.

    Anything else becomes the value as it is, for the caller's check to refuse.
    """
    plain = str(given) if isinstance(given, Quantity) else plain_value(given)
    quantity = split(plain) if isinstance(plain, str) else None
    return quantity or Quantity(given if plain is None else plain, "")


def positive_time_in(name: Part, given: Any, unit: str | None, *, infinite: bool = False) -> float:
    """Return a duration as `time_in` does, and refuse one of zero too."""
    checks.positive(name, _one_time(name, given).value, infinite=infinite)
    return time_in(name, given, unit, infinite=infinite)


def times_in(name: Part, given: Times, unit: str | None, *, infinite: bool = False) -> Floats:
    """Return one time or several in a network's `unit`, as an array of the same shape.

    Each time follows the rules of `time_in`, so plain numbers and times with units may be mixed.
    A text without a unit is refused, as it is in any array of numbers.

    >>> times_in("t", ["1 day", "2 weeks", 12], "hour").tolist()
    [24.0, 336.0, 12.0]
    """

    def convert(time: Any) -> float:
        if isinstance(time, str) and not unit_in(time):
            raise _not_a_time(name, time)
        return time_in(name, time, unit, infinite=infinite)

    numbers = given if _holds_only_numbers(given) else _map_nested(convert, given)
    return checks.non_negative_array(name, numbers, infinite=infinite)


def rounded_down_to(end: float, times: Floats) -> Floats:
    """Return the times, with `end` in place of those that exceed it only by a rounding error."""
    return np.where(times <= end * (1 + _CONVERSION_ERROR), np.minimum(times, end), times)


def rates_in(name: Part, given: ArrayLike, unit: str | None) -> Floats:
    """Return one rate or several as events per `unit` of time, in an array of the same shape.

    With a `unit`, every rate but zero needs a unit of its own. Without one, none may have any.

    >>> rates_in("repair_rate", ["2/day", "0.5/h"], "day").tolist()
    [2.0, 12.0]
    """

    def convert(rate: Any) -> float:
        value, given_unit = _as_quantity(rate)
        number = checks.non_negative(name, value)
        with checks.naming(name):
            rate_unit = of_rate(given_unit) if given_unit else None
        if number and bool(given_unit) != bool(unit):
            raise InputError("give all the rates with units, such as '0.1/year', or all without")
        if not (rate_unit and unit):
            return number
        if rate_unit.per_km:
            raise InputError(Message(name, " is that of a whole element, so it is not per length"))
        return number / rate_unit.divisor / ratio(rate_unit.time, unit)

    are_plain = unit is None and _holds_only_numbers(given)
    return checks.non_negative_array(name, given if are_plain else _map_nested(convert, given))


def time_unit_of_rates(given: ArrayLike) -> str | None:
    """Return the unit of time of the first rate that has a known unit, or None if none has."""
    if _holds_only_numbers(given):
        return None
    quantities: list[Quantity] = []
    _map_nested(lambda rate: quantities.append(_as_quantity(rate)), given)
    for _, unit in quantities:
        with suppress(InputError):  # `rates_in` refuses an unknown unit, with the argument's name
            return of_rate(unit).time
    return None


def _map_nested(convert: Callable[[Any], Any], values: Any) -> Any:
    """Apply `convert` to one value, or to each in an array or nested lists, and keep the shape."""
    if hasattr(values, "__array__"):
        array = np.asarray(values)
        values = list(array) if array.ndim else array[()]
    if isinstance(values, np.str_):
        values = str(values)  # so that a message quotes it plainly
    if isinstance(values, list | tuple) and not isinstance(values, Quantity):
        return [_map_nested(convert, value) for value in values]
    return convert(values)


def _holds_only_numbers(given: object) -> TypeGuard[ArrayLike]:
    """Return whether NumPy makes an array of flags, integers or floats of a value."""
    try:
        return np.asarray(given).dtype.kind in "biuf"
    except (TypeError, ValueError):  # such as lists of unequal lengths
        return False


def is_plain(time: Any) -> bool:
    """Return whether a time is given without a unit."""
    return not _as_quantity(time).unit


def time_within(name: Part, given: Any, unit: str | None, period: float) -> float:
    """Return a duration in a network's `unit`, where it is meant to be shorter than `period`.

    A plain number that is not shorter was probably meant in another unit, so it gives a warning.
    """
    time = time_in(name, given, unit)
    if unit and time >= period and is_plain(given):
        remark = (
            f" has no unit, so it is {time:g} {unit}s, and no shorter than the period. For hours, "
            f"write '{time:g} h'"
        )
        warn(Message(name, remark))
    return time


def with_unit(time: float | None, unit: str | None) -> float | str | None:
    """Return a time in a network's `unit` as an argument that states that unit, with all digits."""
    if time is None or unit is None:
        return time
    return f"{time!r} {unit}"


def duration(value: float, unit: str | None, digits: int = 4) -> str:
    """Return a time in `unit` as text, such as "500 ms", "5 min", "1.5 h" or "20 years"."""
    if unit is None:
        return f"{value:.{digits}g}"
    almost_one = 1 - 1e-9  # an hour but for rounding is not "60 min"
    seconds = value * ratio(unit, "second")
    hours = value * ratio(unit, "hour")
    if 0 < seconds < almost_one:
        return f"{1000 * seconds:.{digits}g} ms"
    if hours < almost_one:
        return f"{60 * hours:.{digits}g} min"
    if hours <= _MOST_HOURS_SHOWN:
        return f"{hours:.{digits}g} h"
    return f"{value * ratio(unit, 'year'):.{digits}g} years"


def read_size(text: str, read_number: Callable[[str], float] = float) -> float:
    """Return the bytes in a text such as "500MB", "2 GB" or "8G". Prefixes are powers of 1,000.

    `read_number` reads the digits, and raises `ValueError` if they are no number.
    """
    digits = text.strip().upper().removesuffix("B")
    factor = 1.0
    if digits[-1:] in _SIZE_PREFIXES:
        factor = _SIZE_PREFIXES[digits[-1]]
        digits = digits[:-1]
    try:
        return read_number(digits.strip()) * factor
    except ValueError:
        raise InputError(f"{text!r:.60} is not a size such as 500MB or 8GB") from None


def is_unit_of_size(text: str) -> bool:
    """Return whether a text is a multiple of bytes, such as "GB"."""
    return text.upper().removesuffix("B") in _SIZE_PREFIXES


def metres(text: str) -> float:
    """Return the length in metres of the unit that a text names."""
    name = name_of(text)
    if name not in METRES:
        raise InputError(f"unknown unit of length {text!r:.60}; there are {', '.join(METRES)}")
    return METRES[name]


def of_amount(unit: str) -> tuple[str, Fraction]:
    """Return what a unit of demand measures, and its size in W, bit/s or L/s.

    The kinds are "power", "data" and "flow". An unknown unit is a kind of its own, of size 1.
    """
    text = "".join(unicodedata.normalize("NFKC", unit[:_LONGEST_UNIT]).replace("^", "").split())
    if re.fullmatch("[mgt](w|va|bps|bit/s)", text):  # all in lower case, as in p_mw
        text = text.capitalize()
    match = re.fullmatch("([kKMGT]?)(?:((?i:W|VA))|bps|b/s|bit/s)", text)
    if match:
        prefix, power_unit = match.groups()
        return "power" if power_unit else "data", Fraction(_PREFIXES[prefix])
    if text.upper() in CUSTOMARY_FLOWS:
        litres, time = CUSTOMARY_FLOWS[text.upper()]
        return "flow", litres / Fraction(SECONDS[time])
    volume, _, time = METRIC_FLOWS.get(text.upper(), text).partition("/")
    time_name = name_of(time)
    if volume in _LITRES and time_name in SECONDS:
        return "flow", _LITRES[volume] / Fraction(SECONDS[time_name])
    return text.casefold(), Fraction(1)


class YearlyVolume(NamedTuple):
    """What one unit of a power or of a flow adds up to in a year."""

    unit: str  # "MWh" or "m3"
    factor: float


def yearly_volume(unit: str) -> YearlyVolume | None:
    """Return the energy or the volume of a year for a unit of demand, or None if it has neither.

    Apparent power adds up to no energy.
    """
    kind, size = of_amount(unit)  # in watts, or in litres a second
    if kind == "power" and "VA" not in unit.upper():
        return YearlyVolume("MWh", ratio("year", "hour") * float(size) / _PREFIXES["M"])
    if kind == "flow":
        return YearlyVolume("m3", float(size) * ratio("year", "second") / float(_LITRES["m3"]))
    return None


def is_amount(text: str | None) -> bool:
    """Return whether a text is a unit of demand, and not a remark as in "demand (peak)"."""
    if not text:
        return False
    per_time = name_of(text.partition("/")[2]) in SECONDS
    return per_time or of_amount(text)[0] in ("power", "data", "flow")


def amount_ratio(unit: str, target: str) -> Fraction | None:
    """Return the factor that turns a demand in `unit` into `target`, or None if kinds differ."""
    kind, size = of_amount(unit)
    target_kind, target_size = of_amount(target)
    return size / target_size if kind == target_kind else None


def ratio(unit: str, target: str) -> float:
    """Return the factor that turns a time in `unit` into a time in `target`."""
    return SECONDS[unit] / SECONDS[target]


def as_rate(text: str) -> str:
    """Return the unit of a column of rates, where a bare "year" stands for "1/year"."""
    return f"1/{text}" if name_of(text) in SECONDS else text


@lru_cache(256)
def of_rate(text: str) -> RateUnit:
    """Read the unit of a rate, or raise `InputError`.

    Examples are "1/year", "breaks per 100 km and year", "1/(km·a)", "km^-1 yr^-1" and "FIT".
    """
    factors = _denominator(text)
    names = [factor for factor in factors if isinstance(factor, str)]
    numbers = [factor for factor in factors if not isinstance(factor, str)]
    times = [name for name in names if name in SECONDS]
    kilometres = [METRES[name] / 1000 for name in names if name in METRES]
    if len(times) != 1 or len(kilometres) > 1 or 0 in numbers:
        raise InputError(
            f"unknown unit of a rate {text!r:.60}; write it like 1/year, 1/km/year or FIT"
        )
    divisor = 1.0
    for number in (*numbers, *kilometres):
        divisor *= number
    return RateUnit(times[0], divisor, per_km=bool(kilometres))


def _denominator(text: str) -> list[str | float]:
    """Return the units and numbers that a rate is divided by, or none if it is not understood.

    For "breaks per 100 km and year" that is 100, "km" and "year".
    """
    tidied = _tidied(text)
    words_with_powers = re.findall(r"([a-z]+)-?[2-9](?![0-9e])", tidied)
    if any(map(name_of, words_with_powers)):
        return []  # as in km²
    factors: list[str | float] = []
    in_denominator = False
    for word, inverse, number, sign in re.findall(_TOKEN, tidied):
        name = name_of(word)
        if sign == "/" or word == "per":
            in_denominator = True
        elif name and in_denominator != bool(inverse):  # "/km" or "km^-1", but not "/km^-1"
            factors.append(name)
        elif in_denominator and (number or word in _MULTIPLES):
            factors.append(float(number or _MULTIPLES[word]))
        elif sign == "%" and not in_denominator:
            factors.append(100.0)
        elif sign or number not in ("", "1") or not re.fullmatch(f"|and|x|{_EVENTS}", word):
            return []  # the token is neither a factor nor a filler
    return factors if len(text) < _LONGEST_UNIT else []


def _tidied(text: str) -> str:
    """Return the unit of a rate in lower case, in the plain spelling that `_TOKEN` reads."""
    # Mark a superscript power of ten, before the normalization makes "10⁶" into "106".
    text = re.sub("(?<=10)(?=[³⁴-⁹])", "^", text[:_LONGEST_UNIT])
    text = unicodedata.normalize("NFKC", text).lower()
    text = text.replace("\u2212", "-").replace("_", " ")  # the first is the minus sign
    text = re.sub(r"(?<=[0-9])[, ](?=[0-9]{3}\b)", "", text)  # separators of thousands
    text = text.replace("10^", "1e")
    return re.sub("[a-z]+", lambda word: _ABBREVIATED.get(word[0], word[0]), text)


def is_unit(text: str) -> bool:
    """Return whether a text is a unit of time, of length or of a rate."""
    if name_of(text):
        return True
    try:
        of_rate(text)
    except InputError:
        return False
    return True


def same(one: str, other: str) -> bool:
    """Return whether two texts name the same unit. "year" may stand for "per year"."""
    try:
        return of_rate(as_rate(one)) == of_rate(as_rate(other))
    except InputError:
        return canonical(one) == canonical(other)
