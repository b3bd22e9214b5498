"""The demand that a maximum flow leaves unmet, in any state and at any step of a profile.

The flow is Dinic's, but one phase serves the loads at all distances from the supply. An element
that is restored only adds residual capacity, so its flow goes on from the one before.

It does not use the search of `base/augmenting.pxd`, which serves one load at a time. That takes
three times as long on a grid of 118 buses, and rounds the shortfalls differently. But if there is
only one step, a state with few failures starts from the intact flow, which `rerouting.pxd` mends.
"""

cimport cython
from libc.math cimport INFINITY, exp, log, log1p
from libcpp.queue cimport priority_queue
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from netrel._core.base.arrays cimport array_of
from netrel._core.base.augmenting cimport prepare_path_finder, push_flow
from netrel._core.base.graph cimport Arc, Graph
from netrel._core.base.guard cimport Guard, tick
from netrel._core.base.rng cimport Rng, next_uniform, seed_stream
from netrel._core.base.types cimport i32, i64, u8, u64
from netrel._core.flow.rerouting cimport Rerouter, fill_from_sink, lower_capacity

import numpy as np

cdef enum:  # the levels of a variable; any higher level is a derated state
    WHOLE = 0
    FAILED = 1

cdef enum:
    # Mending the intact flow is given up after as much work as so many searches of the whole
    # network, which is about what a flow from scratch takes.
    MOST_MENDING_SEARCHES = 8
    WORK_PER_VISIT = 16  # of a vertex in a search, in the units of the guard


# While a state is thinned, a watched variable is repaired at this share of its rate r. Take two
# failed links in series. Once one is repaired, at the time t, the other is critical, and the rate r
# is withheld. At full speed nothing is withheld before t, so the weight exp(-r (1 - t)) varies
# widely. At half speed r / 2 + r / 2 is withheld before t, and the weight is 2 exp(-r) for any t.
cdef double WATCHED_SPEED = 0.5


cdef struct Relief:  # what is left of a shortfall if one variable is restored
    i64 row  # the sample
    i64 variable  # the one that is restored in it
    double rest  # the shortfall that is left


cdef struct PathVertex:  # a vertex on the path of the depth-first search for a blocking flow
    i32 vertex
    i32 entry  # of `residual`, for the arc that led here
    double offered  # the flow that can reach it along the path
    double passed_on  # how much of that it has sent on


RELIEF = np.dtype([("row", "i8"), ("variable", "i8"), ("rest", "f8")])


def window_sums(
    const double[::1] chances, const double[::1] table, const i64[::1] starts, const i64[::1] stops,
    const i64[::1] totals
):
    """Return, for each row r, the sum of chances[x] * table[totals[r] - x] over a range of x.

    The range is from starts[r] to stops[r] - 1. Terms with a negative index, or with an x beyond
    `chances`, count as zero.
    """
    cdef double[::1] sums = np.zeros(starts.shape[0])
    cdef Guard guard = Guard()
    cdef Py_ssize_t row, x, start, stop
    cdef double total
    with nogil:
        for row in range(starts.shape[0]):
            start = max(starts[row], 0)
            stop = min(stops[row], <i64>chances.shape[0], totals[row] + 1)
            total = 0
            for x in range(start, stop):
                total += chances[x] * table[totals[row] - x]
            sums[row] = total
            tick(guard, max(stop - start, 1))
    return np.asarray(sums)


cdef inline void schedule_repair(
    priority_queue[pair[double, i32]]& repairs, i32 variable, double time_left, double rate,
    Rng* rng
) noexcept nogil:
    """Draw a variable's next repair, and queue it if it comes before the time is up."""
    time_left += log1p(-next_uniform(rng)) / rate
    if time_left > 0:
        repairs.push(pair[double, i32](time_left, variable))


@cython.final
cdef class Shortfalls:
    """A flow network whose capacities depend on the levels of variables and on a time step.

    The capacity of an arc is the sum over its parallel parts, each of which comes from one element.
    A state gives each variable a level: WHOLE, FAILED, or a derated one.

    Parameters
    ----------
    arcs : Graph
        The one-way arcs. The last two vertices are the supply and the demand.
    arc, amount, profile : arrays with an entry for each part
        Part p lies in arc[p], and carries amount[p] * profiles[step, profile[p]].
    profiles : array of float
        A row for each time step, and a column for each profile.
    first, causes : arrays of int32
        Part p is out while any of the variables causes[first[p] : first[p + 1]] has failed.
    derated, reduced : arrays
        If v = derated[p] is not -1, part p keeps the share reduced[v, level of v] of its capacity.
    slack : float
        The largest residual capacity that counts as mere rounding.
    guard : Guard
        Counts the work.

    Attributes
    ----------
    tolerated : float
        A shortfall up to this amount is no loss, and is returned as 0. It is 0 unless it is set.
    """

    cdef public double tolerated

    # The network, as the constructor takes it.
    cdef Graph arcs
    cdef i32 source  # the vertex of all supply
    cdef i32 sink  # the vertex of all demand
    cdef const i32[::1] arc_of_part
    cdef const double[::1] amount  # per part
    cdef const i32[::1] profile  # per part
    cdef const double[:, ::1] profiles
    cdef const i32[::1] first_cause  # per part, and one more
    cdef const i32[::1] causes
    cdef vector[vector[i32]] parts_of  # per variable: the parts of which it is a cause
    cdef const i32[::1] derating_variable  # per part, or -1
    cdef const double[:, ::1] share_at_level  # per variable and level
    cdef double slack
    cdef Guard guard

    # The current state and its flow.
    cdef vector[u8] levels  # per variable
    cdef vector[double] residual  # [2 * arc] forwards; [2 * arc + 1] backwards, which is its flow
    cdef vector[double] saved_residual  # from which the flow goes on when a variable is restored
    cdef vector[u8] is_short  # per vertex: it could pass more on to the demand, if some is unmet
    cdef vector[Relief] reliefs  # those of the current call of `evaluate`

    # Dinic's algorithm.
    cdef vector[i32] distance  # per vertex: from the supply, or -1
    cdef vector[i32] next_arc  # per vertex: the next of its arcs to try
    cdef vector[i32] queue  # of the breadth-first searches
    cdef vector[PathVertex] path  # the stack of the depth-first search

    # The mending of the intact flow.
    cdef vector[double] intact_residual  # empty until it is needed
    cdef vector[double] carried  # per part: its capacity in the flow that is being mended
    cdef vector[double] whole_capacity  # per part
    cdef Rerouter rerouter

    # The thinning of a state.
    cdef vector[u8] critical  # per variable: its repair alone would end the loss
    cdef vector[u8] watched  # per variable: its repair could make another variable critical

    def __init__(
        self, Graph arcs, const i32[::1] arc, const double[::1] amount, const i32[::1] profile,
        const double[:, ::1] profiles, const i32[::1] first, const i32[::1] causes,
        const i32[::1] derated, const double[:, ::1] reduced, double slack, Guard guard
    ):
        cdef i32 part, i
        self.arcs = arcs
        self.source = arcs.node_count - 2
        self.sink = arcs.node_count - 1
        self.arc_of_part = arc
        self.amount = amount
        self.profile = profile
        self.profiles = profiles
        self.first_cause = first
        self.causes = causes
        self.derating_variable = derated
        self.share_at_level = reduced
        self.slack = slack
        self.guard = guard
        self.residual.resize(2 * arcs.link_count)
        self.levels.resize(reduced.shape[0])
        self.parts_of.resize(reduced.shape[0])
        for part in range(arc.shape[0]):
            for i in range(first[part], first[part + 1]):
                self.parts_of[causes[i]].push_back(part)

    def short_sides(self, const u8[:, ::1] levels, const i64[::1] steps):
        """Flag, for each row of `levels` at its step, the demand's side of a minimum cut.

        Those are the vertices that could pass more to the demand. A row without a shortfall has no
        flags.
        """
        result = np.zeros((levels.shape[0], self.arcs.node_count), np.bool_)
        cdef u8[:, ::1] flags = result
        cdef Py_ssize_t row, vertex
        with nogil:
            for row in range(levels.shape[0]):
                self.load_state(levels, row)
                if self.solve(steps[row]):
                    for vertex in range(self.arcs.node_count):
                        flags[row, vertex] = self.is_short[vertex]
        return result

    def evaluate(self, const u8[:, ::1] levels, const i64[::1] steps, const i64[::1] earlier):
        """Return the shortfall of each row of `levels` at its step, and two findings about it.

        The second array flags the rows that have a shortfall, but none at their `earlier` step. The
        third has a RELIEF record for each variable whose repair might reduce a shortfall. The rest
        in a record is given even if it is tolerated.
        """
        result = np.zeros(levels.shape[0])
        is_new = np.zeros(levels.shape[0], np.bool_)
        cdef double[::1] unmet = result
        cdef u8[::1] new_flags = is_new
        cdef Py_ssize_t row
        self.reliefs.clear()
        with nogil:
            for row in range(levels.shape[0]):
                self.load_state(levels, row)
                unmet[row] = self.solve(steps[row])
                if unmet[row]:
                    self.list_reliefs(row, steps[row])
                    new_flags[row] = earlier[row] != steps[row] and not self.solve(earlier[row])
        size = self.reliefs.size() * sizeof(Relief)
        return result, is_new, array_of(self.reliefs.data(), size, RELIEF)

    def shortfalls(self, const u8[:, ::1] levels, const i64[::1] rows, const i64[::1] steps):
        """Return the shortfall of each of the `rows` of `levels`, at the matching step."""
        cdef double[::1] unmet = np.zeros(rows.shape[0])
        cdef Py_ssize_t i
        with nogil:
            for i in range(rows.shape[0]):
                self.load_state(levels, rows[i])
                unmet[i] = self.solve(steps[i])
        return np.asarray(unmet)

    def shortfalls_if(
        self, const u8[:, ::1] levels, const i64[::1] rows, const i64[::1] variables,
        const u8[::1] new_levels
    ):
        """Return the shortfall of each of the `rows` of `levels` with one variable at a new level.

        The shortfalls are those at the first step, and are given even if they are tolerated.
        Failures in the same row are quickest if they follow each other.
        """
        cdef double[::1] unmet = np.zeros(rows.shape[0])
        cdef i64 saved_row = -1
        cdef double saved_unmet = 0
        cdef Py_ssize_t i
        with nogil:
            self.prepare_mending()
            for i in range(rows.shape[0]):
                if rows[i] != saved_row or new_levels[i] != FAILED:
                    self.load_state(levels, rows[i])
                if new_levels[i] != FAILED:
                    self.levels[variables[i]] = new_levels[i]
                    unmet[i] = self.find_flow(0)
                    saved_row = -1
                    continue
                if rows[i] != saved_row:
                    saved_row = rows[i]
                    saved_unmet = self.find_flow(0)
                    self.saved_residual = self.residual
                unmet[i] = self.shortfall_if_failed(variables[i], saved_unmet)
        return np.asarray(unmet)

    def limiting_parts(self, const u8[:, ::1] levels):
        """Return a row of `levels` and a part, for each part whose widening lessens a shortfall.

        Such a part is whole, and leads from a vertex that more supply could reach to one that could
        pass more on to the demand. The shortfalls are those at the first step.
        """
        cdef vector[i64] pairs
        cdef Py_ssize_t row
        cdef i32 part, arc
        with nogil:
            for row in range(levels.shape[0]):
                self.load_state(levels, row)
                if not self.solve(0):
                    continue
                self.build_level_graph()
                for part in range(self.arc_of_part.shape[0]):
                    arc = self.arc_of_part[part]
                    if (
                        self.distance[self.arcs.tails[arc]] >= 0
                        and self.is_short[self.arcs.heads[arc]]
                        and self.share_left(part) == 1
                    ):
                        pairs.push_back(row)
                        pairs.push_back(part)
        return array_of(pairs.data(), pairs.size() * sizeof(i64), np.int64).reshape(-1, 2)

    def thin(self, u8[:, ::1] levels, const i64[::1] steps, const double[::1] rates, u64 seed):
        """Repair variables at random for one unit of time, but never so that a loss ends.

        Each variable that is not whole has a rate of repair, and `levels` is changed in place. The
        result has each row's likelihood ratio against repairs at those rates, or zero for a row
        without a loss. `thinning.py` of the analysis explains the method.
        """
        cdef double[::1] weights = np.zeros(levels.shape[0])
        cdef Py_ssize_t row, variable
        cdef Rng rng
        seed_stream(&rng, seed, 0)
        with nogil:
            for row in range(levels.shape[0]):
                self.load_state(levels, row)
                if self.solve(steps[row]):
                    weights[row] = self.thin_state(steps[row], rates, &rng)
                    for variable in range(levels.shape[1]):
                        levels[row, variable] = self.levels[variable]
        return np.asarray(weights)

    cdef double thin_state(self, i64 step, const double[::1] rates, Rng* rng) except -1 nogil:
        """Thin the current state, which is solved and has a loss, and return its weight."""
        cdef priority_queue[pair[double, i32]] repairs  # the time left after each, and its variable
        cdef double time_left = 1
        cdef double log_weight = 0
        cdef double withheld, due
        cdef i32 variable
        for variable in range(<i32>self.levels.size()):
            if self.levels[variable] != WHOLE and rates[variable] > 0:
                schedule_repair(repairs, variable, time_left, rates[variable], rng)
        self.critical.assign(self.levels.size(), False)
        withheld = self.mark_critical(step, rates)
        while not repairs.empty():
            due = repairs.top().first
            variable = repairs.top().second
            repairs.pop()
            log_weight -= withheld * (time_left - due)
            time_left = due
            if self.critical[variable]:
                continue
            if not self.watched[variable]:
                self.levels[variable] = WHOLE
            elif next_uniform(rng) < WATCHED_SPEED:
                self.levels[variable] = WHOLE
                log_weight -= log(WATCHED_SPEED)
                self.solve(step)
                withheld = self.mark_critical(step, rates)
            else:
                schedule_repair(repairs, variable, time_left, rates[variable], rng)
        return exp(log_weight - withheld * time_left)

    cdef double mark_critical(self, i64 step, const double[::1] rates) except -1 nogil:
        """Mark the critical and the watched variables, and return the rate of repairs withheld.

        A critical variable stays so while others are repaired. Any other variable has a witness:
        a set of vertices that is short even without its failure. So only the repair of a variable
        with a part into a witness can change anything, and those variables are watched.
        """
        cdef vector[i32] candidates = self.crossing_variables()
        cdef vector[i32] into_witness
        cdef double withheld = 0
        cdef i32 variable, other
        self.watched.assign(self.levels.size(), False)
        self.saved_residual = self.residual
        for variable in candidates:
            self.watched[variable] = True
            if self.critical[variable]:
                continue
            if self.shortfall_if_whole(variable, step) > self.tolerated:
                self.mark_short_side()
                into_witness = self.crossing_variables()
                for other in into_witness:
                    self.watched[other] = True
            else:
                self.critical[variable] = True
        for variable in range(<i32>self.levels.size()):
            if self.critical[variable]:
                withheld += rates[variable]
            elif self.watched[variable]:
                withheld += (1 - WATCHED_SPEED) * rates[variable]
        return withheld

    cdef inline void load_state(self, const u8[:, ::1] levels, Py_ssize_t row) noexcept nogil:
        """Make one row of `levels` the current state."""
        cdef Py_ssize_t variable
        for variable in range(levels.shape[1]):
            self.levels[variable] = levels[row, variable]

    cdef inline double capacity(self, i32 part, i64 step) noexcept nogil:
        """Return the capacity of a part in the current state, at a time step."""
        return self.share_left(part) * self.amount[part] * self.profiles[step, self.profile[part]]

    cdef inline double share_left(self, i32 part) noexcept nogil:
        """Return the share of a part's capacity that the current state leaves."""
        cdef i32 variable = self.derating_variable[part]
        cdef double share = 1
        cdef i32 i
        if variable >= 0:
            share = self.share_at_level[variable, self.levels[variable]]
        for i in range(self.first_cause[part], self.first_cause[part + 1]):
            if self.levels[self.causes[i]] == FAILED:
                return 0
        return share

    cdef inline void add_capacities(self, i64 step) noexcept nogil:
        """Add the capacity of every part to the forward residual capacity of its arc."""
        cdef i32 part
        for part in range(self.arc_of_part.shape[0]):
            self.residual[2 * self.arc_of_part[part]] += self.capacity(part, step)

    cdef double solve(self, i64 step) except -1 nogil:
        """Return the shortfall of the current state at a time step, or 0 if that is tolerated.

        After a loss, the short side is marked.
        """
        cdef double unmet = self.find_flow(step)
        if unmet <= self.tolerated:
            return 0
        self.mark_short_side()
        return unmet

    cdef double find_flow(self, i64 step) except -1 nogil:
        """Find a maximum flow of the current state at a step, and return the demand left unmet."""
        if self.profiles.shape[0] == 1 and self.mend_intact_flow():
            return self.unmet_demand()
        self.residual.assign(self.residual.size(), 0)
        self.add_capacities(step)
        return self.maximise_flow()

    cdef int prepare_mending(self) except -1 nogil:
        """Find the intact flow at the first step, unless that has been done."""
        cdef i32 part
        if not self.intact_residual.empty():
            return 0
        self.residual.assign(self.residual.size(), 0)
        for part in range(self.arc_of_part.shape[0]):
            self.whole_capacity.push_back(self.amount[part] * self.profiles[0, self.profile[part]])
            self.residual[2 * self.arc_of_part[part]] += self.whole_capacity[part]
        self.maximise_flow()
        self.intact_residual = self.residual
        prepare_path_finder(&self.rerouter.finder, self.arcs)
        self.rerouter.source = self.source
        self.rerouter.sink = self.sink
        self.rerouter.slack = self.slack
        return 0

    cdef bint mend_intact_flow(self) except -1 nogil:
        """Turn the intact flow into a maximum flow of the current state, or give up and say so."""
        cdef i64 most_visited = MOST_MENDING_SEARCHES * <i64>self.arcs.node_count
        cdef size_t variable, i
        cdef i32 part
        cdef double capacity
        self.prepare_mending()
        self.residual = self.intact_residual
        self.carried = self.whole_capacity
        self.rerouter.visited = 0
        for variable in range(self.levels.size()):
            if self.levels[variable] == WHOLE:
                continue
            if self.rerouter.visited > most_visited:
                break
            for i in range(self.parts_of[variable].size()):
                part = self.parts_of[variable][i]
                capacity = self.capacity(part, 0)
                self.lower_part(part, self.carried[part] - capacity)
                self.carried[part] = capacity
        tick(self.guard, self.mending_work())
        return self.rerouter.visited <= most_visited

    cdef inline i64 mending_work(self) noexcept nogil:
        """Return the work of copying a flow, and of the searches that have mended it."""
        return self.arc_of_part.shape[0] + WORK_PER_VISIT * self.rerouter.visited

    cdef inline int lower_part(self, i32 part, double amount) except -1 nogil:
        """Take an amount off the capacity of a part, and keep the flow a maximum one."""
        cdef i32 arc = self.arc_of_part[part]
        cdef i32 tail = self.arcs.tails[arc]
        cdef i32 head = self.arcs.heads[arc]
        return lower_capacity(&self.rerouter, self.residual.data(), arc, tail, head, amount)

    cdef double mend_for_repair(self, i32 variable) except -1 nogil:
        """Do as `shortfall_if_whole` does, if there is only one step."""
        cdef u8 level = self.levels[variable]
        cdef double before
        cdef size_t i
        cdef i32 part
        self.residual = self.saved_residual
        for i in range(self.parts_of[variable].size()):
            part = self.parts_of[variable][i]
            before = self.capacity(part, 0)
            self.levels[variable] = WHOLE
            self.residual[2 * self.arc_of_part[part]] += self.capacity(part, 0) - before
            self.levels[variable] = level
        self.rerouter.visited = 0
        fill_from_sink(&self.rerouter, self.residual.data())
        tick(self.guard, self.mending_work())
        return self.unmet_demand()

    cdef double shortfall_if_failed(self, i64 variable, double unmet) except -1 nogil:
        """Return the shortfall at the first step if one more variable fails.

        The current flow leaves the demand `unmet`. It must have been saved, and is put back.
        """
        cdef bint carries_flow = False
        cdef size_t i
        cdef i32 part
        for i in range(self.parts_of[variable].size()):
            part = self.parts_of[variable][i]
            carries_flow |= self.has_residual(2 * self.arc_of_part[part] + 1)
        if not carries_flow:
            return unmet
        self.rerouter.visited = 0
        for i in range(self.parts_of[variable].size()):
            part = self.parts_of[variable][i]
            self.lower_part(part, self.capacity(part, 0))
        unmet = self.unmet_demand()
        self.residual = self.saved_residual
        tick(self.guard, self.mending_work())
        return unmet

    cdef int list_reliefs(self, i64 row, i64 step) except -1 nogil:
        """Append a Relief for each variable that might help the current state, which is solved.

        Only a variable with a part into the short side can help.
        """
        cdef vector[i32] crossing = self.crossing_variables()
        cdef i32 variable
        self.saved_residual = self.residual
        for variable in crossing:
            self.reliefs.push_back(Relief(row, variable, self.shortfall_if_whole(variable, step)))
        return 0

    cdef double shortfall_if_whole(self, i32 variable, i64 step) except -1 nogil:
        """Return the shortfall with one variable restored, going on from the saved flow."""
        cdef u8 level = self.levels[variable]
        cdef i32 arc
        if self.profiles.shape[0] == 1:
            return self.mend_for_repair(variable)
        for arc in range(self.arcs.link_count):
            self.residual[2 * arc + 1] = self.saved_residual[2 * arc + 1]
            self.residual[2 * arc] = -self.saved_residual[2 * arc + 1]
        self.levels[variable] = WHOLE
        self.add_capacities(step)
        self.levels[variable] = level
        return self.maximise_flow()

    cdef vector[i32] crossing_variables(self) noexcept nogil:
        """Return the variables that are not whole, and are causes of a part into the short side."""
        cdef vector[i32] variables
        cdef size_t variable, i
        cdef i32 arc
        for variable in range(self.levels.size()):
            if self.levels[variable] == WHOLE:
                continue
            for i in range(self.parts_of[variable].size()):
                arc = self.arc_of_part[self.parts_of[variable][i]]
                if self.is_short[self.arcs.heads[arc]] and not self.is_short[self.arcs.tails[arc]]:
                    variables.push_back(variable)
                    break
        return variables

    cdef double maximise_flow(self) except -1 nogil:
        """Make the flow a maximum one, and return the demand that it leaves unmet."""
        cdef double unmet = self.unmet_demand()
        while unmet and self.build_level_graph():
            self.add_blocking_flow()
            unmet = self.unmet_demand()
        tick(self.guard, 4 * self.arc_of_part.shape[0])
        return unmet

    cdef double unmet_demand(self) noexcept nogil:
        """Return the sum of the residual capacities of the arcs into the demand."""
        cdef i32 i
        cdef double unmet = 0
        for i in range(self.arcs.first_arc[self.sink], self.arcs.first_arc[self.sink + 1]):
            if self.has_residual(2 * self.arcs.arcs[i].link):
                unmet += self.residual[2 * self.arcs.arcs[i].link]
        return unmet

    cdef inline bint has_residual(self, i32 entry) noexcept nogil:
        """Return whether an entry of `residual` is more than rounding."""
        return self.residual[entry] > self.slack

    cdef bint build_level_graph(self) except -1 nogil:
        """Find each vertex's distance from the supply. False if no unmet demand can be reached."""
        cdef size_t position = 0
        cdef const Arc* arc
        cdef i32 vertex, i
        self.distance.assign(self.arcs.node_count, -1)
        self.distance[self.source] = 0
        self.queue.assign(1, self.source)
        while position < self.queue.size():
            vertex = self.queue[position]
            position += 1
            if vertex == self.sink:
                continue
            for i in range(self.arcs.first_arc[vertex], self.arcs.first_arc[vertex + 1]):
                arc = &self.arcs.arcs[i]
                if self.distance[arc.node] < 0 and self.has_residual(2 * arc.link + arc.inward):
                    self.distance[arc.node] = self.distance[vertex] + 1
                    self.queue.push_back(arc.node)
        tick(self.guard, 4 * self.arc_of_part.shape[0])
        return self.distance[self.sink] >= 0

    cdef void mark_short_side(self) noexcept nogil:
        """Mark the vertices that could still pass more on to the demand."""
        cdef size_t position = 0
        cdef const Arc* arc
        cdef i32 vertex, i
        self.is_short.assign(self.arcs.node_count, False)
        self.is_short[self.sink] = True
        self.queue.assign(1, self.sink)
        while position < self.queue.size():
            vertex = self.queue[position]
            position += 1
            for i in range(self.arcs.first_arc[vertex], self.arcs.first_arc[vertex + 1]):
                arc = &self.arcs.arcs[i]
                if not self.is_short[arc.node] and self.has_residual(2 * arc.link + arc.outward):
                    self.is_short[arc.node] = True
                    self.queue.push_back(arc.node)

    cdef void add_blocking_flow(self) noexcept nogil:
        """Saturate every path to the demand on which the distance from the supply grows."""
        cdef i32 entry
        cdef const Arc* arc
        cdef PathVertex visit
        cdef double left, offered
        cdef bint exhausted
        self.next_arc = self.arcs.first_arc
        self.path.assign(1, PathVertex(self.source, entry=-1, offered=INFINITY, passed_on=0))
        while True:
            visit = self.path.back()
            left = visit.offered - visit.passed_on
            exhausted = self.next_arc[visit.vertex] == self.arcs.first_arc[visit.vertex + 1]
            if exhausted or left <= self.slack:
                self.path.pop_back()
                if self.path.empty():
                    return
                self.pass_on(visit.entry, visit.passed_on)
                if exhausted:  # a dead end, so the vertex before it moves on to its next arc
                    self.next_arc[self.path.back().vertex] += 1
                continue
            arc = &self.arcs.arcs[self.next_arc[visit.vertex]]
            entry = 2 * arc.link + arc.inward
            if not self.has_residual(entry):
                self.next_arc[visit.vertex] += 1
            elif arc.node == self.sink:
                self.pass_on(entry, min(left, self.residual[entry]))
            elif self.distance[arc.node] == self.distance[visit.vertex] + 1:
                offered = min(left, self.residual[entry])
                self.path.push_back(PathVertex(arc.node, entry, offered, passed_on=0))
            else:
                self.next_arc[visit.vertex] += 1

    cdef inline void pass_on(self, i32 entry, double amount) noexcept nogil:
        """Send an amount through an arc, from the last vertex of the path."""
        push_flow(self.residual.data(), entry, amount)
        self.path[self.path.size() - 1].passed_on += amount
