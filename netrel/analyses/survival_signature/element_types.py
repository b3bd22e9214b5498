"""Reads the argument `types` of `survival_signature`."""

import math
from collections.abc import Hashable, Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from netrel._support.message_parts import Argument, Message
from netrel.analyses.cut_spectrum.parts import Parts
from netrel.errors import InputError, UnknownIdError
from netrel.model.attributes import as_list
from netrel.model.elements import Elements
from netrel.model.system import Element, System

_MOST_LISTED = 12  # A message lists at most this many attributes.
# The type of each element that has one, by its kind and its position among those of its kind.
_Assigned = dict[tuple[str, int], Any]


def read_types(system: System, types: Any, elements: str) -> tuple[tuple[Hashable, ...], Parts]:
    """Return the types in sorted order, and one part for each element that has a type.

    Only the `elements` can have one, which are "links", "nodes" or "both".
    """
    sides = {"links": [system.links], "nodes": [system.nodes]}.get(elements, system.sides[:2])
    if isinstance(types, str):
        assigned = _from_attribute(sides, types)
    elif hasattr(types, "items"):  # a mapping, or a Series of pandas
        assigned = _from_mapping(sides, types.items())
    else:
        wanted = " must be the name of an attribute, or a mapping from element to type"
        raise InputError(Message(Argument("types"), f"{wanted}, not {types!r:.60}"))

    names = _in_order(set(assigned.values()))
    number_of_type = {name: number for number, name in enumerate(names)}
    first_of_kind = {"link": 0, "node": len(system.links)}
    counts = np.zeros(len(system.links) + len(system.nodes), np.int64)
    type_numbers = np.zeros_like(counts)
    for (kind, position), name in assigned.items():
        element = first_of_kind[kind] + position
        counts[element] = 1
        type_numbers[element] = number_of_type[name]
    return names, Parts(counts, type_numbers, len(names))


def _from_attribute(sides: Sequence[Elements], attribute: str) -> _Assigned:
    """Return the types that an attribute holds. Failing its exact name, any spelling serves."""
    assigned = {}
    for side in sides:
        if attribute in side.attributes.names or not attribute.isidentifier():
            values = side.attributes.values(attribute)
        else:
            values, _ = side.attributes.spelled(attribute)
        for position, value in enumerate(as_list(values)):
            name = _as_type(value, side, position)
            if name is not None:
                assigned[side.ids.kind, position] = name
    if not assigned:
        known = list(dict.fromkeys(name for side in sides for name in side.attributes.names))
        listed = ", ".join(map(repr, known[:_MOST_LISTED]))
        hint = f"their attributes include {listed}" if known else "they have no attributes"
        cause = f": no {_kinds(sides)} has a value of {attribute!r}; {hint}"
        raise InputError(Message(Argument("types"), cause))
    return assigned


def _from_mapping(sides: Sequence[Elements], pairs: Iterable[tuple[Any, Any]]) -> _Assigned:
    """Return the types that pairs of an element and a type assign."""
    assigned: _Assigned = {}
    for key, value in pairs:
        side, position = _find(sides, key)
        name = _as_type(value, side, position)
        if name is None:
            continue
        earlier = assigned.setdefault((side.ids.kind, position), name)
        if earlier != name:  # It was named in two ways, such as by its id and by its label.
            cause = f" gives {side.ids.describe(position)} two types, {earlier!r} and {name!r}"
            raise InputError(Message(Argument("types"), cause))
    if not assigned:
        raise InputError(Message(Argument("types"), f" gives no {_kinds(sides)} a type"))
    return assigned


def _find(sides: Sequence[Elements], key: Any) -> tuple[Elements, int]:
    """Return the side and the position of an `Element`, or of an id that names just one."""
    if isinstance(key, Element):
        for side in sides:
            if side.ids.kind == key.kind:
                return side, side.ids.position(key.id)
        cause = f" names {key}, but only a {_kinds(sides)} can have a type here"
        raise InputError(Message(Argument("types"), cause))

    matches = [side for side in sides if side.ids.find(key) is not None]
    if len(matches) > 1:
        message = Message(
            f"{key!r} is both a link and a node; say which, as Element('link', {key!r}) or by ",
            Argument("elements", "links"),
        )
        raise InputError(message)
    side = matches[0] if matches else sides[0]
    try:
        return side, side.ids.position(key)
    except UnknownIdError as error:
        if len(sides) == 1:
            raise
        raise UnknownIdError(Message(f"there is no node {key!r}, and ", error)) from None


def _kinds(sides: Sequence[Elements]) -> str:
    """Return "link", "node", or "link or node"."""
    return " or ".join(side.ids.kind for side in sides)


def _as_type(value: Any, side: Elements, position: int) -> Any:
    """Return an element's value as its type, or None for a gap: None, NaN or an empty text."""
    if isinstance(value, np.generic):
        value = value.item()
    try:
        hash(value)
    except TypeError:
        cause = f"its type must be a text or a number, not {value!r:.60}"
        raise side.ids.error(position, cause) from None
    if isinstance(value, str):
        return value if value.strip() else None
    if isinstance(value, float):
        if math.isnan(value):
            return None
        return int(value) if value.is_integer() else value  # A table's numbers are all floats.
    is_missing_in_pandas = type(value).__name__ in ("NAType", "NaTType")
    return None if is_missing_in_pandas else value


def _in_order(names: set[Any]) -> tuple[Hashable, ...]:
    """Return the types sorted. If they cannot be compared, the numbers come before the rest."""
    try:
        return tuple(sorted(names))
    except TypeError:
        numbers: set[Any] = {name for name in names if isinstance(name, Real)}
        return (*sorted(numbers), *sorted(names - numbers, key=str))
