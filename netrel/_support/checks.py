"""Checks of single arguments, with messages that name the argument and the value.

Each check takes the argument's name and its value. It returns the value in a plain type, or
raises `InputError`. Give the name as an `Argument` if the command line spells it differently.
"""

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from decimal import Decimal
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from netrel._support.message_parts import Message, Part
from netrel._support.typing import Floats
from netrel.errors import InputError


@contextmanager
def naming(name: Part) -> Iterator[None]:
    """Put an argument's name before the message of an `InputError` that the block raises."""
    try:
        yield
    except InputError as error:
        raise error.within(Message(name)) from None


def number(name: Part, value: object) -> float:
    """Return any real number but NaN as a float.

    True and False are refused, since they are likely to be flags in the wrong place.
    """
    if type(value) is not float:
        if isinstance(value, bool | np.timedelta64) or not isinstance(value, Real | Decimal):
            raise InputError(Message(name, f" must be a number, not {value!r}"))
        try:
            value = float(value)
        except OverflowError:
            raise InputError(Message(name, " is too large to be held as a float")) from None
    if math.isnan(value):
        raise InputError(Message(name, " must be a number, not nan"))
    return value


def finite(name: Part, value: object) -> float:
    """Return a finite number as a float."""
    result = number(name, value)
    if math.isinf(result):
        raise InputError(Message(name, f" must be finite, not {value}"))
    return result


def probability(name: Part, value: object) -> float:
    """Return a number from 0 to 1 as a float."""
    result = number(name, value)
    if not 0 <= result <= 1:
        raise InputError(Message(name, f" must lie between 0 and 1, not {value}"))
    return result + 0.0  # the sum turns -0.0 into 0.0


def non_negative(name: Part, value: object, *, infinite: bool = False) -> float:
    """Return a number of at least 0 as a float. `infinite` allows infinity."""
    result = number(name, value) if infinite else finite(name, value)
    if result < 0:
        raise InputError(Message(name, f" must not be negative, but is {value}"))
    return result + 0.0  # the sum turns -0.0 into 0.0


def positive(name: Part, value: object, *, infinite: bool = False) -> float:
    """Return a number above 0 as a float. `infinite` allows infinity."""
    result = number(name, value) if infinite else finite(name, value)
    if result <= 0:
        raise InputError(Message(name, f" must be positive, not {value}"))
    return result


def whole(name: Part, value: object, least: int = 1) -> int:
    """Return a whole number of at least `least` as an int. A float such as 1e6 counts as whole."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        result = int(value)
    elif finite(name, value).is_integer():
        result = int(finite(name, value))
    else:
        raise InputError(Message(name, f" must be a whole number, not {value}"))
    if result < least:
        raise InputError(Message(name, f" must be at least {least}, not {value}"))
    return result


def choice(name: Part, value: object, options: Collection[str]) -> str:
    """Return a text that is one of the `options`."""
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(map(repr, options))
        raise InputError(Message(name, f" must be one of {listed}, not {value!r}"))
    return value


def numbers(name: Part, values: ArrayLike) -> Floats:
    """Return numbers as a float array of any shape. Text is refused, though NumPy would take it."""
    try:
        array = np.asarray(values)
        if array.dtype.kind in "biufO":  # flags, integers, floats or Python objects
            return array.astype(float, copy=False)
    except (TypeError, ValueError):
        pass
    raise InputError(
        Message(name, f" must be a number or a regular array of numbers, not {values!r:.80}")
    )


def non_negative_array(name: Part, values: ArrayLike, *, infinite: bool = False) -> Floats:
    """Return numbers of at least 0 as a float array. `infinite` allows infinity."""
    array = numbers(name, values)
    valid = array >= 0
    if not infinite:
        valid = valid & np.isfinite(array)
    if not valid.all():
        first_wrong = float(array[~valid].flat[0])
        non_negative(name, first_wrong, infinite=infinite)  # raises the error for that value
    return array
