"""Cuts lines where they meet and where points lie on them.

All lines are laid end to end on one axis, with gaps, so a place on any line is one number: its
*station*. The lines are cut at some stations, and the cuts that are joined make a node.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from netrel._core.base import pruning
from netrel._support.typing import Flags, Floats, Indices, Integers
from netrel.errors import InputError
from netrel.io.layers.line_index import LineIndex, Matches
from netrel.io.layers.opening import gis
from netrel.io.layers.projection import Projection

# An end of a real map lies near a few lines. Far more pairs than that take a time that grows
# with the square of the map. The spare ones take about a second, and allow for crowded places.
_PAIRS_PER_END = 30
_SPARE_PAIRS = 500_000
_TINY = 1e-300  # a divisor in place of zero


class CrowdedError(InputError):
    """So many ends lie within the tolerance of so many lines that they are not compared."""


class Parts(NamedTuple):
    """The pieces of the lines between their cuts, which become links, in the order of stations."""

    line: Integers  # the line of each part
    starts: Floats  # the station at which each part starts
    ends: Floats  # and ends
    tails: Indices  # the node at each part's start
    heads: Indices  # and at its end
    nodes: Indices  # the node of each cut

    def at(self, stations: Floats, after: Flags | bool = True) -> Integers:
        """Return the part that holds each station. At a cut, `after` picks the later part."""
        part = np.searchsorted(self.starts, stations, "right") - 1
        takes_earlier = ~np.asarray(after) & (self.starts[part] == stations)
        return np.asarray(part - takes_earlier)


class Noding:
    """The lines of a map, with the cuts and joints that have been made so far.

    `points` are the vertices of all lines in the network's coordinate system, and `owner` has each
    vertex's line. The `tolerance` and all stations are in metres. A cut is named by its station.
    """

    def __init__(
        self, points: Floats, owner: Integers, projection: Projection, tolerance: float
    ) -> None:
        self.points = points
        self.projection = projection
        self.tolerance = tolerance
        self.plane = projection.in_metres(points)  # the vertices on a plane in metres
        self.shapes = gis("shapely").linestrings(self.plane, indices=owner)
        within_line = owner[1:] == owner[:-1]  # for each step from one vertex to the next
        gap = 4 * tolerance + 1  # so wide that the stations of two lines are never near each other
        steps = np.where(within_line, np.hypot(*np.diff(self.plane, axis=0).T), gap)
        # For each vertex: its station, and the true length of all lines up to it.
        self.stations = np.append(0, steps.cumsum())
        self.metres = np.append(0, (projection.steps(points) * within_line).cumsum())
        # For each line: its first and its last vertex, and their stations.
        self.first = np.flatnonzero(np.append(True, ~within_line))
        self.last = np.flatnonzero(np.append(~within_line, True))
        self.starts = self.stations[self.first]
        self.ends = self.stations[self.last]
        self.cuts = np.sort(np.append(self.starts, self.ends))
        self._joined = np.zeros((2, 0))  # pairs of cuts
        self._usable = np.arange(len(self.shapes))  # the lines on which points may lie

    @cached_property
    def _index(self) -> LineIndex:
        """The spatial index of the usable lines."""
        return LineIndex(self.shapes[self._usable])

    def nearest_cuts(self, stations: Floats) -> Floats:
        """Return the cut that is nearest to each station."""
        position = np.searchsorted(self.cuts, stations).clip(1, len(self.cuts) - 1)
        before = self.cuts[position - 1]
        after = self.cuts[position]
        return np.asarray(np.where(stations - before <= after - stations, before, after))

    def cut(self, stations: Floats) -> Floats:
        """Return a cut for each station: one that is within the tolerance, or else a new one."""
        cuts = self.nearest_cuts(stations)
        uncut = np.flatnonzero(abs(cuts - stations) > self.tolerance)
        uncut = uncut[np.argsort(stations[uncut])]
        # A run of stations, each within the tolerance of the last, shares a cut at its first.
        starts_run = np.diff(stations[uncut], prepend=-np.inf) > self.tolerance
        cuts[uncut] = stations[uncut[starts_run]][starts_run.cumsum() - 1]
        self.cuts = np.union1d(self.cuts, cuts)
        return cuts

    def halve(self, parts: Parts, which: Integers) -> None:
        """Cut the parts with these numbers in the middle, however short they are."""
        self.cuts = np.union1d(self.cuts, (parts.starts[which] + parts.ends[which]) / 2)

    def join(self, some: Floats, others: Floats) -> None:
        """Make one node of each cut in `some` and the cut at the same position in `others`."""
        self._joined = np.hstack([self._joined, [some, others]])

    def join_by_place(self) -> None:
        """Join the lines where they share a vertex, and where an end lies near a line."""
        self._join_shared_vertices()
        self._join_ends_to_lines()
        self._join_to_themselves(self.first)
        self._join_to_themselves(self.last)
        self._pass_over_collapsed()

    def _join_shared_vertices(self) -> None:
        """Cut and join the lines at the vertices that have exactly the same coordinates."""
        order = np.lexsort(self.points.T)
        same = (np.diff(self.points[order], axis=0) == 0).all(axis=1)
        pairs = self.stations[np.array([order[:-1], order[1:]])[:, same]]
        pairs = pairs[:, pairs[0] != pairs[1]]
        some, others = self.cut(pairs.ravel()).reshape(2, -1)
        self.join(some, others)

    def _join_ends_to_lines(self) -> None:
        """Join each end to every line within the tolerance, unless that line ends at its spot."""
        tips = np.append(self.first, self.last)
        # Of the ends at one spot, which are joined already, one can look for all.
        tips = tips[np.unique(_as_complex(self.plane[tips]), return_index=True)[1]]
        near = self._lines_near(tips)
        line_ends = self.plane[[self.first[near.lines], self.last[near.lines]]]
        is_new = ~(self.plane[tips[near.points]] == line_ends).all(axis=2).any(axis=0)
        cuts = self.cut(self._stations_of(near)[is_new])
        self.join(self.stations[tips[near.points[is_new]]], cuts)

    def _lines_near(self, tips: Integers) -> Matches:
        """Match these vertices with the lines within the tolerance, unless there are too many."""
        most_pairs = _SPARE_PAIRS + _PAIRS_PER_END * 2 * len(self.shapes)
        # Any two ends in one of these squares make a pair, so the worst maps need no search.
        squares = _as_complex(np.floor(self.plane[tips] / (self.tolerance / np.sqrt(2))))
        crowds = np.unique(squares, return_counts=True)[1]
        if crowds @ crowds > most_pairs:
            raise CrowdedError
        batches = []
        pair_count = 0
        for batch in self._index.within(gis("shapely").points(self.plane[tips]), self.tolerance):
            batches.append(batch)
            pair_count += len(batch.points)
            if pair_count > most_pairs:
                raise CrowdedError
        return Matches.joined(batches)

    def collapsed(self) -> Flags:
        """Flag the lines that the joining has shrunk to one node, though they are no rings."""
        parts = self.parts()
        joins_distinct_nodes = np.bincount(parts.line, parts.tails != parts.heads) > 0
        is_short = self.ends - self.starts <= 2 * self.tolerance
        spans = np.hypot(*(self.plane[self.last] - self.plane[self.first]).T)
        is_ring = ~is_short & (spans <= self.tolerance)  # it was drawn to return to its start
        return np.asarray(~joins_distinct_nodes & ~is_ring)

    def _join_to_themselves(self, tips: Integers) -> None:
        """Join one end of each line to that line itself, if it is a ring or meets its own side.

        `tips` has the vertex of that end for each line.
        """
        # Each straight step is named by its first vertex, and is compared with its line's tip.
        steps = np.setdiff1d(np.arange(len(self.plane)), self.last, assume_unique=True)
        tips = tips[np.searchsorted(self.last, steps)]
        plane = _as_complex(self.plane)
        direction = plane[steps + 1] - plane[steps]
        offset = plane[tips] - plane[steps]
        # The point of the step that is nearest to the tip lies at this share of its length.
        dot_product = (offset * direction.conj()).real
        share = (dot_product / np.maximum(abs(direction) ** 2, _TINY)).clip(0, 1)
        gaps = abs(offset - share * direction)
        stations = self.stations[steps] + share * abs(direction)
        stations = np.minimum(stations, self.stations[steps + 1])
        far_along = abs(stations - self.stations[tips]) > 2 * self.tolerance
        near = np.flatnonzero(far_along & (gaps <= self.tolerance))
        # Keep the nearest step for each tip.
        near = near[np.argsort(gaps[near], kind="stable")]
        near = near[np.unique(tips[near], return_index=True)[1]]
        self.join(self.stations[tips[near]], self.cut(stations[near]))

    def _pass_over_collapsed(self) -> None:
        """Keep points off the short lines that have shrunk to one node.

        A valve on such a line would separate a node from itself.
        """
        nodes = self.parts().nodes
        tails = nodes[np.searchsorted(self.cuts, self.starts)]
        heads = nodes[np.searchsorted(self.cuts, self.ends)]
        usable = (tails != heads) | (self.ends - self.starts > 2 * self.tolerance)
        if usable.any() and not usable.all():
            self._usable = np.flatnonzero(usable)
            del self._index

    def _stations_of(self, matches: Matches) -> Floats:
        """Return the station of each match that the spatial index has given."""
        lines = self._usable[matches.lines]
        return np.asarray(np.minimum(self.starts[lines] + matches.along, self.ends[lines]))

    def locate(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the nearest station to each point, and the distance to it in metres."""
        nearest = self._index.nearest(gis("shapely").points(self.projection.in_metres(points)))
        return self._stations_of(nearest), nearest.distances

    def parts(self) -> Parts:
        """Return the parts and the nodes that the cuts and joints so far give."""
        first, second = np.searchsorted(self.cuts, self._joined).astype(np.int32)
        leaders = pruning.leaders(len(self.cuts), first, second)
        # The nodes are numbered in the order of their earliest cuts.
        _, earliest, group = np.unique(leaders, return_index=True, return_inverse=True)
        nodes = earliest.argsort().argsort().astype(np.int32)[group]
        line = np.searchsorted(self.starts, self.cuts, "right") - 1
        # A part runs from a cut to the next cut on the same line.
        opening = np.flatnonzero(line[1:] == line[:-1])
        return Parts(
            line=line[opening],
            starts=self.cuts[opening],
            ends=self.cuts[opening + 1],
            tails=nodes[opening],
            heads=nodes[opening + 1],
            nodes=nodes,
        )

    def places(self, stations: Floats) -> Floats:
        """Return the coordinates of stations, in the network's coordinate system."""
        return np.column_stack([np.interp(stations, self.stations, axis) for axis in self.points.T])

    def lengths(self, parts: Parts) -> Floats:
        """Return the true length of each part, in metres."""
        ends = np.interp([parts.starts, parts.ends], self.stations, self.metres)
        return np.asarray(ends[1] - ends[0])

    def node_cuts(self, parts: Parts) -> Floats:
        """Return the cut at which each node is drawn, which is its earliest."""
        return self.cuts[np.unique(parts.nodes, return_index=True)[1]]

    def courses(self, parts: Parts) -> Any:
        """Return each part as a Shapely line that ends exactly at its nodes."""
        node_cuts = self.node_cuts(parts)
        inner = self.stations[~np.isin(self.stations, self.cuts)]
        numbers = np.arange(len(parts.line))
        stations = np.concatenate([node_cuts[parts.tails], inner, node_cuts[parts.heads]])
        owner = np.concatenate([numbers, parts.at(inner), numbers])
        order = np.argsort(owner, kind="stable")
        return gis("shapely").linestrings(self.places(stations[order]), indices=owner[order])


def _as_complex(points: Floats) -> Any:
    """Return each point as the one number x + iy, which NumPy can sort and compare."""
    return points @ [1, 1j]
