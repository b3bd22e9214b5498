"""Reads the laws of durations from text, and converts them to another unit of time."""

import dataclasses
import math
import re
from typing import Any

from netrel._support.units import Quantity
from netrel.errors import InputError
from netrel.model.lifetimes import (
    Exponential,
    Fixed,
    Lifetime,
    Lognormal,
    Normal,
    ScipyLaw,
    Weibull,
    as_lifetime,
)

# A regular expression for a decimal number or infinity.
PLAIN_NUMBER = (
    r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,4})?|[+-]?(?ai:inf|infinity)"
)
_LAWS = {law.__name__.lower(): law for law in (Exponential, Weibull, Normal, Lognormal, Fixed)}
_SCIPY = "scipy.stats."
_CALL = r"([A-Za-z]\w*)\s*\(([^()]*)\)"  # its groups are the name and the arguments
_NUMBER_LENGTH_LIMIT = 40  # a parameter of one of SciPy's laws must have fewer characters


def split_law(text: str) -> Quantity:
    """Return the law and the unit in a text such as ``Weibull(1.9, 150) years``.

    The unit is "" if none follows the law.
    """
    call, bracket, unit = text.partition(")")
    return Quantity(read_law(call.strip() + bracket), unit.strip())


def read_law(text: str) -> Lifetime:
    """Return the law in a text such as ``Weibull(1.9, 150)`` or ``Weibull(shape=1.9, scale=150)``.

    The text is only parsed, and never run as code.
    """
    if text.startswith(_SCIPY):
        call = re.fullmatch(_CALL, text.removeprefix(_SCIPY))
        if call:
            return _scipy_law(name=call[1], arguments=call[2])
    call = re.fullmatch(_CALL, text)
    if not call or call[1].lower() not in _LAWS:
        known = ", ".join(law.__name__ for law in _LAWS.values())
        raise InputError(f"{text!r:.60} is not a law like Weibull(1.9, 150); there are {known}")
    law = _LAWS[call[1].lower()]
    parameters = [field.name for field in dataclasses.fields(law)]
    arguments = call[2].split(",")
    values = {}
    for parameter, argument in zip(parameters, arguments, strict=False):
        keyword, _, value = argument.rpartition("=")
        values[keyword.strip() or parameter] = value.strip()
    if len(arguments) != len(parameters) or set(values) != set(parameters):
        raise InputError(f"{text!r:.60}: {law.__name__} takes {' and '.join(parameters)}")
    if not all(re.fullmatch(PLAIN_NUMBER, value) for value in values.values()):
        raise InputError(f"{text!r:.60}: the parameters must be plain numbers")
    return law(**{name: float(value) for name, value in values.items()})


def _scipy_law(name: str, arguments: str) -> Lifetime:
    """Return one of SciPy's distributions, from its name and the text of its numeric arguments."""
    import scipy.stats

    family: Any = getattr(scipy.stats, name) if name in scipy.stats.__all__ else None
    if not isinstance(family, scipy.stats.rv_continuous | scipy.stats.rv_discrete):
        raise InputError(f"SciPy has no distribution {name!r:.60}")
    positional: list[float] = []
    keywords: dict[str, float] = {}
    for argument in arguments.split(","):
        if not argument.strip():
            continue
        keyword, _, text = argument.rpartition("=")
        if len(text) >= _NUMBER_LENGTH_LIMIT or not re.fullmatch(PLAIN_NUMBER, text.strip()):
            raise InputError(
                f"the parameters of {name} must be plain numbers, not {arguments!r:.60}"
            )
        value = int(text) if text.strip().isdigit() else float(text)
        if keyword.strip():
            keywords[keyword.strip()] = value
        else:
            positional.append(value)
    try:
        frozen = family(*positional, **keywords)
    except TypeError:
        raise InputError(f"{name} does not take the parameters {arguments!r:.60}") from None
    return as_lifetime("the law", frozen)


def scaled(law: Lifetime, factor: float) -> Lifetime:
    """Return the law of `factor` times the duration."""
    if factor == 1:
        return law
    if isinstance(law, Exponential):
        return Exponential(law.rate * (1 / factor))
    if isinstance(law, Weibull):
        return Weibull(law.shape, law.scale * factor)
    if isinstance(law, Normal):
        return Normal(law.mu * factor, law.sigma * factor)
    if isinstance(law, Lognormal):
        return Lognormal(law.mu + math.log(factor), law.sigma)
    if isinstance(law, Fixed):
        return Fixed(law.duration * factor)
    if isinstance(law, ScipyLaw) and law.standard and hasattr(law.frozen.dist, "pdf"):
        return _scaled_scipy_law(law, factor)
    raise InputError(f"the law {law} cannot be converted; state all times in its unit")


def _scaled_scipy_law(law: ScipyLaw, factor: float) -> ScipyLaw:
    """Return a continuous law of SciPy's with its location and its scale multiplied by `factor`."""
    family = law.frozen.dist
    # The positional arguments are the shape parameters, and then perhaps loc and scale.
    shapes = law.frozen.args[: family.numargs]
    loc_and_scale = law.frozen.args[family.numargs :]
    keywords = dict(zip(("loc", "scale"), loc_and_scale, strict=False)) | law.frozen.kwds
    keywords["loc"] = keywords.get("loc", 0) * factor
    keywords["scale"] = keywords.get("scale", 1) * factor
    return ScipyLaw(family(*shapes, **keywords))
