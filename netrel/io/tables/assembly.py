"""Makes one topology from the tables of a network."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np

from netrel._support import units
from netrel._support.messages import and_more, warn
from netrel._support.typing import Flags, Integers
from netrel.errors import InputError
from netrel.io.tables import amounts, joining, likely_errors, rates, selection, times
from netrel.io.tables.columns import KINDS, OF_ANALYSES, simplify
from netrel.io.tables.options import SheetOptions
from netrel.io.tables.parsing import WITH_UNITS
from netrel.io.tables.source import Field, ParsedSheet, Source, problem
from netrel.model.attributes import AMOUNTS, ByColumn, Units, as_floats, as_list
from netrel.model.components import FIELDS, TEMPORARY
from netrel.model.graphs import directions, indexed
from netrel.model.ids import Ids, as_typed
from netrel.model.lengths import coordinates, placed_between
from netrel.model.topology import LinkIds, Reading, Topology, opposite_pairs

_ADD_A_ROW = (
    "Add a row for it. A last row without conditions holds for all that are left, and a cell may "
    "have a unit of its own, such as 2/year"
)


@dataclass(frozen=True)
class AssemblyOptions:
    """What the user says about the network as a whole."""

    directed: bool | None = None
    time_unit: str | None = None
    merge_opposite: bool | None = None
    further: Mapping[str, ParsedSheet] = field(default_factory=dict)  # tables by their kinds
    place_missing: bool = False
    temporary_rate: float | str | None = None  # of all links


class Assembly:
    """The topology, and the tables of its links and nodes, which know where each value stands."""

    def __init__(self, source: Source, options: SheetOptions, wishes: AssemblyOptions) -> None:
        self._wishes, self._options = wishes, options
        self.links, self.remarks = source.tables["link"], source.remarks
        # The links that a table should have given failure data to, and which table.
        self._unmatched: list[tuple[Flags, ParsedSheet]] = []
        self._reading = Reading(
            (),
            frozenset(map(as_typed, source.left_out)),
            None,
            source.mean_demands,
            source.doubts,
            source.tolerance,
        )
        further = [*source.tables.items(), *wishes.further.items()]
        for kind, table in further:
            _take_keys(table)
            self._give_units(table, kind)
        self._amounts = amounts.unify(table for kind, table in further if kind != "rate")
        self._take_directions()
        self._index(source)
        for kind, table in further:
            if kind == "node" and table is not self._listed:
                joining.join_nodes(self.nodes, self._topology().nodes, table)
        self._add_link_data(dict(further))
        if wishes.temporary_rate is not None:
            self.links.fields[TEMPORARY] = Field([wishes.temporary_rate] * self.links.count)
        amounts.align_axes(self.nodes)
        if not source.is_picked:
            self._pick_links(source)
        if wishes.place_missing:
            self._place_missing()
        self._merge_or_doubt(source)
        if not options.failure_data:
            for table in (self.links, self.nodes):
                table.fields = {k: v for k, v in table.fields.items() if k not in FIELDS}
        self._check_units_used()
        apart = {*source.tables.keys() - {"device", "risk"}, *wishes.further}
        self.topology = self._finished(lenient=apart <= {"link", "node"})

    def _index(self, source: Source) -> None:
        """The nodes that a table lists come first, then others as the links name them."""
        listed = source.tables.get("node")
        if listed is None and not source.declares_nodes:
            listed = self._wishes.further.get("node")
        self._listed = listed
        self._ends = self.links.ends or [
            as_list(self.links.fields.pop(end).values) for end in ("from", "to")
        ]
        if listed is not None and not (source.declares_nodes or self.links.as_saved):
            listed = selection.without_total_nodes(listed, self._ends)
        names = [] if listed is None else _listed_names(listed, self._ends, source)
        if not names and not self.links.count:
            raise problem(self.links.place, None, "the file has no links")
        try:
            self._ids, self._tails, self._heads = indexed(names, *self._ends)
        except InputError as error:
            raise problem(self.links.place, None, error) from None
        if listed is None:
            self.nodes = ParsedSheet(len(self._ids), {}, [])
        else:
            rows = np.arange(len(self._ids))
            self.nodes = listed.take(np.where(rows < len(names), rows, -1))
            self.nodes.fields.pop("id", None)
            self._point_out_strays(len(names))
        likely_errors.point_out_lookalikes("node", self._ids, self.where_node)
        if "id" in self.links.fields:
            likely_errors.point_out_lookalikes("link", self.links.column("id"), self.links.where)

    def where_node(self, node: int, name: str | None = None) -> str:
        """Its row in a table of nodes, or else that of its first link."""
        if any(origin.lines[node] >= -1 for origin in self.nodes.origins):
            return self.nodes.where(node, name)
        return self.links.where(int(((self._tails == node) | (self._heads == node)).argmax()))

    def _point_out_strays(self, listed: int) -> None:
        """A misspelt id makes an isolated node, and leaves the real one perfect."""
        strays = np.setdiff1d(np.arange(listed), np.append(self._tails, self._heads))
        if len(strays) and listed < len(self._ids):
            name = self._ids[strays[0]]
            warn(f"{self.nodes.where(strays[0])}: no link ends at node {name!r}; is it misspelt?")

    def _take_directions(self) -> None:
        """Gephi says in a column "Type" which links are directed."""
        for name in self.links.fields if "directed" not in self.links.fields else ():
            if simplify(str(name)) == "type" and self.links.count:
                kinds = [str(kind).lower() for kind in self.links.column(name)]
                if set(kinds) <= {"directed", "undirected", "mutual"} and "directed" in kinds:
                    self.links.fields["directed"] = Field([kind == "directed" for kind in kinds])
                    self.remarks.append(f"{name!r} says which links are directed")
                    return

    def _give_units(self, table: ParsedSheet, kind: str) -> None:
        """Formats without headers take units from the options too."""
        for name in (*WITH_UNITS, *AMOUNTS):
            if name in table.fields and not table.fields[name].unit:
                unit = self._options.unit_of(name, name, kind)
                unit = units.as_rate(unit) if unit and name.endswith("rate") else unit
                own = Field(table.fields[name].values, unit)
                table.fields[name] = Field(times.spelled(own)) if name == TEMPORARY else own

    def _check_units_used(self) -> None:
        apart = {simplify(KINDS[kind].argument) for kind in ("option", *OF_ANALYSES)}
        for name in self._options.units:
            later = simplify(str(name).partition(".")[0]) in apart
            if name not in self._options.used_units and self._options.failure_data and not later:
                cause = f"a unit is given for {name!r}, which is no column of quantities"
                raise problem(self.links.place, None, f"{cause}, or has its unit from the format")

    def _add_link_data(self, tables: Mapping[str, ParsedSheet]) -> None:
        """Rates may go by the columns of the link file, but its failure data are the exceptions."""
        given, own, self._rates = tables.get("link data"), None, tables.get("rate")
        if given is not None:
            own = replace(given, fields={k: v for k, v in given.fields.items() if k in rates.DATA})
            given = replace(
                given, fields={k: v for k, v in given.fields.items() if k not in rates.DATA}
            )
            topology = self._topology()
            rows = joining.link_rows(self.links, topology, given)
            joining.join_links(self.links, given, rows)
        if "rate" in tables and self._options.failure_data:
            targets = {"link": self.links, "node": self.nodes}
            matched = rates.apply_rates(tables["rate"], targets, self._options.decimal)
            self._unmatched.append((~matched, tables["rate"]))
        if own is not None and own.fields:
            joining.join_links(self.links, own, rows)
            self._unmatched.append((rows < 0, own))

    def require_data(self, has_data: Flags, ids: Ids) -> None:
        """Name a link that is left without failure data by a table that should give them."""
        for unmatched, table in self._unmatched:
            if (lacking := unmatched & ~has_data).any():
                link = int(lacking.argmax())
                traits = rates.traits(table, self.links, link)
                raise InputError(
                    f"{table.place}: no row matches {ids.describe(link)}"
                    f"{f' ({traits})' if traits else ''}{and_more(lacking.sum())}, of "
                    f"{self.links.where(link)}. "
                    + (_ADD_A_ROW if table is self._rates else "Add a row for it")
                )
        if self.links.first_gap and not has_data.any():
            raise self.links.first_gap

    def _merge_or_doubt(self, source: Source) -> None:
        merge = self._wishes.merge_opposite
        if merge:
            self._merge_opposite()
        elif merge is None and not source.lists_links_once:
            # A table that itself calls its links two-way has given the matter thought.
            stated = self._wishes.directed is None and "directed" in self.links.fields
            if not stated:
                likely_errors.point_out_doubling(
                    self.links, self._tails, self._heads, self._one_way()
                )

    def _merge_opposite(self) -> None:
        first, second = opposite_pairs(self._tails, self._heads)
        _compare_opposite(self.links, first, second)
        one_way = self._one_way()
        one_way[first] = False
        kept = np.delete(np.arange(self.links.count), second)
        if one_way.any() or "directed" in self.links.fields:
            self.links.fields["directed"] = Field(one_way.tolist())
        self._wishes = replace(self._wishes, directed=None)
        self._keep(kept)
        self.remarks.append(f"{len(first):,} pairs of opposite links are merged")

    def _keep(self, links: Integers) -> None:
        self.links = self.links.take(links)
        self._tails, self._heads = self._tails[links], self._heads[links]
        self._ends = [[side[link] for link in links.tolist()] for side in self._ends]
        self._unmatched = [(flags[links], table) for flags, table in self._unmatched]

    def _pick_links(self, source: Source) -> None:
        """Leave out those that are out of service or not wanted, with nodes that only they had."""
        filters, links = self._options.filters("link"), self.links
        decided = [*filters, *(("closed",) if source.is_model else ())]
        kept = selection.in_service(links, decided, as_saved=self.links.as_saved)
        selection.point_out_idle_nodes(self.nodes)
        kept &= selection.links_where(links, self._options)
        if kept.all():
            return
        ids, nodes = LinkIds(self._topology()), len(self._ids)
        gone = {
            as_typed(name)
            for link in np.flatnonzero(~kept).tolist()
            for name in (ids.ids[link], ids.by_ends[link])
        }
        self._reading = self._reading._replace(left_out=self._reading.left_out | gone, kept=kept)
        wanted = np.bincount(np.append(self._tails, self._heads), minlength=nodes) == 0
        self._keep(np.flatnonzero(kept))
        wanted[self._tails] = wanted[self._heads] = True
        for name in ("customers", "demand", "supply", "source"):
            wanted |= np.array(list(map(bool, self.nodes.column(name))), bool)
        places = (wanted.cumsum() - 1).astype(np.int32)
        self._tails, self._heads = places[self._tails], places[self._heads]
        self._ids, self.nodes = (
            list(compress(self._ids, wanted)),
            self.nodes.take(np.flatnonzero(wanted)),
        )
        self.remarks.append(
            f"left out: {len(kept) - kept.sum():,} links, {nodes - len(self._ids):,} nodes"
        )

    def _place_missing(self) -> None:
        places, _ = coordinates(_attributes(self.nodes), None)
        missing = np.isnan(places).any(axis=0)
        if missing.all() or "x" not in self.nodes.fields:
            raise problem(self.links.place, None, "no node has an x and a y to place the others by")
        for axis, values in zip(
            "xy", placed_between(places, self._tails, self._heads), strict=True
        ):
            self.nodes.fields[axis] = Field(values, self.nodes.fields[axis].unit)
        if missing.any():
            warn(
                f"{self.where_node(int(missing.argmax()))}{and_more(missing.sum())}: this node is "
                "placed between its neighbours, so the lengths of its links are a guess, and zero "
                "if it has only one neighbour"
            )

    def _one_way(self) -> Flags:
        return directions(
            _attributes(self.links), self._ends[0], self._ends[1], self._wishes.directed
        )

    def _topology(self) -> Topology:
        of_nodes = _attributes(self.nodes)
        return Topology(
            Ids("node", self._ids, of_nodes),
            of_nodes,
            self._tails,
            self._heads,
            self._one_way(),
            _attributes(self.links),
            self.links.keys,
            reading=self._reading,
        )

    def _finished(self, lenient: bool) -> Topology:
        tables, asked = (self.links, self.nodes), self._wishes.time_unit
        if asked:
            times.require_units(tables)
        time = times.unify(tables, asked)
        sizes = (_unit(self.links, "length"), _unit(self.links, "diameter"), _unit(self.nodes, "x"))
        return replace(
            self._topology(),
            units=replace(Units(time, *sizes), **self._amounts),
            takes_plain_times=lenient and time is not None,
        )


def _attributes(table: ParsedSheet) -> ByColumn:
    return ByColumn(table.count, {name: field.values for name, field in table.fields.items()})


def _unit(table: ParsedSheet, name: str) -> str | None:
    return units.canonical(table.fields[name].unit) if name in table.fields else None


def _take_keys(table: ParsedSheet) -> None:
    """A column "key" of whole numbers tells parallel links apart."""
    if table.ends is None and table.count and {"key", "from"} <= table.fields.keys():
        keys = as_floats(table.fields["key"].values)
        if np.isfinite(keys).all() and (keys == keys.round()).all():
            table.keys = list(map(int, keys.tolist()))
            del table.fields["key"]


def _listed_names(nodes: ParsedSheet, ends: Sequence[list[Any]], source: Source) -> list[Any]:
    names = nodes.column("id")
    if "node" not in source.tables and not all(isinstance(name, str) for name in names):
        known = {as_typed(name): name for side in ends for name in side}
        names = [known.get(as_typed(name), name) for name in names]
    if len(set(names)) < len(names):
        first: dict[Any, int] = {}
        row = next(row for row, name in enumerate(names) if first.setdefault(name, row) != row)
        raise nodes.problem(row, f"node {names[row]!r:.60} is listed twice")
    return names


def _compare_opposite(links: ParsedSheet, first: Any, second: Any) -> None:
    """The first row of a pair is kept, so the other must not say anything else that counts."""
    for name, (values, _) in links.fields.items():
        if name not in (*FIELDS, *AMOUNTS, "length"):
            continue
        listed = as_list(values)
        for one, other in zip(first.tolist(), second.tolist(), strict=True):
            if listed[one] != listed[other]:
                cause = f"its {name} differs from that of the opposite link of {links.where(one)}"
                if name != "length":
                    raise links.problem(other, f"{cause}, so they cannot be merged", name)
                warn(f"{links.where(other, name)}: {cause}, which is kept")
                break
