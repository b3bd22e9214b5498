"""A network under its profiles, as arcs from one supply vertex to one demand vertex."""

from functools import cached_property

import numpy as np

from netrel._core.base import pruning
from netrel._core.base.graph import Graph
from netrel._core.base.guard import Guard, check_time
from netrel._core.flow.shortfall import Shortfalls
from netrel._support.typing import Flags, Floats, Indices, Integers
from netrel.errors import InputError
from netrel.methods.flow.layout import useful_arcs
from netrel.methods.flow.variables import FIRST_DERATED, NO_RATES, Variables
from netrel.model.arrays import quantities
from netrel.model.arrays.coupling import Coupling, Lists
from netrel.model.arrays.load_curve import LoadCurve
from netrel.model.arrays.quantities import CAPACITY, DEMAND, SUPPLY, UNLIMITED, supply_rows
from netrel.model.arrays.resolved import Flow
from netrel.model.arrays.structure import arc_layout
from netrel.model.arrays.weights import Cycles, Weights
from netrel.model.system import System

SLACK = 1e-11  # a shortfall below this share of the peak is only rounding
_ROUNDS = 12  # the most rounds of merging; what they miss only costs time

# The rules by which the two ends of a free arc are merged, in the order in which they are tried.
_RULE_COUNT = 3
_FROM_SUPPLY_OR_TWO_WAY, _ONLY_WAY_OUT, _ONLY_WAY_IN = range(_RULE_COUNT)


class FlowArcs:
    """The flow network of a study, reduced to what can matter.

    An arc runs one way, and carries the capacity, the supply or the demand of one element.
    Useless arcs are dropped, and vertices between which any flow can always pass are merged.

    Attributes
    ----------
    given, columns
        For each kind of amount and each element: the amount, and the column of its profile.
    profiles
        The factors, with a row for each step. Column 0 is for amounts that have no profile.
    demand, peak
        The total demand at each step, and its largest value.
    variables
        The elements that fail or run derated.
    size
        The number of vertices. The last two are the supply and the demand.
    tails, heads, kind, element
        Each arc's ends, which kind of amount it carries, and of which element.
    amount, profile
        What each arc carries at most, and the column of `profiles` that multiplies that.
    unlimited
        Whether each arc has no limit. Its `amount` is then twice the peak.
    causes, derated
        The variables that take each arc out, and the variable that can lower it, or -1.
    tolerated
        The largest shortfall that is no loss. Only a copy that asks about one level has any.
    """

    tolerated = 0.0

    def __init__(
        self, system: System, curve: LoadCurve, stated: tuple[Floats, Variables] | None = None
    ) -> None:
        """`stated` has the amounts and the variables, if they are not the system's own."""
        if stated is None:
            given = quantities.as_given(system)
            stated = given, Variables.hourly(system, given)
        given, self.variables = stated
        self.given = given
        self.columns = curve.columns
        self.profiles = curve.factors
        derated_kinds = supply_rows(given)  # for each element, the amount that a derating lowers
        demand_by_profile = np.bincount(self.columns[DEMAND], given[DEMAND], len(self.profiles.T))
        self.demand = self.profiles @ demand_by_profile
        self.peak = float(self.demand.max())
        if not self.peak:
            raise InputError("there is no demand at any step")
        check_time()

        # Lay out all arcs. A mere connector has an element past the last, and so each array by
        # element gets one more entry.
        coupling = Coupling(system)
        link_is_site = (given[DEMAND] + given[SUPPLY])[: len(system.links)] > 0
        tails, heads, kind, element = arc_layout(system, link_is_site)
        amount = np.column_stack([given, np.full(len(given), np.inf)])[kind, element]
        profile = np.column_stack([self.columns, np.zeros(len(given), int)])[kind, element]
        # The group of elements that goes out together with an arc, or -1. A demand never goes out.
        group = np.where(kind == DEMAND, -1, np.append(coupling.group, -1)[element])
        never_up = self.variables.cycles.up[0] == 0
        never_up[self.variables.elements] = False
        always_down = coupling.hit_by(never_up)
        amount[np.append(always_down, False)[group]] = 0
        of_groups = coupling.variables_of_groups(self.variables.elements)
        fails = np.append(np.diff(of_groups.first) > 0, False)[group]

        # Reduce the network, and keep the data of the arcs that are left.
        free = np.isinf(amount) & ~(fails & (kind == CAPACITY))
        useful = _useful(tails, heads, amount > 0)
        kept, self.tails, self.heads = _merged(tails, heads, useful, free)
        self.size = int(self.heads.max()) + 1
        self.kind = kind[kept]
        self.element = element[kept]
        self.profile = profile[kept].astype(np.int32)
        self.unlimited = np.isinf(amount[kept])
        self.amount = np.where(self.unlimited, 2 * self.peak, amount[kept])
        check_time()
        self.causes = _causes_of(group[kept], of_groups)
        self.derated = self._derating_variables(system.element_count, derated_kinds)

    @classmethod
    def of_flow(
        cls, system: System, flow: Flow, cycles: Cycles, also: Flags | None = None
    ) -> "FlowArcs":
        """Return the arcs of a flow problem, in its whole units and with a single step.

        The chances are those of the first row of `cycles`, whose frequencies keep their unit of
        time. An element gets a variable if it has several levels, if it has failures or repairs,
        or if it is flagged in `also`. Derated states leave no frequencies, and then
        `variables.timeless` says so.

        `peak` is the total demand. So a state meets `flow.needed` if its shortfall, rounded to a
        whole number, is at most `peak - flow.needed`.
        """
        given = _amounts_of(flow)
        for derating in flow.derated:
            # A derated amount is a share of the full one, which must therefore be finite.
            if np.isinf(given[derating.kind, derating.element]):
                given[derating.kind, derating.element] = flow.demand.sum() + max(derating.amounts)
        if flow.derated:
            cycles = Cycles.without_events(Weights(cycles.up, cycles.down))
        has_events = (cycles.failures[0] > 0) | (cycles.repairs[0] > 0)
        variables = Variables.of(
            cycles,
            flow.derated,
            given,
            also=has_events if also is None else has_events | also,
            timeless=NO_RATES if flow.derated else "",
        )
        return cls(system, LoadCurve.constant(given), (given, variables))

    def enlarged_arcs(self, kinds: Integers) -> Flags:
        """Flag the arcs that grow with their element, given the kind of amount that each gains."""
        kind_of_element = np.append(kinds, -1)  # a mere connector has none
        return np.asarray((self.kind == kind_of_element[self.element]) & ~self.unlimited)

    def _derating_variables(self, element_count: int, derated_kinds: Integers) -> Indices:
        """Return the variable whose derated levels lower each arc, or -1."""
        variable_of = np.full(element_count + 1, -1, np.int32)
        derated = np.flatnonzero(self.variables.chances[:, FIRST_DERATED:].any(axis=1))
        variable_of[self.variables.elements[derated]] = derated
        is_derated_kind = self.kind == np.append(derated_kinds, -1)[self.element]
        return np.where(is_derated_kind, variable_of[self.element], np.int32(-1))

    @cached_property
    def _bundles(self) -> tuple[Graph, Indices]:
        """A graph with one link for each bundle of parallel arcs, and the bundle of each arc."""
        keys, bundle = np.unique(
            self.tails.astype(np.int64) * self.size + self.heads, return_inverse=True
        )
        tails, heads = (ends.astype(np.int32) for ends in np.divmod(keys, self.size))
        return Graph(self.size, tails, heads, np.ones(len(keys), bool)), bundle.astype(np.int32)

    def kernel(self, guard: Guard) -> Shortfalls:
        """Return the kernel that finds the shortfall of a state at a step, by a maximum flow."""
        graph, bundle_of_arc = self._bundles
        kernel = Shortfalls(
            arcs=graph,
            arc=bundle_of_arc,
            amount=self.amount,
            profile=self.profile,
            profiles=self.profiles,
            first=self.causes.first,
            causes=self.causes.items,
            derated=self.derated,
            reduced=self.variables.reduced,
            slack=SLACK * self.peak,
            guard=guard,
        )
        kernel.tolerated = self.tolerated
        return kernel


def enlarged_kinds(flow: Flow) -> Integers:
    """Return for each element the amount that gets a further unit: `SUPPLY` or `CAPACITY`."""
    return supply_rows(_amounts_of(flow))


def _amounts_of(flow: Flow) -> Floats:
    """Return a row for each kind of amount, in which those without a limit are infinite."""
    amounts = np.array([flow.capacity, flow.demand, flow.supply])
    return np.where(amounts < UNLIMITED, amounts, np.inf)


def _causes_of(groups: Integers, of_groups: Lists) -> Lists:
    """Return the variables of each arc's group, and none for the group -1."""
    nothing = of_groups.items[:0]
    rows = [of_groups.row(group) if group >= 0 else nothing for group in groups.tolist()]
    return Lists(np.cumsum([0, *map(len, rows)]).astype(np.int32), np.concatenate(rows))


def _useful(tails: Indices, heads: Indices, used: Flags) -> Flags:
    """Flag the used arcs that may carry flow from the supply to the demand.

    This is judged between whole sites, where site s has the vertices 2s and 2s + 1. The arc within
    a site always counts, and so does a demand, even if nothing can reach it.
    """
    sink = int(heads.max())
    # With n sites, the supply is vertex 2n and the sink is 2n + 1. Halving would give both the
    # number n, so the sink gets n + 1.
    starts, ends = ((side // 2 + (side == sink)).astype(np.int32) for side in (tails, heads))
    within_site = starts == ends
    between_sites = useful_arcs(starts, ends, used & ~within_site, sink // 2)
    always_counts = (heads == sink) | (within_site & (tails < heads))
    return np.asarray(between_sites | (used & always_counts))


def _merged(
    tails: Indices, heads: Indices, kept: Flags, free: Flags
) -> tuple[Flags, Indices, Indices]:
    """Contract free arcs where that changes no flow. Return the arcs left, and their new ends.

    The `free` arcs have no limit, and never fail. An unlimited supply counts as free even if its
    element fails, since the arc within its site then fails too. A free arc is contracted if

    - it starts at the supply, or a free arc leads back; or
    - it is the only way out of its tail; or
    - it is the only way into its head.

    The supply and the demand stay the last two vertices.
    """
    size = int(heads.max()) + 1
    leader = np.arange(size, dtype=np.int32)  # the vertex that each vertex is merged into
    idle_rules = 0
    for number in range(_RULE_COUNT * _ROUNDS):
        check_time()
        starts = leader[tails]
        ends = leader[heads]
        supply = leader[-2]
        kept = kept & (starts != ends) & (ends != supply)
        # Each rule is safe alone, but two at once could open a way that is not there.
        rule = number % _RULE_COUNT
        if rule == _FROM_SUPPLY_OR_TWO_WAY:
            forward = starts.astype(np.int64) * size + ends
            backward = ends.astype(np.int64) * size + starts
            merging = (starts == supply) | np.isin(backward, forward[kept & free])
        else:
            side = starts if rule == _ONLY_WAY_OUT else ends
            merging = np.bincount(side[kept], minlength=size)[side] == 1
        merging &= kept & free
        idle_rules = 0 if merging.any() else idle_rules + 1
        if idle_rules == _RULE_COUNT:
            break
        leader = pruning.leaders(size, starts[merging], ends[merging])[leader]

    starts = leader[tails]
    ends = leader[heads]
    kept = kept & (starts != ends) & (ends != leader[-2])
    supply_and_demand = leader[-2:]
    inner = np.setdiff1d(np.append(starts[kept], ends[kept]), supply_and_demand)
    number_of = np.zeros(size, np.int32)
    number_of[np.append(inner, supply_and_demand)] = np.arange(len(inner) + 2)
    return kept, number_of[starts[kept]], number_of[ends[kept]]
