"""A network under its profiles, as one-way pipes between a supply and a demand."""

from functools import cached_property
from typing import Any

import numpy as np

from netrel._core.base import pruning
from netrel._core.base.graph import Graph
from netrel._core.base.guard import Guard, check_time
from netrel._core.flow.shortfall import Shortfalls
from netrel._support.typing import Flags, Indices
from netrel.analyses.adequacy.variables import Variables
from netrel.errors import InputError
from netrel.io.profiles.reading import Profiles, supply_rows
from netrel.methods.flow.layout import useful_arcs
from netrel.model.arrays import quantities
from netrel.model.arrays.coupling import Coupling, Lists
from netrel.model.arrays.quantities import CAPACITY, DEMAND, SUPPLY
from netrel.model.arrays.structure import pipe_layout
from netrel.model.system import System

SLACK = 1e-11  # of the peak: a shortfall that is only rounding
_ROUNDS = 12  # of merging; what they miss only costs time


class Pipes:
    """Vertices between which any flow can always pass are merged. It can be pickled.

    Attributes
    ----------
    tails, heads, kind, element
        Per pipe, as `pipe_layout` has them.
    amount, profile
        What it carries at most, and the column of `profiles` that multiplies that.
    causes, derated
        The variables that take it out, and the one that can lower it or -1.
    """

    def __init__(self, system: System, profiles: Profiles) -> None:
        self.given = given = quantities.as_given(system)
        self.columns, self.profiles = profiles.columns_of(system, given), profiles.table
        rows, links = supply_rows(given), len(system.links)
        self.variables = Variables.of(system, given[rows, np.arange(len(rows))])
        self.demand = self.profiles @ np.bincount(
            self.columns[DEMAND], given[DEMAND], len(self.profiles.T)
        )
        if not (peak := float(self.demand.max())):
            raise InputError("there is no demand at any step")
        check_time()
        self.peak, coupling = peak, Coupling(system)
        tails, heads, kind, element = pipe_layout(
            system, (given[DEMAND] + given[SUPPLY])[:links] > 0
        )
        amount = np.column_stack([given, np.full(3, np.inf)])[kind, element]
        profile = np.column_stack([self.columns, np.zeros(3, int)])[kind, element]
        group = np.where(kind == DEMAND, -1, np.append(coupling.group, -1)[element])
        amount[np.append(coupling.hit_by(self.variables.cycles.up[0] == 0), False)[group]] = 0
        of_groups = coupling.variables_of_groups(self.variables.elements)
        fails = np.append(np.diff(of_groups.first) > 0, False)[group]
        free = np.isinf(amount) & ~(fails & (kind == CAPACITY))
        kept, self.tails, self.heads = _merged(
            tails, heads, _useful(tails, heads, amount > 0), free
        )
        self.size = int(self.heads.max()) + 1
        self.kind, self.element, self.profile = (
            kind[kept],
            element[kept],
            profile[kept].astype(np.int32),
        )
        self.unlimited = np.isinf(amount[kept])
        self.amount = np.where(self.unlimited, 2 * peak, amount[kept])
        check_time()
        own = [of_groups.row(g) if g >= 0 else of_groups.items[:0] for g in group[kept].tolist()]
        self.causes = Lists(np.cumsum([0, *map(len, own)]).astype(np.int32), np.concatenate(own))
        lowering = np.full(system.element_count + 1, -1, np.int32)
        derated = np.flatnonzero(self.variables.chances[:, 2:].any(axis=1))
        lowering[self.variables.elements[derated]] = derated
        self.derated = np.where(
            self.kind == np.append(rows, -1)[self.element], lowering[self.element], np.int32(-1)
        )

    @cached_property
    def _bundles(self) -> tuple[Graph, Indices]:
        keys, arc = np.unique(
            self.tails.astype(np.int64) * self.size + self.heads, return_inverse=True
        )
        tails, heads = (own.astype(np.int32) for own in np.divmod(keys, self.size))
        return Graph(self.size, tails, heads, np.ones(len(keys), bool)), arc.astype(np.int32)

    def kernel(self, guard: Guard) -> Shortfalls:
        carried: Any = self.amount, self.profile, self.profiles
        rest: Any = *self.causes, self.derated, self.variables.reduced, SLACK * self.peak, guard
        return Shortfalls(*self._bundles, *carried, *rest)


def _useful(tails: Indices, heads: Indices, used: Flags) -> Flags:
    """Judged between whole sites. A demand counts even if nothing can reach it."""
    sink = int(heads.max())
    starts, ends = ((own // 2 + (own == sink)).astype(np.int32) for own in (tails, heads))
    inner = starts == ends
    useful = useful_arcs(starts, ends, used & ~inner, sink // 2)
    return np.asarray(useful | (used & ((heads == sink) | (inner & (tails < heads)))))


def _merged(
    tails: Indices, heads: Indices, kept: Flags, free: Flags
) -> tuple[Flags, Indices, Indices]:
    """The pipes that are left, and their ends. The `free` ones have no limit, and never fail."""
    size = int(heads.max()) + 1
    vertex, idle = np.arange(size, dtype=np.int32), 0
    for number in range(3 * _ROUNDS):
        check_time()
        starts, ends, source = vertex[tails], vertex[heads], vertex[-2]
        kept = kept & (starts != ends) & (ends != source)
        # Each rule is safe alone, but two at once could open a way that is not there.
        if number % 3 == 0:
            keys = starts.astype(np.int64) * size + ends, ends.astype(np.int64) * size + starts
            merging = (starts == source) | np.isin(keys[1], keys[0][kept & free])
        else:
            side = starts if number % 3 == 1 else ends
            merging = np.bincount(side[kept], minlength=size)[side] == 1
        merging &= kept & free
        if (idle := 0 if merging.any() else idle + 1) == 3:
            break
        vertex = pruning.leaders(size, starts[merging], ends[merging])[vertex]
    starts, ends = vertex[tails], vertex[heads]
    kept = kept & (starts != ends) & (ends != vertex[-2])
    inner = np.setdiff1d(np.append(starts[kept], ends[kept]), vertex[-2:])
    number_of = np.zeros(size, np.int32)
    number_of[np.append(inner, vertex[-2:])] = np.arange(len(inner) + 2)
    return kept, number_of[starts[kept]], number_of[ends[kept]]
