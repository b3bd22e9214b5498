"""The links, the nodes or the risks of a network, with their ids, attributes and failure data."""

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

_SEQUENCES = (list, tuple, np.ndarray)


class Elements:
    """All elements of one kind, with their ids, attributes and failure data.

    The failure data are columns. `components` and `which` show them as objects, with each
    distinct `Component` made only once.
    """

    def __init__(self, ids: Ids, attributes: AttributeTable, failures: Failures) -> None:
        self.ids = ids
        self.attributes = attributes
        self.failures = failures

    def __len__(self) -> int:
        return len(self.attributes)

    def component(self, position: int) -> Component | None:
        """Return the failure data of one element, or None if it has none."""
        return self.failures.component(position)

    @cached_property
    def groups(self) -> tuple[Indices, Indices]:
        """The first element of each group with equal failure data, and every element's group."""
        if self.uniform:
            return np.zeros(min(len(self), 1), np.int32), np.zeros(len(self), np.int32)
        return self.failures.groups()

    @cached_property
    def uniform(self) -> bool:
        """Whether it is evident that all elements have the same failure data."""
        return self.failures.uniform

    @cached_property
    def components(self) -> list[Component | None]:
        """The failure data of each of the `groups`."""
        firsts, _ = self.groups
        return list(map(self.component, firsts.tolist()))

    @property
    def which(self) -> Indices:
        """The position in `components` of each element's failure data."""
        return self.groups[1]

    @cached_property
    def perfect(self) -> Flags:
        """The flags of the elements that have no failure data, or that never fail by it."""
        return self.failures.perfect

    @property
    def has_data(self) -> Flags:
        """The flags of the elements that have failure data."""
        return self.failures.has_data

    def others(self) -> list[dict[str, Any]]:
        """Return each element's attributes, apart from its id, direction and failure data."""
        held_elsewhere = {*FIELDS, "id"}
        if self.ids.kind == "link":
            held_elsewhere.add("directed")
        return [
            {
                name: value
                for name, value in row.items()
                if name not in held_elsewhere and not _is_missing(value)
            }
            for row in self.attributes
        ]

    def differences(self, other: "Elements") -> set[str]:
        """Return the names of the attributes in which these elements differ from `other`.

        Both must have the same number of elements. If their failure data differ, the set also
        holds "failure data".
        """
        names = set()
        if not self.failures.same_as(other.failures):
            names.add("failure data")
        for mine, theirs in zip(self.others(), other.others(), strict=True):
            names.update(
                name for name in mine | theirs if not _alike(mine.get(name), theirs.get(name))
            )
        return names


def _is_missing(value: object) -> bool:
    """Return whether a value is None or NaN."""
    return value is None or (isinstance(value, float) and value != value)


def _alike(first: Any, second: Any) -> bool:
    """Return whether two values are equal. Sequences go by their items, and NaN equals NaN."""
    if isinstance(first, _SEQUENCES) or isinstance(second, _SEQUENCES):
        return bool(plain(first) == plain(second))
    return bool(first == second or (first != first and second != second))
