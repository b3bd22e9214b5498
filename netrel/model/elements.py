"""The links or the nodes of a network: their ids, attributes and failure data."""

from functools import cached_property
from typing import Any

import numpy as np

from netrel._support.files import plain
from netrel._support.typing import Flags, Indices
from netrel.model.attributes import AttributeTable
from netrel.model.components import FIELDS, Component
from netrel.model.failure_input import Data
from netrel.model.failures import Failures
from netrel.model.ids import Ids

__all__ = ["Data", "Elements"]


class Elements:
    """Ids with their attributes and failure data.

    The data are columns. `components` and `which` show them as objects, each distinct one once.
    """

    def __init__(self, ids: Ids, attributes: AttributeTable, failures: Failures) -> None:
        self.ids = ids
        self.attributes = attributes
        self.failures = failures

    def __len__(self) -> int:
        return len(self.attributes)

    def component(self, position: int) -> Component | None:
        return self.failures.component(position)

    @cached_property
    def groups(self) -> tuple[Indices, Indices]:
        """The first element with each distinct component, and `which`."""
        if self.uniform:
            return np.zeros(min(len(self), 1), np.int32), np.zeros(len(self), np.int32)
        return self.failures.groups()

    @cached_property
    def uniform(self) -> bool:
        return self.failures.uniform

    @cached_property
    def components(self) -> list[Component | None]:
        return list(map(self.component, self.groups[0].tolist()))

    @property
    def which(self) -> Indices:
        """Per element, its place in `components`."""
        return self.groups[1]

    @cached_property
    def perfect(self) -> Flags:
        """The elements that have no data, or data by which they never fail."""
        return self.failures.perfect

    @property
    def has_data(self) -> Flags:
        return self.failures.has_data

    def others(self) -> list[dict[str, Any]]:
        """Per element, the attributes that are not told by its id, direction and component."""
        told = {*FIELDS, "id", *["directed"] * (self.ids.kind == "link")}
        return [
            {k: v for k, v in row.items() if k not in told and not _is_missing(v)}
            for row in self.attributes
        ]

    def differences(self, other: "Elements") -> set[str]:
        """The attributes in which as many other elements differ, and maybe "failure data"."""
        data, theirs = self.failures, other.failures
        same = np.array_equal(data.numbers[:4], theirs.numbers[:4], equal_nan=True)
        names = set() if same and data.laws.tolist() == theirs.laws.tolist() else {"failure data"}
        for first, second in zip(self.others(), other.others(), strict=True):
            names.update(k for k in first | second if not _alike(first.get(k), second.get(k)))
        return names


def _is_missing(value: object) -> bool:
    return value is None or (isinstance(value, float) and value != value)


def _alike(first: Any, second: Any) -> bool:
    """Lists, tuples and arrays go by their items."""
    if isinstance(first, list | tuple | np.ndarray) or isinstance(
        second, list | tuple | np.ndarray
    ):
        return bool(plain(first) == plain(second))
    return bool(first == second or (first != first and second != second))
