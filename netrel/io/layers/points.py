"""Puts nodes, devices and customers on the lines."""

from typing import NamedTuple

import numpy as np

from netrel._support.messages import and_more, counted, warn
from netrel._support.typing import Flags, Floats, Indices, Integers
from netrel.io.layers.noding import Noding, Parts
from netrel.io.tables.source import Field, ParsedSheet
from netrel.model.attributes import as_floats, present
from netrel.model.topology import Doubt

# In metres. A tank is often drawn beside its pipe, and a valve is surveyed apart from it.
SOURCE_REACH, DEVICE_REACH = 50, 3
FAR = 200  # metres from any line, past which a customer is pointed out
_AT_THE_JOINT = 0.1  # of the tolerance


class Points(NamedTuple):
    table: ParsedSheet
    places: Floats  # in the network's system


class Placing:
    """Each step may cut the lines further, so the links are numbered only at the end."""

    def __init__(self, noding: Noding) -> None:
        self.noding, self.doubts = noding, list[Doubt]()
        self.closed: tuple[Floats, Flags] = np.zeros(0), np.zeros(0, bool)  # cuts, and their sides

    def _doubt(
        self, points: Points, rows: Integers, kind: str, texts: list[str], said: str
    ) -> None:
        both = zip(rows.tolist(), texts, strict=True)
        self.doubts += [Doubt(kind, tuple(points.places[row].tolist()), text) for row, text in both]
        if len(rows):
            warn(f"{points.table.where(int(rows[0]))}{and_more(len(rows))}: {texts[0]}{said}")

    def _on_lines(self, points: Points, what: str, reach: Floats | float) -> tuple[Points, Floats]:
        """Those that lie on a line, with their stations."""
        stations, distances = self.noding.locate(points.places)
        off = np.flatnonzero(distances > reach)
        if len(off) == len(stations) > 0:
            raise points.table.problem(
                int(distances.argmin()),
                f"no {what} lies on a line, and this nearest one is {distances.min():.3g} m from "
                "one. Check the layer's coordinate system, or give a larger tolerance=",
            )
        texts = [f"this {what} lies {own:.3g} m from the nearest line" for own in distances[off]]
        self._doubt(
            points, off, "on no line", texts, ", and is left out. Move it, or raise tolerance="
        )
        moved = np.flatnonzero((distances > self.noding.tolerance) & (distances <= reach))
        texts = [f"this {what} lies {own:.3g} m from the nearest line" for own in distances[moved]]
        self._doubt(points, moved, "beside a line", texts, ", and is put on that")
        kept = np.flatnonzero(distances <= reach)
        return Points(points.table.take(kept), points.places[kept]), stations[kept]

    def nodes(self, points: Points) -> tuple[ParsedSheet, Floats]:
        """Their table, and their cuts."""
        sources, tolerance = np.array(points.table.column("source"), bool), self.noding.tolerance
        points, stations = self._on_lines(
            points, "node", np.where(sources, max(SOURCE_REACH, tolerance), tolerance)
        )
        return points.table, self.noding.cut(stations)

    def devices(self, points: Points) -> ParsedSheet:
        noding = self.noding
        points, stations = self._on_lines(points, "device", max(DEVICE_REACH, noding.tolerance))
        cuts = noding.cut(stations)
        after = ((stations >= cuts) | np.isin(cuts, noding.starts)) & ~np.isin(cuts, noding.ends)
        self.closed, parts = (cuts, after), noding.parts()
        degrees = np.bincount(
            np.append(parts.tails, parts.heads)[np.tile(parts.tails != parts.heads, 2)],
            minlength=len(parts.nodes),
        )
        crowded = degrees[parts.nodes[np.searchsorted(noding.cuts, cuts)]] > 2
        unclear = np.flatnonzero(
            crowded & (abs(stations - cuts) <= _AT_THE_JOINT * noding.tolerance)
        )
        texts = ["this device lies on a joint of three or more lines"] * len(unclear)
        self._doubt(
            points,
            unclear,
            "at a joint",
            texts,
            ". It is put on the nearest; to choose, move it along one",
        )
        return points.table

    def closed_ends(self, parts: Parts) -> tuple[Integers, Indices]:
        """The part and the node of each device."""
        cuts, after = self.closed
        return parts.at(cuts, after), parts.nodes[np.searchsorted(self.noding.cuts, cuts)]

    def customers(self, points: Points) -> Floats:
        """Each one's cut: the nearer end of its link, among those in the link's own segment."""
        noding, (cuts, after) = self.noding, self.closed
        stations, distances = noding.locate(points.places)
        far = np.flatnonzero(distances > FAR)
        if len(far) == len(stations) > 0 and distances.min() > 50 * FAR:
            cause = f"no customer lies within {distances.min() / 1000:.3g} km of a line"
            raise points.table.problem(0, f"{cause}; check the layer's coordinate system")
        texts = [f"this customer lies {own:,.0f} m from the nearest line" for own in distances[far]]
        self._doubt(points, far, "far from any line", texts, ", and is counted there")
        for _ in range(2):  # a link with a device at each end needs a node between them
            parts = noding.parts()
            part = parts.at(stations)
            shut_start = np.isin(parts.starts, cuts[after])[part]
            shut_end = np.isin(parts.ends, cuts[~after])[part]
            noding.halve(parts, np.unique(part[shut_start & shut_end]))
        starts, ends = parts.starts[part], parts.ends[part]
        to_start = shut_end | (~shut_start & (stations - starts <= ends - stations))
        return np.asarray(np.where(to_start, starts, ends))


def gather(nodes: ParsedSheet, given: ParsedSheet, at: Integers, names: tuple[str, ...]) -> None:
    """Add the amounts of some points to their nodes."""
    for name in [name for name in names if name in given.fields]:
        values, unit = given.fields[name]
        amounts, known = as_floats(values), present(values)
        if (wrong := known & ~(np.isfinite(amounts) & ((amounts >= 0) | (name == "demand")))).any():
            raise given.problem(
                int(wrong.argmax()), f"{name} must be a number, and not negative", name
            )
        sums = np.bincount(at[known], amounts[known], nodes.count).astype(float)
        old = nodes.fields.get(name, Field(np.full(nodes.count, np.nan), unit))
        there = present(old.values) | (np.bincount(at[known], minlength=nodes.count) > 0)
        total = np.nan_to_num(as_floats(old.values)) + sums
        nodes.fields[name] = Field(np.where(there, total, np.nan), old.unit or unit)


def node_rows(given: ParsedSheet, at: Integers, count: int) -> ParsedSheet:
    """A row for every node. Of several points at one node, a source or else the first holds."""
    order = np.argsort(~np.array(given.column("source"), bool), kind="stable")
    firsts = order[np.unique(at[order], return_index=True)[1]]
    rows, others = np.full(count, -1), np.setdiff1d(order, firsts)
    rows[at[firsts]] = firsts
    nodes = given.take(rows)
    if len(others):
        gather(nodes, given.take(others), at[others], ("customers", "demand", "supply"))
        warn(
            f"{given.where(int(others[0]))}: {counted(len(others), 'point')} at the node of "
            "another gives only its customers, demand and supply to it"
        )
    return nodes
