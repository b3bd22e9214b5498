"""Adds the columns of a further table to the links or the nodes."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from netrel._support import units
from netrel._support.messages import and_more, warn
from netrel._support.typing import Flags, Integers
from netrel.errors import NetrelNote
from netrel.io.tables.amounts import unify
from netrel.io.tables.columns import simplify
from netrel.io.tables.selection import is_total, say_total
from netrel.io.tables.source import Field, ParsedSheet
from netrel.io.tables.times import first_plain, no_unit, spelled
from netrel.model.attributes import AMOUNTS, Values, as_list, present
from netrel.model.components import LIVES, REPAIRS, SUPERSEDES
from netrel.model.ids import Ids, as_typed
from netrel.model.lengths import unit_of_alias
from netrel.model.topology import PART_OF, LinkIds, Topology


def overlay(base: ParsedSheet, given: ParsedSheet) -> None:
    """Put values over those in the same rows. An empty cell changes nothing."""
    filled = {name: present(field.values) for name, field in given.fields.items()}
    for name, rows in filled.items():
        for obsolete in SUPERSEDES.get(name, (name,)):
            if obsolete in base.fields:
                values, unit = base.fields[obsolete]
                base.fields[obsolete] = Field(_without(values, rows), unit)
    base.origins += given.origins
    for name, rows in filled.items():
        new, old = given.fields[name], base.fields.get(name)
        if not rows.any():
            continue
        if old is None or not present(old.values).any():
            # A plain size is in the unit of the sizes that it replaces.
            inherited = old.unit if old and name not in SUPERSEDES else None
            base.fields[name] = Field(new.values, new.unit or inherited)
        else:
            base.fields[name] = _merged(base, name, old, new)


def stacked(tables: Sequence[ParsedSheet]) -> ParsedSheet:
    """Return the rows of one or more sheets as one table."""
    if len(tables) == 1:
        return tables[0]
    total, start, parts = sum(table.count for table in tables), 0, []
    unify(tables)
    for table in tables:
        rows = np.arange(total) - start
        parts.append(table.take(np.where((rows >= 0) & (rows < table.count), rows, -1)))
        start += table.count
    for part in parts[1:]:
        overlay(parts[0], part)
    return parts[0]


def _without(values: Values, rows: Flags) -> Values:
    if isinstance(values, list):
        return [None if gone else v for v, gone in zip(values, rows.tolist(), strict=True)]
    return np.where(rows, np.nan, values)


def _merged(table: ParsedSheet, name: str, old: Field, new: Field) -> Field:
    if name in (*LIVES, *REPAIRS) and old.unit != new.unit:
        for field in (old, new):
            if not field.unit and (row := first_plain(field.values)) >= 0:
                raise table.problem(row, no_unit(name, "another table has a unit of time"), name)
        old, new = Field(spelled(old)), Field(spelled(new))
    elif (
        name not in AMOUNTS and new.unit and units.canonical(new.unit) != units.canonical(old.unit)
    ):
        if name in ("x", "y"):
            cause = f"these coordinates are in {new.unit}, and those of other nodes are not"
            raise table.problem(int(present(new.values).argmax()), cause, name)
        new = Field(spelled(new))
    both = zip(as_list(old.values), as_list(new.values), strict=True)
    return Field([kept if value is None else value for kept, value in both], old.unit)


def join_nodes(nodes: ParsedSheet, ids: Ids, given: ParsedSheet) -> None:
    rows = _rows(ids, given, given.column("id"), ids.find_typed)
    del given.fields["id"]
    overlay(nodes, given.take(rows))


def link_rows(links: ParsedSheet, topology: Topology, given: ParsedSheet) -> Integers:
    """Return each link's row in `given`, or -1. Links are found by id, or else by their ends."""
    ids, nodes = LinkIds(topology), topology.nodes
    by_ends = {"from", "to"} <= given.fields.keys()
    if "id" in given.fields:
        names = given.column("id")
        if (own := _shared_column(links, given)) is not None:
            return _compared(topology, given, _rows(own, given, names, own.find_typed))
        if PART_OF in links.fields and any(map(ids.parts_of, names)):
            return _rows_of_parts(ids, given, names)
        if not by_ends or any(ids.find_typed(name) is not None for name in names):
            return _compared(topology, given, _rows(ids, given, names, ids.find_typed))
    keys = [(key,) for key in given.keys] if given.keys else [()] * given.count
    ends = zip(given.column("from"), given.column("to"), keys, strict=True)
    names = [(_node(nodes, u), _node(nodes, v), *key) for u, v, key in ends]
    _refuse_ambiguous(ids, given, names)
    return _rows(ids, given, names, lambda name: _link(ids, name))


def _rows_of_parts(ids: LinkIds, given: ParsedSheet, names: list[Any]) -> Integers:
    """A line's row is for all its parts, but for those that have their own."""
    parts = {row: ids.parts_of(name) for row, name in enumerate(names) if ids.parts_of(name)}
    others = np.setdiff1d(np.arange(given.count), list(parts)).astype(int)
    own = _rows(ids, given.take(others), [names[row] for row in others], ids.find_typed)
    rows = np.full(len(ids), -1)
    for row, links in parts.items():
        if rows[links[0]] >= 0:
            raise given.problem(row, f"link {names[row]!r:.60} is listed twice")
        rows[links] = row
    for name in [name for name in given.fields if name == "length" or unit_of_alias(name)]:
        warn(
            f"{given.place}: {name!r} is not read, as the parts of lines have their own", NetrelNote
        )
        del given.fields[name]
    return np.where(own >= 0, np.append(others, -1)[own], rows)


def _compared(topology: Topology, given: ParsedSheet, rows: Integers) -> Integers:
    """Rows go by their ids. If their ends are others, the two tables may be numbered apart."""
    sides = [given.column(end) for end in ("from", "to") if end in given.fields]
    wrong = []
    for link in np.flatnonzero(rows >= 0).tolist() if sides else ():
        named = [side[rows[link]] for side in sides if side[rows[link]] is not None]
        found, ends = (
            set(map(topology.nodes.find_typed, named)),
            {topology.tails[link], topology.heads[link]},
        )
        if not (found == ends if len(named) == 2 else found <= ends):
            wrong.append(link)
    if wrong:
        link = min(wrong, key=lambda link: rows[link])
        start, end = topology.ends(link)
        warn(
            f"{given.where(rows[link])}{and_more(len(wrong))}: the link with this id joins "
            f"{start!r} and {end!r}, and not the ends in this row. The id is followed; to go by "
            "the ends, remove that column"
        )
    return rows


def _shared_column(links: ParsedSheet, given: ParsedSheet) -> Ids | None:
    """Links without ids may have a column such as UID, which the other table has too."""
    header = next(simplify(c.header) for c in given.origins[0].columns if c.name == "id")
    for name in links.fields if "id" not in links.fields else ():
        if simplify(str(name)) == header:
            names = list(map(as_typed, links.column(name)))
            return Ids("link", names) if len(set(names)) == len(names) else None
    return None


def join_links(links: ParsedSheet, given: ParsedSheet, rows: Integers) -> None:
    given.fields = {k: v for k, v in given.fields.items() if k not in ("id", "from", "to")}
    alias = next(filter(unit_of_alias, given.fields), None)
    if (
        alias
        and "length" not in given.fields
        and any(n == "length" or (n != alias and unit_of_alias(n)) for n in links.fields)
    ):
        # It would otherwise lose to the length that the links have already.
        given.fields["length"] = Field(
            spelled(Field(given.fields[alias].values, unit_of_alias(alias)))
        )
    if "length" in given.fields.keys() & links.fields.keys():
        warn(f"{given.place}: its lengths replace those of {links.place}", NetrelNote)
    overlay(links, given.take(rows))


def _node(nodes: Ids, name: Any) -> Any:
    found = nodes.find_typed(name)
    return name if found is None else nodes.ids[found]


def _link(ids: Ids, name: tuple[Any, ...]) -> int | None:
    found = ids.find(name)
    return ids.find(name[:2]) if found is None and name[2:] == (0,) else found


def _refuse_ambiguous(ids: LinkIds, given: ParsedSheet, names: list[tuple[Any, ...]]) -> None:
    parallel = {frozenset(name[:2]) for name in ids.by_ends if len(name) == 3}
    for row, name in enumerate(names):
        if len(name) == 2 and frozenset(name) in parallel and ids.find(name) is None:
            cause = f"several links join {name[0]!r} and {name[1]!r}; add a column id or key"
            raise given.problem(row, cause)


def _rows(
    ids: Ids, given: ParsedSheet, names: Sequence[Any], find: Callable[[Any], int | None]
) -> Integers:
    """Return each element's row in `given`, or -1 if it has none."""
    rows, strays = np.full(len(ids), -1), []
    for row, name in enumerate(names):
        position = find(name)
        if position is None and ids.with_label(name):
            raise given.problem(row, f"several {ids.kind}s have the label {name!r}; use their ids")
        if position is None:
            strays += [] if ids.is_left_out(name) else [row]
        elif rows[position] >= 0:
            raise given.problem(row, f"{ids.describe(position)} is listed twice")
        else:
            rows[position] = row
    if totals := [row for row in strays if is_total(names[row])]:
        say_total(given.where(totals[0]) + and_more(len(totals)))
    if strays := [row for row in strays if row not in totals]:
        name = names[strays[0]]
        warn(
            f"{given.where(strays[0])}{and_more(len(strays))}: this row matches nothing, as there "
            f"is no {ids.kind} {name!r:.60}{ids.suggestion(name)}"
        )
    return rows
