"""The lines of a map, cleaned for the joining, and the table of the links that they become."""

from collections import Counter
from typing import Any

import numpy as np

from netrel._support import units
from netrel._support.messages import and_more, warn
from netrel._support.typing import Floats, Integers
from netrel.errors import InputError, NetrelNote, NetrelWarning
from netrel.io.layers.noding import CrowdedError, Noding, Parts
from netrel.io.layers.opening import gis
from netrel.io.layers.projection import Projection
from netrel.io.layers.tables import NO_LINES
from netrel.io.tables.cells import is_missing
from netrel.io.tables.columns import remedy, simplify
from netrel.io.tables.source import Field, ParsedSheet, problem
from netrel.model.arrays.courses import GEOMETRY
from netrel.model.attributes import as_floats
from netrel.model.ids import as_typed
from netrel.model.lengths import unit_of_alias
from netrel.model.lifetimes import Exponential
from netrel.model.network import Network, system_of
from netrel.model.topology import PART_OF

_NAMES = ("name", "objectid", "fid", "globalid", "gid")  # serve as ids if no column gives those
_APART = 0.05  # the relative difference of stated and drawn lengths that is pointed out
# The shares of the map's length that may shrink to single nodes. Fittings drawn as lines do so.
_COLLAPSE_TOLD, _COLLAPSE_REFUSED = 0.02, 0.5


class Lines:
    """Single lines, each with its row of the table. `named` ones have the columns from and to."""

    def __init__(self, table: ParsedSheet, shapes: Any) -> None:
        shapely = gis("shapely")
        self.table, self.named = table, {"from", "to"} <= table.fields.keys()
        self.names, self.left_out = line_names(table), set[str]()
        self.shapes, self.rows = shapely.get_parts(shapes, return_index=True)
        is_line = (shapely.get_type_id(self.shapes) == 1) & ~shapely.is_empty(self.shapes)
        self._keep(is_line & (self.named | (shapely.length(self.shapes) > 0)))
        missing = np.setdiff1d(np.arange(table.count), self.rows)
        if len(missing) == table.count:
            raise problem(table.place, None, NO_LINES)
        if self.named and len(missing):
            raise table.problem(int(missing[0]), "this link has no line; draw it, or delete it")
        solid = (shapely.get_dimensions(shapes[missing]) != 1) & ~shapely.is_empty(shapes[missing])
        solid &= ~shapely.is_missing(shapes[missing])
        self._tell(missing[solid], "is no line", NetrelWarning)
        self._tell(missing[~solid], "is empty or has no length", NetrelNote)
        self._merge_parts() if self.named else self._drop_duplicates()
        self.left_out = {*self.names} - {self.names[row] for row in np.unique(self.rows).tolist()}

    def _keep(self, flags: Any) -> None:
        self.shapes, self.rows = self.shapes[flags], self.rows[flags]

    def _tell(self, rows: Integers, what: str, category: type[NetrelWarning]) -> None:
        if len(rows):
            at = self.table.where(int(rows[0])) + and_more(len(rows))
            warn(f"{at}: this shape {what}, and is left out", category)

    def _drop_duplicates(self) -> None:
        """A line that is drawn twice would pass for a second route."""
        shapely = gis("shapely")
        keys = shapely.bounds(self.shapes) @ np.sqrt([2, 3, 5, 7])
        _, group, counts = np.unique(keys, return_inverse=True, return_counts=True)
        suspects, first = np.flatnonzero(counts[group] > 1), dict[bytes, int]()
        forms = shapely.to_wkb(shapely.normalize(self.shapes[suspects]))
        twice = [
            n
            for n, form in zip(suspects.tolist(), forms, strict=True)
            if first.setdefault(form, n) != n
        ]
        what = "repeats another. If it is a second line, give the layer the columns from and to"
        if twice:
            at = self.table.where(int(self.rows[twice[0]])) + and_more(len(twice))
            warn(f"{at}: this line is left out, as it {what}")
        self._keep(~np.isin(np.arange(len(self.rows)), twice))

    def _merge_parts(self) -> None:
        """Each row is one link, which runs from its first node to its second."""
        shapely = gis("shapely")
        if len(self.rows) > self.table.count:
            whole = shapely.multilinestrings(self.shapes, indices=self.rows)
            points, owner = shapely.get_coordinates(shapely.line_merge(whole), return_index=True)
            self.shapes, self.rows = shapely.linestrings(points, indices=owner), np.unique(owner)
        tips = np.concatenate([shapely.get_point(self.shapes, end) for end in (0, -1)])
        nodes = np.unique(
            [*self.table.column("from"), *self.table.column("to")], return_inverse=True
        )[1]
        order, count = np.argsort(nodes, kind="stable"), len(self.rows)
        other = np.arange(2 * count)  # another end at the same node, if there is one
        same = nodes[order[1:]] == nodes[order[:-1]]
        other[order[1:][same]], other[order[:-1][same]] = order[:-1][same], order[1:][same]
        theirs = tips[[other % count, other % count + count]]
        kept, turned = (
            shapely.distance(own, theirs).min(axis=0).reshape(2, -1).sum(axis=0)
            for own in (tips, np.roll(tips, count))
        )
        self.shapes = np.where(turned < kept, shapely.reverse(self.shapes), self.shapes)

    def noding(self, projection: Projection, tolerance: float) -> Noding:
        points, owner = gis("shapely").get_coordinates(self.shapes, return_index=True)
        if not np.isfinite(points).all():
            row = self.rows[owner[~np.isfinite(points).all(axis=1)][0]]
            raise self.table.problem(int(row), "its coordinates are no numbers")
        found = Noding(points, owner, projection, tolerance)
        if not self.named:
            self._join_by_place(found)
            return found
        first: dict[str, float] = {}
        cuts = np.append(found.starts, found.ends)
        ends = zip(self.end_names, cuts.tolist(), strict=True)
        found.join(cuts, np.array([first.setdefault(name, cut) for name, cut in ends]))
        return found

    def _join_by_place(self, noding: Noding) -> None:
        """Join the lines, and refuse a tolerance that is too large for this map."""
        tolerance = f"the tolerance of {noding.tolerance:,g} m"
        advice = "Check the unit of the coordinates, or give a smaller tolerance="
        lengths = noding.ends - noding.starts
        # Both ends of a line that is this short are sure to become one node.
        collapsed = lengths <= noding.tolerance
        if lengths[collapsed].sum() <= _COLLAPSE_REFUSED * lengths.sum():
            try:
                noding.join_by_place()
            except CrowdedError:
                cause = f"too many ends and lines lie within {tolerance} of each other"
                raise problem(self.table.place, None, f"{cause}. {advice}") from None
            collapsed = noding.collapsed()
        share = lengths[collapsed].sum() / lengths.sum()
        cause = f"{tolerance} shrinks lines with {share:.0%} of the map's length to single nodes"
        if share > _COLLAPSE_REFUSED:
            raise problem(self.table.place, None, f"{cause}. {advice}")
        if share > _COLLAPSE_TOLD:
            warn(f"{self.table.place}: {cause}. {advice}")

    @property
    def end_names(self) -> list[str]:
        return [*self.table.column("from"), *self.table.column("to")] if self.named else []

    def links(self, noding: Noding, parts: Parts, nodes: list[str]) -> ParsedSheet:
        rows = self.rows[parts.line]
        found = self.table.take(rows)
        found.fields.pop("from", None), found.fields.pop("to", None)
        found.ends = [
            [nodes[node] for node in side.tolist()] for side in (parts.tails, parts.heads)
        ]
        self._give_lengths(found, rows, noding.lengths(parts))
        found.fields[GEOMETRY] = Field(as_texts(noding.courses(parts), noding.projection.code))
        wholes = [self.names[row] for row in rows.tolist()]
        counts, seen = Counter(wholes), Counter[str]()
        if len(counts) < len(wholes):
            found.fields[PART_OF] = Field(list(wholes))
        for link, name in enumerate(wholes):
            if counts[name] > 1:
                seen[name] += 1
                wholes[link] = f"{name}#{seen[name]}"
        found.fields["id"] = Field(wholes)
        return found

    def _give_lengths(self, links: ParsedSheet, rows: Integers, drawn: Floats) -> None:
        """A length that is stated with its unit is shared among the parts."""
        stated = np.full(len(rows), np.nan)
        for name in [name for name in links.fields if name == "length" or unit_of_alias(name)]:
            values, unit = links.fields.pop(name)
            if unit := unit or unit_of_alias(name):
                stated = np.where(np.isnan(stated), as_floats(values) * units.metres(unit), stated)
            else:
                links.fields["stated_length"] = Field(values)
                advice = remedy("units", "length", "m")
                warn(
                    f"{links.place}: its lengths have no unit, so the lines are measured. To use "
                    f"them, give {advice}",
                    NetrelNote,
                )
        whole, known = np.bincount(rows, drawn)[rows], stated > 0
        lengths = np.where(
            known, stated * np.where(whole > 0, drawn, 1) / np.where(whole > 0, whole, 1), drawn
        )
        if abs(lengths[known].sum() - drawn[known].sum()) > _APART * drawn[known].sum():
            warn(
                f"{links.place}: the stated lengths are used, which add up to "
                f"{lengths[known].sum() / 1000:.4g} km, but the lines measure "
                f"{drawn[known].sum() / 1000:.4g} km"
            )
        links.fields["length"] = Field(lengths, "m")


def line_names(table: ParsedSheet) -> list[str]:
    """Their ids, or else a column that tells them apart, or else their numbers."""
    names = stated_ids(table, _NAMES) or table.column("id")
    return [f"L{row}" if name is None else name for row, name in enumerate(names, 1)]


def stated_ids(table: ParsedSheet, headers: tuple[str, ...]) -> list[Any]:
    """For a table without ids, the first of these columns that tells all rows apart."""
    for header in table.fields if "id" not in table.fields else ():
        if simplify(header) in headers and _tell_apart(table.column(header)):
            return list(map(as_typed, table.column(header)))
    return []


def _tell_apart(cells: list[Any]) -> bool:
    return len({c for c in cells if c is not None and not is_missing(as_typed(c))}) == len(cells)


def as_texts(shapes: Any, code: int | None) -> list[str]:
    """Well-known text, with the code of the system before it."""
    texts: list[str] = gis("shapely").to_wkt(shapes, rounding_precision=-1).tolist()
    return texts if code is None else [f"SRID={code};{text}" for text in texts]


def shared_among_parts(network: Network) -> Network:
    """Failure data that are not per length are those of a whole line, however it is split."""
    links = system_of(network).links
    if PART_OF not in links.attributes.names:
        return network
    lengths = as_floats(links.attributes.values("length"))
    wholes = np.unique(links.attributes.column(PART_OF), return_inverse=True)[1]
    shares = lengths / np.maximum(np.bincount(wholes, lengths)[wholes], 1e-300)
    split = np.bincount(wholes)[wholes] > 1
    changes = {
        links.ids.ids[link]: _share_of(
            links.component(link), float(shares[link]), links.ids.describe(link)
        )
        for link in np.flatnonzero(
            split & links.has_data & ~links.perfect & ~(links.failures.per_km >= 0)
        ).tolist()
    }
    if not changes:
        return network
    warn("the failure data are not per length, so the parts of each line share its own", NetrelNote)
    return network.replace(links=changes)


def _share_of(whole: Any, share: float, name: str) -> dict[str, Any]:
    """Parts in series then fail as the whole did."""
    if whole.life is None:
        return {"q": float(-np.expm1(share * np.log1p(-min(whole.q, 1 - 1e-16))))}
    if not isinstance(whole.life, Exponential):
        raise InputError(f"{name} is part of a line, whose law {whole.life} cannot be shared out")
    rate = whole.life.rate * share
    return {"failure_rate": f"{rate!r}/{whole.time_unit}" if whole.time_unit else rate}
