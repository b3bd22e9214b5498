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
_PAIRS_PER_END, _SPARE_PAIRS = 30, 500_000


class CrowdedError(InputError):
    """So many ends lie within the tolerance of so many lines that they are not compared."""


class Parts(NamedTuple):
    """The links, in the order of their stations."""

    line: Integers
    starts: Floats  # stations
    ends: Floats
    tails: Indices
    heads: Indices
    nodes: Indices  # per cut

    def at(self, stations: Floats, after: Flags | bool = True) -> Integers:
        """The part that holds each station. At a cut it is the one after that, or before."""
        found = np.searchsorted(self.starts, stations, "right") - 1
        return np.asarray(found - (~np.asarray(after) & (self.starts[found] == stations)))


class Noding:
    """`points` are the vertices of all lines in the network's system, and `owner` their lines."""

    def __init__(
        self, points: Floats, owner: Integers, projection: Projection, tolerance: float
    ) -> None:
        self.points, self.projection, self.tolerance = points, projection, tolerance
        self.plane = projection.in_metres(points)
        self.shapes = gis("shapely").linestrings(self.plane, indices=owner)
        within = owner[1:] == owner[:-1]
        steps = np.where(within, np.hypot(*np.diff(self.plane, axis=0).T), 4 * tolerance + 1)
        self.stations = np.append(0, steps.cumsum())
        self.metres = np.append(0, (projection.steps(points) * within).cumsum())
        self.first = np.flatnonzero(np.append(True, ~within))
        self.last = np.flatnonzero(np.append(~within, True))
        self.starts, self.ends = self.stations[self.first], self.stations[self.last]
        self.cuts = np.sort(np.append(self.starts, self.ends))
        self._joined = np.zeros((2, 0))  # pairs of cuts
        self._usable = np.arange(len(self.shapes))  # the lines on which points may lie

    @cached_property
    def _index(self) -> LineIndex:
        return LineIndex(self.shapes[self._usable])

    def nearest_cuts(self, stations: Floats) -> Floats:
        after = np.searchsorted(self.cuts, stations).clip(1, len(self.cuts) - 1)
        before, after = self.cuts[after - 1], self.cuts[after]
        return np.asarray(np.where(stations - before <= after - stations, before, after))

    def cut(self, stations: Floats) -> Floats:
        """Returns the cuts that serve: one within the tolerance, or else a new one."""
        found = self.nearest_cuts(stations)
        fresh = np.flatnonzero(abs(found - stations) > self.tolerance)
        fresh = fresh[np.argsort(stations[fresh])]
        leads = np.diff(stations[fresh], prepend=-np.inf) > self.tolerance
        found[fresh] = stations[fresh[leads]][leads.cumsum() - 1]
        self.cuts = np.union1d(self.cuts, found)
        return found

    def halve(self, parts: Parts, which: Integers) -> None:
        self.cuts = np.union1d(self.cuts, (parts.starts[which] + parts.ends[which]) / 2)

    def join(self, some: Floats, others: Floats) -> None:
        self._joined = np.hstack([self._joined, [some, others]])

    def join_by_place(self) -> None:
        """Where lines share a vertex, and where an end lies near another line."""
        order = np.lexsort(self.points.T)
        same = (np.diff(self.points[order], axis=0) == 0).all(axis=1)
        pairs = self.stations[np.array([order[:-1], order[1:]])[:, same]]
        self.join(*self.cut(pairs[:, pairs[0] != pairs[1]].ravel()).reshape(2, -1))
        tips = np.append(self.first, self.last)
        # Of the ends at one spot, which are joined now, one can look for all.
        tips = tips[np.unique(self.plane[tips] @ [1, 1j], return_index=True)[1]]
        near = self._lines_near(tips)
        line_ends = self.plane[[self.first[near.lines], self.last[near.lines]]]
        is_new = ~(self.plane[tips[near.points]] == line_ends).all(axis=2).any(axis=0)
        self.join(
            self.stations[tips[near.points[is_new]]], self.cut(self._stations_of(near)[is_new])
        )
        self._join_to_themselves(self.first)
        self._join_to_themselves(self.last)
        self._pass_over_collapsed()

    def _lines_near(self, tips: Integers) -> Matches:
        """Match these vertices with the lines within the tolerance, unless there are too many."""
        most_pairs = _SPARE_PAIRS + _PAIRS_PER_END * 2 * len(self.shapes)
        # Any two ends in one of these squares make a pair, so the worst maps need no search.
        squares = np.floor(self.plane[tips] / (self.tolerance / np.sqrt(2))) @ [1, 1j]
        crowds = np.unique(squares, return_counts=True)[1]
        if crowds @ crowds > most_pairs:
            raise CrowdedError
        batches, pair_count = [], 0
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
        """One end of each line, where that runs in a ring or turns back to meet its own side."""
        steps = np.setdiff1d(np.arange(len(self.plane)), self.last, assume_unique=True)
        tips, plane = tips[np.searchsorted(self.last, steps)], self.plane @ [1, 1j]
        way, offset = plane[steps + 1] - plane[steps], plane[tips] - plane[steps]
        share = ((offset * way.conj()).real / np.maximum(abs(way) ** 2, 1e-300)).clip(0, 1)
        gaps = abs(offset - share * way)
        stations = np.minimum(self.stations[steps] + share * abs(way), self.stations[steps + 1])
        far_along = abs(stations - self.stations[tips]) > 2 * self.tolerance
        near = np.flatnonzero(far_along & (gaps <= self.tolerance))
        near = near[np.argsort(gaps[near], kind="stable")]
        near = near[np.unique(tips[near], return_index=True)[1]]
        self.join(self.stations[tips[near]], self.cut(stations[near]))

    def _pass_over_collapsed(self) -> None:
        """A valve on a line that is shorter than the tolerance would part a node from itself."""
        nodes = self.parts().nodes
        tails, heads = (nodes[np.searchsorted(self.cuts, own)] for own in (self.starts, self.ends))
        usable = (tails != heads) | (self.ends - self.starts > 2 * self.tolerance)
        if usable.any() and not usable.all():
            self._usable = np.flatnonzero(usable)
            del self._index

    def _stations_of(self, matches: Matches) -> Floats:
        lines = self._usable[matches.lines]
        return np.asarray(np.minimum(self.starts[lines] + matches.along, self.ends[lines]))

    def locate(self, points: Floats) -> tuple[Floats, Floats]:
        """The nearest station to each point, and its distance."""
        nearest = self._index.nearest(gis("shapely").points(self.projection.in_metres(points)))
        return self._stations_of(nearest), nearest.distances

    def parts(self) -> Parts:
        first, second = np.searchsorted(self.cuts, self._joined).astype(np.int32)
        leaders = pruning.leaders(len(self.cuts), first, second)
        _, earliest, which = np.unique(leaders, return_index=True, return_inverse=True)
        nodes = earliest.argsort().argsort().astype(np.int32)[which]
        line = np.searchsorted(self.starts, self.cuts, "right") - 1
        own = np.flatnonzero(line[1:] == line[:-1])
        return Parts(
            line[own], self.cuts[own], self.cuts[own + 1], nodes[own], nodes[own + 1], nodes
        )

    def places(self, stations: Floats) -> Floats:
        return np.column_stack([np.interp(stations, self.stations, axis) for axis in self.points.T])

    def lengths(self, parts: Parts) -> Floats:
        ends = np.interp([parts.starts, parts.ends], self.stations, self.metres)
        return np.asarray(ends[1] - ends[0])

    def node_cuts(self, parts: Parts) -> Floats:
        """The one at which each node is drawn."""
        return self.cuts[np.unique(parts.nodes, return_index=True)[1]]

    def courses(self, parts: Parts) -> Any:
        """The parts as shapes, which end at their nodes."""
        nodes = self.node_cuts(parts)
        inner = self.stations[~np.isin(self.stations, self.cuts)]
        count = np.arange(len(parts.line))
        stations = np.concatenate([nodes[parts.tails], inner, nodes[parts.heads]])
        owner = np.concatenate([count, parts.at(inner), count])
        order = np.argsort(owner, kind="stable")
        return gis("shapely").linestrings(self.places(stations[order]), indices=owner[order])
