"""Laws of durations as text, and in another unit of time."""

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

PLAIN_NUMBER = (
    r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,4})?|[+-]?(?ai:inf|infinity)"
)
_LAWS = {law.__name__.lower(): law for law in (Exponential, Weibull, Normal, Lognormal, Fixed)}
_SCIPY = "scipy.stats."
_CALL = r"([A-Za-z]\w*)\s*\(([^()]*)\)"


def split_law(text: str) -> Quantity:
    """A law, and the unit that may follow it, as in ``Weibull(1.9, 150) years``."""
    call, bracket, unit = text.partition(")")
    return Quantity(read_law(call.strip() + bracket), unit.strip())


def read_law(text: str) -> Lifetime:
    """A law such as ``Weibull(1.9, 150)`` or ``Weibull(shape=1.9, scale=150)``; nothing is run."""
    if text.startswith(_SCIPY) and (call := re.fullmatch(_CALL, text.removeprefix(_SCIPY))):
        return _scipy_law(*call.groups())
    call = re.fullmatch(_CALL, text)
    if not call or call[1].lower() not in _LAWS:
        known = ", ".join(law.__name__ for law in _LAWS.values())
        raise InputError(f"{text!r:.60} is not a law like Weibull(1.9, 150); there are {known}")
    law = _LAWS[call[1].lower()]
    names = [field.name for field in dataclasses.fields(law)]
    arguments = [part.rpartition("=") for part in call[2].split(",")]
    values = {
        name.strip() or usual: value.strip()
        for usual, (name, _, value) in zip(names, arguments, strict=False)
    }
    if len(arguments) != len(names) or set(values) != set(names):
        raise InputError(f"{text!r:.60}: {law.__name__} takes {' and '.join(names)}")
    if not all(re.fullmatch(PLAIN_NUMBER, value) for value in values.values()):
        raise InputError(f"{text!r:.60}: the parameters must be plain numbers")
    return law(**{name: float(value) for name, value in values.items()})


def _scipy_law(name: str, arguments: str) -> Lifetime:
    """One of SciPy's distributions, looked up by its name and given plain numbers."""
    import scipy.stats

    family: Any = getattr(scipy.stats, name) if name in scipy.stats.__all__ else None
    if not isinstance(family, scipy.stats.rv_continuous | scipy.stats.rv_discrete):
        raise InputError(f"SciPy has no distribution {name!r:.60}")
    pairs = [part.rpartition("=") for part in arguments.split(",") if part.strip()]
    if not all(len(text) < 40 and re.fullmatch(PLAIN_NUMBER, text.strip()) for _, _, text in pairs):
        raise InputError(f"the parameters of {name} must be plain numbers, not {arguments!r:.60}")
    given = [(k.strip(), int(v) if v.strip().isdigit() else float(v)) for k, _, v in pairs]
    try:
        frozen = family(*(v for k, v in given if not k), **{k: v for k, v in given if k})
    except TypeError:
        raise InputError(f"{name} does not take the parameters {arguments!r:.60}") from None
    return as_lifetime("the law", frozen)


def scaled(law: Lifetime, factor: float) -> Lifetime:
    """The law of `factor` times the duration."""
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
        family, given = law.frozen.dist, law.frozen.args
        named = dict(zip(("loc", "scale"), given[family.numargs :], strict=False)) | law.frozen.kwds
        named |= {"loc": named.get("loc", 0) * factor, "scale": named.get("scale", 1) * factor}
        return ScipyLaw(family(*given[: family.numargs], **named))
    raise InputError(f"the law {law} cannot be converted; state all times in its unit")
