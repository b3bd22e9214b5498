"""The attributes of all links or of all nodes, held by row or by column, and their units."""

import re
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import chain
from typing import Any, TypeAlias

import numpy as np

from netrel._support.typing import Attributes, Flags, Floats
from netrel._support.units import is_amount, plain_value

# One value per element: a list with None where there is none, or floats with NaN.
Values: TypeAlias = list[Any] | Floats

AMOUNTS = ("demand", "supply", "capacity")
_NUMBER_TYPES = frozenset({float, int, np.float64})
_PLAIN_TYPES = frozenset({float, int, bool, str, tuple, list, dict, type(None)})
_HUGE = 1e308  # near the largest float; a Python integer may be too large to convert
_SHAPEFILE_NAME_LENGTH = 10  # a shapefile cuts the name of a column off after so many characters


@dataclass(frozen=True)
class Units:
    """The units of the plain numbers among a network's attributes. Texts carry their own units."""

    time: str | None = None
    length: str | None = None
    diameter: str | None = None
    coordinate: str | None = None  # "degree", or a unit of length
    # The units of the three amounts are as the data have them, and may be unknown to netrel.
    demand: str | None = None
    supply: str | None = None  # None where it is that of the demand
    capacity: str | None = None

    def of_amount(self, name: str) -> str | None:
        """Return the unit of the attribute "demand", "supply" or "capacity".

        One that has no unit of its own takes that of the demand, unless that is a mere remark, as
        in "demand (peak)".
        """
        unit: str | None = getattr(self, name)
        return unit or (self.demand if is_amount(self.demand) else None)

    @classmethod
    def of_graph(cls, about: Mapping[Any, Any]) -> "Units":
        """Return the units in the attributes of a whole graph, as `for_graph` writes them."""
        stated = {name: about.get(f"netrel_{name}_unit") for name in asdict(cls())}
        return cls(**{name: str(unit) for name, unit in stated.items() if unit})

    def for_graph(self) -> dict[str, str]:
        """Return the stated units as attributes for a whole graph."""
        return {f"netrel_{name}_unit": unit for name, unit in asdict(self).items() if unit}


class AttributeTable(Sequence[Attributes]):
    """The attributes of many elements, as a sequence of mappings that can be read by column."""

    @property
    @abstractmethod
    def names(self) -> Sequence[str]:
        """The names of all attributes that some element has."""

    @abstractmethod
    def values(self, name: str) -> Values:
        """Return one attribute of every element, as a list or as an array of floats."""

    def column(self, name: str) -> list[Any]:
        """Return one attribute of every element as a list, with None where it is missing."""
        return as_list(self.values(name))

    def spelled(self, name: str) -> tuple[Values, str | None]:
        """Return an attribute under any spelling of its name, and the unit in its header, if any.

        So "damage_factor" is also found as "Damage factor", and "median" as "median (g)". If
        several headers match, each element gets the first value that it has, and the unit is
        that of the last header.
        """
        matches = self._headers_of(name)
        if not matches:
            return self.values(name), None
        matches.sort(key=lambda match: match[0] != name)  # the exact name comes first
        unit = matches[-1][1]
        if len(matches) == 1:
            return self.values(matches[0][0]), unit
        rows = zip(*(self.column(match[0]) for match in matches), strict=True)
        return [next((value for value in row if value is not None), None) for row in rows], unit

    def has_spelled(self, name: str) -> bool:
        """Return whether `spelled` has a header for this name, without reading any values."""
        return bool(self._headers_of(name))

    def _headers_of(self, name: str) -> list[re.Match[str]]:
        """Return a match for each header that spells the name. Its one group is the unit."""
        spellings = (name, name[:_SHAPEFILE_NAME_LENGTH])
        stems = "|".join(spelling.replace("_", r"[\W_]?") for spelling in spellings)
        pattern = re.compile(rf"(?:{stems})\s*(?:[(\[](.*)[)\]])?", re.IGNORECASE)
        attempts = (pattern.fullmatch(str(header)) for header in self.names)
        return [match for match in attempts if match]


class ByRow(AttributeTable):
    """Attributes held as one mapping per element, as a graph has them."""

    def __init__(self, rows: list[Attributes]) -> None:
        self._rows = rows
        if not any(rows):
            self.names = []  # fills the cache of the property

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, position: Any) -> Any:
        return self._rows[position]

    def __iter__(self) -> Iterator[Attributes]:
        return iter(self._rows)

    @cached_property
    def names(self) -> Sequence[str]:
        return list(dict.fromkeys(chain.from_iterable(self._rows)))

    def values(self, name: str) -> Values:
        if name not in self.names:  # this spares a large network a pass over all its elements
            return [None] * len(self._rows)
        return [row.get(name) for row in self._rows]


class ByColumn(AttributeTable):
    """Attributes held as one column per name, as a table has them, with no object per element."""

    def __init__(self, count: int, columns: Mapping[str, Values]) -> None:
        self._count = count
        self._columns = columns

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, position: Any) -> Any:
        range(self._count)[position]  # raises an IndexError, even if there is no column
        cells = ((name, item(values, position)) for name, values in self._columns.items())
        return {name: value for name, value in cells if value is not None}

    def __iter__(self) -> Iterator[Attributes]:
        names = self.names
        # The range gives every element a row, even if there is no column.
        for _, *row in zip(range(self._count), *map(self.column, names), strict=True):
            yield {name: v for name, v in zip(names, row, strict=True) if v is not None}

    @property
    def names(self) -> Sequence[str]:
        return list(self._columns)

    def values(self, name: str) -> Values:
        return self._columns[name] if name in self._columns else [None] * self._count


def item(values: Values, position: int) -> Any:
    """Return one element's value, or None if it has none."""
    if isinstance(values, list):
        return values[position]
    value = float(values[position])
    return value if value == value else None  # only NaN differs from itself


def as_list(values: Values) -> list[Any]:
    """Return the values as a list, with None in place of an array's NaN."""
    if isinstance(values, list):
        return values
    return [value if value == value else None for value in values.tolist()]


def present(values: Values) -> Flags:
    """Return, for each element, whether it has a value."""
    if isinstance(values, list):
        return np.array([value is not None for value in values], bool)
    return ~np.isnan(values)


def as_floats(values: Values) -> Floats:
    """Return the values that are plain numbers as an array, with NaN for all others."""
    if not isinstance(values, list):
        return values
    return np.array(
        [
            v if type(v) in _NUMBER_TYPES and -_HUGE < v < _HUGE else np.nan
            for v in as_plain(values)
        ],
        float,
    )


def as_plain(values: Values) -> Values:
    """Return the values with numbers and flags in Python's own types, and durations as texts.

    Every value passes here before a unit is applied, so nothing later asks what its type was.
    """
    if not isinstance(values, list) or _PLAIN_TYPES.issuperset(map(type, values)):
        return values
    return list(map(plain_value, values))
