"""What the user says about the tables of one network, and the account of what was read."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from netrel.errors import InputError
from netrel.io.tables.columns import KINDS, Vocabulary, simplify
from netrel.io.tables.filters import as_values
from netrel.io.tables.source import Account

_Value = TypeVar("_Value")
_TABLES = {
    simplify(name): kind
    for kind, about in KINDS.items()
    for name in (about.argument, *about.sheets.split())
}


def _table_and_name(key: object) -> tuple[str | None, str]:
    """A key such as "rates.mttr" is about one table, and one without a table about the links."""
    table, dot, name = str(key).partition(".")
    return (
        (_TABLES[simplify(table)], name) if dot and simplify(table) in _TABLES else (None, str(key))
    )


def without_conflicts(option: str, pairs: Iterable[tuple[str, _Value]]) -> dict[str, _Value]:
    """Return the pairs of `columns` or `units` as a mapping, unless two disagree about a field."""
    found: dict[str, _Value] = {}
    meanings: dict[tuple[str | None, str], _Value] = {}
    for key, value in pairs:
        table, name = _table_and_name(key)
        if option == "columns":  # a unit without a table is for all, and a column for the links
            table = table or "link"
        earlier = meanings.setdefault((table, simplify(name)), value)
        if earlier != value:
            raise InputError(f"{option}: {key!r} is given twice, as {earlier!r} and as {value!r}")
        found[key] = value
    return found


def refuse_repeated_titles(kind: str, titles: Sequence[str]) -> None:
    """Refuse a sheet or layer that is named twice for one table. The titles are the file's own."""
    for position, title in enumerate(titles):
        if title in titles[:position]:
            raise InputError(
                f"sheets: {title!r} is given twice for {KINDS[kind].argument}, so its rows would "
                "count twice; give it once"
            )


@dataclass
class SheetOptions:
    columns: Mapping[str, str | None] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    sheets: Mapping[str, Any] = field(default_factory=dict)
    where: Mapping[str, Any] = field(default_factory=dict)
    decimal: str | None = None
    header: bool | None = None
    failure_data: bool = True  # without, its columns are passed over
    used_units: set[str] = field(default_factory=set)
    filtered_ids: set[str] = field(default_factory=set)  # of the link data that `where` leaves out
    account: Account = field(default_factory=Account)
    main: str = "link"  # the kind of table that a key without one is about

    def __post_init__(self) -> None:
        for name in ("columns", "units", "sheets", "where"):
            if not isinstance(getattr(self, name), Mapping):
                raise InputError(f"{name} takes a mapping, not {getattr(self, name)!r:.60}")
        without_conflicts("columns", self.columns.items())
        without_conflicts("units", self.units.items())
        for table in self.sheets:
            if simplify(str(table)) not in _TABLES:
                names = ", ".join(about.argument for about in KINDS.values())
                raise InputError(f"sheets: there is no table {table!r}; there are {names}")

    def vocabulary(self, kind: str) -> Vocabulary:
        return Vocabulary(kind, self._about(self.columns, kind))

    def filters(self, kind: str) -> dict[str, Any]:
        """Return the conditions on one table, from their keys to their values."""
        found: dict[str, list[Any]] = {}
        for key, wanted in self.where.items():
            table, name = _table_and_name(key)
            if self._kind(table) == kind:
                found.setdefault(name, []).extend(as_values(wanted))
        return found

    def titles(self, kind: str) -> list[str]:
        """Of the sheets that are named for a table."""
        named = (
            own
            for table, own in self.sheets.items()
            if self._kind(_TABLES[simplify(table)]) == kind
        )
        return [str(t) for own in named for t in (own if isinstance(own, list | tuple) else [own])]

    def unit_of(self, header: str, name: str, kind: str | None = None) -> str | None:
        """One that is given for this kind of table wins over one for all."""
        for wanted in ((kind, header), (kind, name), (None, header), (None, name)):
            for given, unit in self.units.items():
                table, own = _table_and_name(given)
                if table == wanted[0] and simplify(own) == simplify(wanted[1]):
                    self.used_units.add(given)
                    return str(unit)
        return None

    def tables_named(self) -> Iterator[tuple[str, str, str]]:
        """The option, its key and the kind, for all that is said of one table."""
        for option in ("columns", "where"):
            for key in getattr(self, option):
                yield option, key, _table_and_name(key)[0] or "link"
        for key in self.sheets:
            yield "sheets", key, _TABLES[simplify(key)]

    def _about(self, given: Mapping[str, Any], kind: str) -> dict[str, Any]:
        named = ((*_table_and_name(key), value) for key, value in given.items())
        return {name: own for table, name, own in named if self._kind(table) == kind}

    def _kind(self, table: str | None) -> str:
        return self.main if table in (None, "link") else str(table)
