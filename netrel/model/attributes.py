"""The attributes of all links or of all nodes, held by row or by column."""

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
_NUMBERS = frozenset({float, int, np.float64})
_PLAIN = frozenset({float, int, bool, str, tuple, list, dict, type(None)})


@dataclass(frozen=True)
class Units:
    """What the plain numbers among the attributes are in. Texts carry their own units."""

    time: str | None = None
    length: str | None = None
    diameter: str | None = None
    coordinate: str | None = None  # "degree", or a unit of length
    demand: str | None = None  # these three are as the data have them, and may be unknown
    supply: str | None = None  # None where it is that of the demand
    capacity: str | None = None

    def of_amount(self, name: str) -> str | None:
        """Of the demands, the supplies or the capacities."""
        own: str | None = getattr(self, name)
        return own or (self.demand if is_amount(self.demand) else None)

    @classmethod
    def of_graph(cls, about: Mapping[Any, Any]) -> "Units":
        found = {name: about.get(f"netrel_{name}_unit") for name in asdict(cls())}
        return cls(**{name: str(unit) for name, unit in found.items() if unit})

    def for_graph(self) -> dict[str, str]:
        """As attributes of a whole graph."""
        return {f"netrel_{name}_unit": unit for name, unit in asdict(self).items() if unit}


class AttributeTable(Sequence[Attributes]):
    @property
    @abstractmethod
    def names(self) -> Sequence[str]:
        """Of all attributes that some element has."""

    @abstractmethod
    def values(self, name: str) -> Values:
        """One attribute of every element."""

    def column(self, name: str) -> list[Any]:
        return as_list(self.values(name))

    def spelled(self, name: str) -> tuple[Values, str | None]:
        """Also under a header such as "Damage factor" or "median (g)", and with that one's unit."""
        short = name[:10]  # as a shapefile cuts it off
        stems = "|".join(own.replace("_", r"[\W_]?") for own in (name, short))
        pattern = re.compile(rf"(?:{stems})\s*(?:[(\[](.*)[)\]])?", re.IGNORECASE)
        found = [own for other in self.names if (own := pattern.fullmatch(str(other)))]
        found.sort(key=lambda own: own[0] != name)
        if len(found) < 2:
            return self.values(found[0][0] if found else name), found[0][1] if found else None
        rows = zip(*(self.column(own[0]) for own in found), strict=True)
        return [next((v for v in row if v is not None), None) for row in rows], found[-1][1]


class ByRow(AttributeTable):
    """As a graph has them."""

    def __init__(self, rows: list[Attributes]) -> None:
        self._rows = rows
        if not any(rows):
            self.names = []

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
        return [row.get(name) for row in self._rows]


class ByColumn(AttributeTable):
    """As a table has them, without an object per element."""

    def __init__(self, count: int, columns: Mapping[str, Values]) -> None:
        self._count, self._columns = count, columns

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, position: Any) -> Any:
        range(self._count)[position]  # an IndexError, also where there is no column
        found = ((name, item(values, position)) for name, values in self._columns.items())
        return {name: value for name, value in found if value is not None}

    def __iter__(self) -> Iterator[Attributes]:
        names = self.names
        for _, *row in zip(range(self._count), *map(self.column, names), strict=True):
            yield {name: v for name, v in zip(names, row, strict=True) if v is not None}

    @property
    def names(self) -> Sequence[str]:
        return list(self._columns)

    def values(self, name: str) -> Values:
        return self._columns[name] if name in self._columns else [None] * self._count


def item(values: Values, position: int) -> Any:
    if isinstance(values, list):
        return values[position]
    value = float(values[position])
    return value if value == value else None


def as_list(values: Values) -> list[Any]:
    if isinstance(values, list):
        return values
    return [value if value == value else None for value in values.tolist()]


def present(values: Values) -> Flags:
    if isinstance(values, list):
        return np.array([value is not None for value in values], bool)
    return ~np.isnan(values)


def as_floats(values: Values) -> Floats:
    """The plain numbers, with NaN for all else."""
    if not isinstance(values, list):
        return values
    return np.array(
        [v if type(v) in _NUMBERS and -1e308 < v < 1e308 else np.nan for v in as_plain(values)],
        float,
    )


def as_plain(values: Values) -> Values:
    """With Python's own numbers and flags for those of any other type, and text for a duration.

    Every value passes here before a unit is applied, so nothing later asks what its type was.
    """
    if not isinstance(values, list) or _PLAIN.issuperset(map(type, values)):
        return values
    return list(map(plain_value, values))
