"""Collects failure data from attributes, and from the arguments ``links=`` and ``nodes=``."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from netrel._support import units
from netrel._support.typing import Attributes, Flags
from netrel.errors import InputError
from netrel.model.attributes import AttributeTable, as_floats, item, present
from netrel.model.components import CHANCES, FIELDS, LIVES, RATES, REPAIRS, Component
from netrel.model.failures import PLAIN, Failures
from netrel.model.ids import Ids

Data: TypeAlias = (
    float
    | Component
    | Mapping[Any, float | Component]
    | Callable[[Attributes], float | Component | None]
    | Sequence[float | Component | None]
    | NDArray[Any]
    | None
)


def from_argument(ids: Ids, attributes: AttributeTable, data: Any) -> Failures:
    """The data that an argument gives. It need not give any to some elements."""
    if is_series(data):
        data = of_series(ids, data)
    if data is None:
        return Failures.none(len(ids))
    if isinstance(data, Component):
        return Failures.alike(data, len(ids))
    if isinstance(data, Mapping):
        found, given = Failures.none(len(ids)), by_position(ids, data)
        found.put(list(given), _built(ids, given.items(), _as_component))
        return found
    if callable(data):
        answers = ((place, _call(ids, data, place, row)) for place, row in enumerate(attributes))
        return _built(ids, answers, _as_component)
    if isinstance(data, list | tuple) or (isinstance(data, np.ndarray) and data.ndim):
        return _of_array(ids, data)
    try:
        return Failures.alike(Component(p=data), len(ids))
    except InputError as error:
        first = f" (for {ids.describe(0)} and all others)" if len(ids) else ""
        raise InputError(f"{ids.kind}s={data!r:.80}{first}: {error}") from None


def add_from_attributes(
    found: Failures, ids: Ids, attributes: AttributeTable, wanted: Flags, unit: str | None
) -> None:
    """Fill in the wanted elements' own data, whose plain times are in `unit`."""
    columns = {name: attributes.values(name) for name in FIELDS if name in attributes.names}
    if not columns or not wanted.any():
        return
    given = {name: present(values) & wanted for name, values in columns.items()}
    numbers = {name: as_floats(values) for name, values in columns.items()}
    simple = _add_simple(found, numbers, given, unit)
    others = np.flatnonzero(np.any(list(given.values()), axis=0) & ~simple).tolist()

    def build(fields: Any) -> Component:
        return Component(**{name: with_unit(name, v, unit) for name, _, v in fields})

    def fields_of(place: int) -> tuple[object, ...]:
        row = ((name, item(values, place)) for name, values in columns.items())
        return tuple((name, type(v), v) for name, v in row if v is not None)  # as True equals 1

    found.put(others, _built(ids, ((place, fields_of(place)) for place in others), build))


def with_unit(name: str, value: Any, unit: str | None) -> Any:
    if unit is None or name in CHANCES or isinstance(value, str):
        return value
    return units.Quantity(value, f"1/{unit}" if name in RATES else unit)


def _add_simple(
    found: Failures, numbers: Mapping[str, Any], given: Mapping[str, Flags], unit: str | None
) -> Flags:
    """Those with one probability, or one constant rate of each kind, all valid, at once.

    `Component` judges the rest, so there is one place for the rules and their messages.
    """
    chances, lives, repairs = (
        sum((given[name] for name in group if name in given), np.zeros(len(found), np.int8))
        for group in (CHANCES, LIVES, REPAIRS)
    )
    simple: Flags = (chances + lives == 1) & (repairs <= lives)
    with np.errstate(divide="ignore", over="ignore"):
        values = {k: 1 / v if k in ("mttf", "mttr") else v + 0.0 for k, v in numbers.items()}
    for name, value in values.items():
        valid = (value >= 0) & (value <= 1) if name in CHANCES else (value > 0) & (value < np.inf)
        simple &= ~given[name] | (valid & (name not in ("life", "repair")))
    for name, value in values.items():
        rows = simple & given[name]
        if name in CHANCES:
            own, other = (found.p, found.q) if name == "p" else (found.q, found.p)
            own[rows], other[rows] = value[rows], 1 - value[rows]
        else:
            (found.failing if name in LIVES else found.mending)[rows] = value[rows]
    found.seconds[simple & (lives == 1)] = units.SECONDS[units.of_time(unit)] if unit else PLAIN
    return simple


def _built(
    ids: Ids, sources: Iterable[tuple[int, Any]], build: Callable[[Any], Component]
) -> Failures:
    """A column for each source. Equal ones are built and checked once."""
    components: list[Component | None] = [None]
    seen: dict[object, int] = {(type(None), None, None): 0}
    which = []
    for position, source in sources:
        key = type(source), source, source._unit if isinstance(source, Component) else None
        try:
            which.append(seen[key])
        except (KeyError, TypeError):
            try:
                components.append(build(source))
            except InputError as error:
                raise ids.error(position, str(error)) from None
            which.append(seen.setdefault(key, len(components) - 1))
    return Failures.of(components).take(np.array(which, np.intp))


def _as_component(value: Any) -> Component:
    return value if isinstance(value, Component) else Component(p=value)


def by_position(ids: Ids, data: Mapping[Any, Any]) -> dict[int, Any]:
    given: dict[int, Any] = {}
    for name, value in data.items():
        if ids.is_left_out(name):
            continue
        position = ids.position(name)
        if given.setdefault(position, value) not in (value,):
            raise InputError(
                f"{ids.describe(position)} is given twice, as {given[position]!r} and as {value!r}"
            )
    return given


def _call(
    ids: Ids, function: Callable[[Attributes], object], position: int, attributes: Attributes
) -> object:
    try:
        return function(dict(attributes))
    except InputError as error:
        raise ids.error(position, str(error)) from None
    except KeyError as error:
        raise InputError(
            f"{ids.describe(position)} has no attribute {error}; it has {list(attributes)}"
        ) from error


def _of_array(ids: Ids, data: Any) -> Failures:
    shape = data.shape if isinstance(data, np.ndarray) else (len(data),)
    if shape != (len(ids),):
        raise InputError(
            f"{ids.kind}s= takes one value for each of the {len(ids)} {ids.kind}s, and not an "
            f"array of the shape {shape}"
        )
    if type(data) is np.ndarray and data.dtype.kind == "f" and ((data >= 0) & (data <= 1)).all():
        found = Failures.none(len(ids))
        found.p[:] = data + 0.0
        found.q[:] = 1 - found.p
        return found
    values = data.tolist() if isinstance(data, np.ndarray) else data
    return _built(ids, enumerate(values), _as_component)


def is_by_id(data: object) -> bool:
    return isinstance(data, Mapping) or is_series(data)


def is_series(data: object) -> bool:
    return hasattr(data, "iloc") and getattr(data, "ndim", 0) == 1


def values_of_series(kind: str, series: Any) -> list[Any]:
    """With None for the missing. Its name may tell that it holds no probabilities of working."""
    name = str(series.name).lower()
    if series.dtype.kind != "O" and name in (*FIELDS[1:], "unavailability", "unreliability"):
        raise InputError(
            f"{kind}s= takes probabilities of working, but this Series is named {series.name!r}; "
            "map it to Components, or rename it"
        )
    return [None if gap else v for v, gap in zip(series.tolist(), series.isna(), strict=True)]


def is_named_id(name: object) -> bool:
    """Whether the name of an index says that it holds ids, and no numbers of rows."""
    return bool(re.fullmatch("(?i)(.*[ _]|link|node|edge|pipe|line)?id|link|node", str(name)))


def of_series(ids: Ids, series: Any) -> Any:
    """By its index, unless that merely counts the rows."""
    names, values = series.index.tolist(), values_of_series(ids.kind, series)
    if is_named_id(series.index.name):  # a file's ids are text, where pandas has numbers
        places = map(ids.find_typed, names)
        names = [own if at is None else ids.ids[at] for own, at in zip(names, places, strict=True)]
    elif names == list(range(len(ids))) and None in map(ids.find, names):
        return values
    if not series.index.is_unique:
        twice = series.index[series.index.duplicated()][0]
        raise InputError(f"{ids.kind} {twice!r} is given twice in the Series")
    return dict(zip(names, values, strict=True))
