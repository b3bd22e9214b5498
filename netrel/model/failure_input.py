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
from netrel.model.components import CHANCES, FIELDS, LAWS, LIVES, RATES, REPAIRS, Component
from netrel.model.failures import PLAIN, Failures
from netrel.model.ids import Ids

# The forms that the arguments `links` and `nodes` may take.
Data: TypeAlias = (
    float
    | Component
    | Mapping[Any, float | Component]
    | Callable[[Attributes], float | Component | None]
    | Sequence[float | Component | None]
    | NDArray[Any]
    | None
)

# A Series of numbers with one of these names does not hold probabilities of working.
_NOT_PROBABILITIES = {*FIELDS, "unavailability", "unreliability"} - {"p"}


def from_argument(ids: Ids, attributes: AttributeTable, data: Any) -> Failures:
    """Return the failure data that the argument `links` or `nodes` gives, in any of its forms.

    It may leave some elements without data.
    """
    if is_series(data):
        data = of_series(ids, data)
    if data is None:
        return Failures.none(len(ids))
    if isinstance(data, Component):
        return Failures.alike(data, len(ids))
    if isinstance(data, Mapping):
        given = by_position(ids, data)
        failures = Failures.none(len(ids))
        failures.put(list(given), _built(ids, given.items(), _as_component))
        return failures
    if callable(data):
        answers = ((place, _call(ids, data, place, row)) for place, row in enumerate(attributes))
        return _built(ids, answers, _as_component)
    if isinstance(data, list | tuple) or (isinstance(data, np.ndarray) and data.ndim):
        return _of_array(ids, data)
    try:
        return Failures.alike(Component(p=data), len(ids))
    except InputError as error:
        first = f" (for {ids.describe(0)} and all others)" if len(ids) else ""
        raise error.within(f"{ids.kind}s={data!r:.80}{first}") from None


def add_from_attributes(
    failures: Failures,
    ids: Ids,
    attributes: AttributeTable,
    wanted: Flags,
    unit: str | None,
    *,
    make_component: Callable[..., Component] = Component,
) -> None:
    """Put the failure data in the `wanted` elements' attributes into `failures`, in place.

    Plain times among the attributes are in `unit`. `make_component` gets the fields of each
    element whose data are not simple, as keyword arguments.
    """
    columns = {name: attributes.values(name) for name in FIELDS if name in attributes.names}
    if not columns or not wanted.any():
        return
    given = {name: present(values) & wanted for name, values in columns.items()}
    numbers = {name: as_floats(values) for name, values in columns.items()}
    simple = _add_simple(failures, numbers, given, unit)
    has_any_field = np.any(list(given.values()), axis=0)
    others = np.flatnonzero(has_any_field & ~simple).tolist()

    def build(fields: Any) -> Component:
        return make_component(**{name: with_unit(name, value, unit) for name, _, value in fields})

    def fields_of(place: int) -> tuple[object, ...]:
        row = ((name, item(values, place)) for name, values in columns.items())
        # The types keep True apart from 1, when `_built` looks for equal rows.
        return tuple((name, type(value), value) for name, value in row if value is not None)

    failures.put(others, _built(ids, ((place, fields_of(place)) for place in others), build))


def with_unit(name: str, value: Any, unit: str | None) -> Any:
    """Return the value of the field `name` with a unit attached, if it is a plain time or rate."""
    if unit is None or name in CHANCES or isinstance(value, str):
        return value
    return units.Quantity(value, f"1/{unit}" if name in RATES else unit)


def _add_simple(
    failures: Failures, numbers: Mapping[str, Any], given: Mapping[str, Flags], unit: str | None
) -> Flags:
    """Fill in all elements with simple data at once, and return which those are.

    Data are simple if they are valid plain numbers, and state either one probability, or one
    constant failure rate with at most one repair rate. `Component` judges the rest, so there is
    one place for the rules and their messages.

    For each field, `numbers` has its values as floats, and `given` flags the elements that have it.
    """

    def count_given(names: Iterable[str]) -> Any:
        none = np.zeros(len(failures), np.int8)
        return sum((given[name] for name in names if name in given), none)

    chances = count_given(CHANCES)
    lives = count_given(LIVES)
    repairs = count_given(REPAIRS)
    simple: Flags = (chances + lives == 1) & (repairs <= lives)
    with np.errstate(divide="ignore", over="ignore"):
        # Means become rates. Adding 0.0 turns -0.0 into 0.0.
        values = {
            name: 1 / column if name in ("mttf", "mttr") else column + 0.0
            for name, column in numbers.items()
        }
    for name, value in values.items():
        valid = (value >= 0) & (value <= 1) if name in CHANCES else (value > 0) & (value < np.inf)
        if name in LAWS:
            simple &= ~given[name]
        else:
            simple &= ~given[name] | valid

    for name, value in values.items():
        rows = simple & given[name]
        if name == "p":
            failures.p[rows] = value[rows]
            failures.q[rows] = 1 - value[rows]
        elif name == "q":
            failures.q[rows] = value[rows]
            failures.p[rows] = 1 - value[rows]
        elif name in LIVES:
            failures.failing[rows] = value[rows]
        else:
            failures.mending[rows] = value[rows]
    failures.seconds[simple & (lives == 1)] = units.SECONDS[units.of_time(unit)] if unit else PLAIN
    return simple


def _built(
    ids: Ids, sources: Iterable[tuple[int, Any]], build: Callable[[Any], Component]
) -> Failures:
    """Return the failure data that `build` makes of each source, in the order of the sources.

    Each source comes with the position of its element, for messages. A source of None gives no
    data. Equal sources are built and checked only once.
    """
    components: list[Component | None] = [None]
    # The key of a source is its type, itself and its unit, which equal components may differ in.
    seen: dict[object, int] = {(type(None), None, None): 0}
    which = []  # per source: its position in `components`
    for position, source in sources:
        unit = source._unit if isinstance(source, Component) else None
        key = type(source), source, unit
        try:
            which.append(seen[key])
        except (KeyError, TypeError):  # it is new, or not hashable
            try:
                components.append(build(source))
            except InputError as error:
                raise ids.error(position, error) from None
            which.append(seen.setdefault(key, len(components) - 1))
    return Failures.of(components).take(np.array(which, np.intp))


def _as_component(value: Any) -> Component:
    """Return a component as it is, and make one of a probability of working."""
    return value if isinstance(value, Component) else Component(p=value)


def by_position(ids: Ids, data: Mapping[Any, Any]) -> dict[int, Any]:
    """Return a mapping from ids as a mapping from positions, without elements that were left out.

    An element may be named twice, as by its id and its label, but only with equal values.
    """
    given: dict[int, Any] = {}
    for name, value in data.items():
        if ids.is_left_out(name):
            continue
        position = ids.position(name)
        earlier = given.setdefault(position, value)
        if earlier not in (value,):  # unlike !=, this accepts the very same object, even NaN
            raise InputError(
                f"{ids.describe(position)} is given twice, as {earlier!r} and as {value!r}"
            )
    return given


def _call(
    ids: Ids, function: Callable[[Attributes], object], position: int, attributes: Attributes
) -> object:
    """Call the user's function on one element's attributes, and name that element in an error."""
    try:
        return function(dict(attributes))
    except InputError as error:
        raise ids.error(position, error) from None
    except KeyError as error:
        raise InputError(
            f"{ids.describe(position)} has no attribute {error}; it has {list(attributes)}"
        ) from error


def _of_array(ids: Ids, data: Any) -> Failures:
    """Return the failure data in a list or an array, which has one value for each element."""
    shape = data.shape if isinstance(data, np.ndarray) else (len(data),)
    if shape != (len(ids),):
        raise InputError(
            f"{ids.kind}s= takes one value for each of the {len(ids)} {ids.kind}s, and not an "
            f"array of the shape {shape}"
        )
    if type(data) is np.ndarray and data.dtype.kind == "f" and ((data >= 0) & (data <= 1)).all():
        failures = Failures.none(len(ids))
        failures.p[:] = data + 0.0  # turns -0.0 into 0.0
        failures.q[:] = 1 - failures.p
        return failures
    values = data.tolist() if isinstance(data, np.ndarray) else data
    return _built(ids, enumerate(values), _as_component)


def is_by_id(data: object) -> bool:
    """Return whether an argument gives its data by id, as a mapping or a Series does."""
    return isinstance(data, Mapping) or is_series(data)


def is_series(data: object) -> bool:
    """Return whether an object is a pandas Series, without importing pandas."""
    return hasattr(data, "iloc") and getattr(data, "ndim", 0) == 1


def values_of_series(kind: str, series: Any) -> list[Any]:
    """Return the values of a Series as a list, with None for the missing ones.

    A Series of numbers is refused if its name says that they are no probabilities of working.
    """
    name = str(series.name).lower()
    if series.dtype.kind != "O" and name in _NOT_PROBABILITIES:
        raise InputError(
            f"{kind}s= takes probabilities of working, but this Series is named {series.name!r}; "
            "map it to Components, or rename it"
        )
    cells = zip(series.tolist(), series.isna(), strict=True)
    return [None if is_missing else value for value, is_missing in cells]


def is_named_id(name: object) -> bool:
    """Return whether the name of an index says that it holds ids, and not row numbers."""
    return bool(re.fullmatch("(?i)(.*[ _]|link|node|edge|pipe|line)?id|link|node", str(name)))


def of_series(ids: Ids, series: Any) -> Any:
    """Return a Series as a dict by id, or as a list if its index merely counts the rows."""
    names = series.index.tolist()
    values = values_of_series(ids.kind, series)
    if is_named_id(series.index.name):  # a file's ids are text, where pandas has numbers
        positions = map(ids.find_typed, names)
        names = [
            name if position is None else ids.ids[position]
            for name, position in zip(names, positions, strict=True)
        ]
    elif names == list(range(len(ids))) and None in map(ids.find, names):
        return values
    if not series.index.is_unique:
        twice = series.index[series.index.duplicated()][0]
        raise InputError(f"{ids.kind} {twice!r} is given twice in the Series")
    return dict(zip(names, values, strict=True))
