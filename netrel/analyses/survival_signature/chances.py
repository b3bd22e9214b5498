"""Reads the probabilities or the lifetimes of the types, for `SurvivalSignature.reliability`."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from netrel._support import checks, units
from netrel._support.message_parts import Argument, Message
from netrel._support.typing import Floats
from netrel.errors import InputError
from netrel.model.components import Component
from netrel.model.lifetimes import Lifetime, as_lifetime, is_law


class TypeChances(NamedTuple):
    """The chances of an element of each type to be up and down. All arrays have one shape.

    `times` are those that were asked for, if any, and `time_unit` is their unit, if they have one.
    """

    up: list[Floats]
    down: list[Floats]
    times: Floats | None
    time_unit: str | None


class _Chances(NamedTuple):
    """The chances of one type to be up and down."""

    up: Any
    down: Any


def read_chances(types: Sequence[Hashable], p: Any, q: Any, t: units.Times | None) -> TypeChances:
    """Return the chances of the `types`, from the arguments of `SurvivalSignature.reliability`."""
    working = _by_type(types, "p", p)
    failing = _by_type(types, "q", q)
    data: list[_Chances | Lifetime] = []
    for name in types:
        if (name in working) == (name in failing):
            raise InputError(f"give either p or q for the type {name!r}")
        if name in working:
            data.append(_read_p(name, working[name], at_times=t is not None))
        else:
            down = _probabilities(f"q of {name!r}", failing[name])
            data.append(_Chances(1 - down, down))

    times = None
    time_unit = None
    if t is not None:
        lives = [law for law in data if isinstance(law, Lifetime)]
        time_unit = _time_unit(lives)
        times = units.times_in(Argument("t"), t, time_unit, infinite=True)
        _refuse_unclear_times(t, times, lives)
    chances = [_at(entry, times, time_unit) for entry in data]
    shape = _common_shape(types, chances)
    return TypeChances(
        up=[np.broadcast_to(entry.up, shape) for entry in chances],
        down=[np.broadcast_to(entry.down, shape) for entry in chances],
        times=None if times is None else np.broadcast_to(times, shape),
        time_unit=time_unit,
    )


def _by_type(types: Sequence[Hashable], argument: str, given: Any) -> Mapping[Hashable, Any]:
    """Return the argument `p` or `q` as a mapping. With a single type it need not be one."""
    if given is None:
        return {}
    listed = ", ".join(map(repr, types))
    if not isinstance(given, Mapping):
        if len(types) == 1:
            return {types[0]: given}
        raise InputError(f"{argument} must be a mapping with a value for each type: {listed}")
    for name in given:
        if name not in types:
            raise InputError(f"{argument} names the unknown type {name!r}; the types are {listed}")
    return given


def _probabilities(what: str, given: Any) -> Floats:
    """Return one probability or an array of them, checked."""
    chances = checks.non_negative_array(what, given)
    checks.probability(what, float(chances.max(initial=0)))
    return chances


def _read_p(name: Hashable, given: Any, *, at_times: bool) -> _Chances | Lifetime:
    """Return a type's entry of `p` as its chances, or as its lifetime if times are asked for."""
    if isinstance(given, Component):
        if given._per_km:
            raise InputError(
                f"the failure rate of {name!r} is per length, but all elements of a type are "
                "alike; give the rate of one element"
            )
        steady = given._steady()
        if steady is not None and not (at_times and given.life):
            return _Chances(*steady)
        given = given.life
    if not is_law(given):
        up = _probabilities(f"p of {name!r}", given)
        return _Chances(up, 1 - up)
    if not at_times:
        raise InputError(Message(f"the type {name!r} has a lifetime, so give ", Argument("t")))
    return as_lifetime(f"the lifetime of {name!r}", given)


def _time_unit(lives: list[Lifetime]) -> str | None:
    """Return the unit of the first lifetime. Refuse no lifetimes, and a mix with plain numbers."""
    if not lives:
        raise InputError(Message(Argument("t"), " is given, but no type has a lifetime"))
    if len({life._time_unit is None for life in lives}) > 1:
        raise InputError("some lifetimes have a unit of time and others have none; give all one")
    return lives[0]._time_unit


def _refuse_unclear_times(t: units.Times, times: Floats, lives: list[Lifetime]) -> None:
    """Refuse a plain number for a time, if the lifetimes have several units that it could have."""
    first_unit = lives[0]._time_unit
    other_unit = next((life._time_unit for life in lives if life._time_unit != first_unit), None)
    if other_unit is None:
        return
    in_other_unit = units.times_in(Argument("t"), t, other_unit, infinite=True)
    has_no_unit = (in_other_unit == times) & (times > 0) & np.isfinite(times)
    if np.any(has_no_unit):
        cause = f"the lifetimes are in {first_unit}s and in {other_unit}s, so give "
        raise InputError(Message(cause, Argument("t"), " a unit, as in '5 years'"))


def _at(entry: _Chances | Lifetime, times: Floats | None, time_unit: str | None) -> _Chances:
    """Return a type's chances at the `times`. Fixed chances hold at all times."""
    if isinstance(entry, _Chances):
        return entry
    assert times is not None
    if time_unit and entry._time_unit:
        times = times * units.ratio(time_unit, entry._time_unit)
    return _Chances(*entry._split(np.asarray(times)))


def _common_shape(types: Sequence[Hashable], chances: list[_Chances]) -> tuple[int, ...]:
    """Return the shape to which the chances of all types are broadcast."""
    shapes = [np.shape(entry.up) for entry in chances]
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        pairs = zip(types, shapes, strict=True)
        listed = ", ".join(f"{shape} for {name!r}" for name, shape in pairs)
        raise InputError(f"the shapes of the arrays do not match: {listed}") from None
