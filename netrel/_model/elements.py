"""The links or the nodes of a network: their ids, attributes and components."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from netrel._model.ids import Ids
from netrel._support.display import plain
from netrel._support.typing import Attributes, Flags, Indices
from netrel.components import FIELDS, Component
from netrel.errors import InputError

Data: TypeAlias = (
    float
    | Component
    | Mapping[Any, float | Component]
    | Callable[[Attributes], float | Component | None]
    | None
)

_FIELD_SET = frozenset(FIELDS)


class Elements:
    """Ids with their attributes and components.

    Equal components are stored once, so that what follows from one is worked out once.
    """

    def __init__(self, ids: Ids, attributes: Sequence[Attributes], data: Data) -> None:
        self.ids = ids
        self.attributes = attributes
        self.components: list[Component | None]
        self.which: Indices  # per element, its place in `components`
        if data is None or isinstance(data, Mapping) or callable(data):
            self._assign_each(self._overrides(data))
        else:
            try:
                self.components = [_as_component(data)]
            except InputError as error:
                first = f" (for {ids.describe(0)} and all others)" if len(ids) else ""
                raise InputError(f"{ids.kind}s={data!r:.80}{first}: {error}") from None
            self.which = np.zeros(len(ids), np.int32)

    def __len__(self) -> int:
        return len(self.ids)

    def component(self, position: int) -> Component | None:
        return self.components[int(self.which[position])]

    @cached_property
    def perfect(self) -> Flags:
        """The elements that have no data, or data by which they never fail."""
        never = [c is None or c._never_fails for c in self.components]
        return np.array(never, bool)[self.which]

    @property
    def has_data(self) -> Flags:
        return np.array([c is not None for c in self.components], bool)[self.which]

    def others(self) -> list[dict[str, Any]]:
        """Per element, the attributes that are not told by its id, direction and component."""
        told = _FIELD_SET | ({"id", "directed"} if self.ids.kind == "link" else {"id"})
        return [
            {k: v for k, v in a.items() if k not in told and v is not None} for a in self.attributes
        ]

    def differences(self, other: "Elements") -> set[str]:
        """The attributes in which as many other elements differ, and maybe "failure data"."""
        pairs = set(zip(self.which.tolist(), other.which.tolist(), strict=True))
        same = all(self.components[mine] == other.components[theirs] for mine, theirs in pairs)
        names = set() if same else {"failure data"}
        for mine, theirs in zip(self.others(), other.others(), strict=True):
            names.update(k for k in mine | theirs if not _alike(mine.get(k), theirs.get(k)))
        return names

    def first_with(self, component_number: int) -> str:
        """Names the first element that has a component, for a message."""
        return self.ids.describe(int(np.argmax(self.which == component_number)))

    def _overrides(self, data: Any) -> dict[int, object]:
        if data is None:
            return {}
        if isinstance(data, Mapping):
            overrides: dict[int, object] = {}
            for name, value in data.items():
                position = self.ids.position(name)
                if overrides.setdefault(position, value) not in (value,):
                    raise InputError(
                        f"{self.ids.describe(position)} is given twice, as "
                        f"{overrides[position]!r} and as {value!r}"
                    )
            return overrides
        return {position: self._call(data, position) for position in range(len(self))}

    def _call(self, function: Callable[[Attributes], object], position: int) -> object:
        attributes = self.attributes[position]
        try:
            return function(dict(attributes))
        except InputError as error:
            raise self.ids.error(position, str(error)) from None
        except KeyError as error:
            raise InputError(
                f"{self.ids.describe(position)} has no attribute {error}; it has {list(attributes)}"
            ) from error

    def _assign_each(self, overrides: dict[int, object]) -> None:
        numbers: dict[Component | None, int] = {}
        seen: dict[object, int] = {}  # spares building and checking equal components again
        which = []
        for position, attributes in enumerate(self.attributes):
            source = overrides.get(position)
            if source is None and not _FIELD_SET.isdisjoint(attributes):
                source = _Fields((k, type(v), v) for k, v in attributes.items() if k in _FIELD_SET)
            try:
                which.append(seen[type(source), source])
            except (KeyError, TypeError):
                which.append(numbers.setdefault(self._build(position, source), len(numbers)))
                seen[type(source), source] = which[-1]
        self.components = list(numbers)
        self.which = np.array(which, np.int32)

    def _build(self, position: int, source: object) -> Component | None:
        try:
            if isinstance(source, _Fields):
                fields = {name: value for name, _, value in source if value is not None}
                return Component(**fields) if fields else None
            return None if source is None else _as_component(source)
        except InputError as error:
            raise self.ids.error(position, str(error)) from None


class _Fields(tuple[tuple[str, type, Any], ...]):
    """The attributes that describe a component, as (name, type, value): True equals 1."""


def _alike(first: Any, second: Any) -> bool:
    """Lists, tuples and arrays go by their items."""
    if isinstance(first, list | tuple | np.ndarray) or isinstance(
        second, list | tuple | np.ndarray
    ):
        return bool(plain(first) == plain(second))
    return bool(first == second or (first != first and second != second))


def _as_component(value: Any) -> Component:
    return value if isinstance(value, Component) else Component(p=value)
