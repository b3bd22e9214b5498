"""What the customers would gain if an element never failed, by each method."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from netrel._core.base.guard import Guard
from netrel._support.batches import Batch
from netrel._support.budget import Budget
from netrel._support.statistics import Sums
from netrel._support.typing import Flags, Floats
from netrel.analyses.supply.study import Study
from netrel.methods import single_fault
from netrel.methods.brackets import relative
from netrel.methods.choice import Answer
from netrel.methods.engine.circuit import Circuit, Figures
from netrel.methods.engine.formulation import Assumptions
from netrel.methods.engine.probes import Probes, SupplyFigures
from netrel.methods.restoration import added as restoration
from netrel.methods.sampling.faults import LEAST_TRIALS, UNSEEN, FaultModel
from netrel.methods.settings import SINGLE_FAULT

_REPLAYS = 4  # the work for each term
_NOISE = 1e-13  # the share of a sum that is rounding
_NORMAL, _UNMET = 2.33, 4  # a 98% interval, in standard errors and in states that were not met


class Gains(NamedTuple):
    """The rows are SAIDI, SAIFI and the unserved demand, and then SAIDI if the element is down."""

    totals: Floats  # the first three, as they are
    figures: Floats  # with a column per element: their fall, and the last itself
    errors: Floats | None = None
    intervals: Floats | None = None  # a row of two ends for each of the totals
    devices: Floats | None = None  # the first three rows, if each device always worked
    device_errors: Floats | None = None
    from_circuit: bool = False  # which leaves out the elements that are perfect


def gains_of(study: Study, perfect: Flags) -> Answer[Gains]:
    """The elements that are flagged as `perfect` are left out."""
    if study.method == SINGLE_FAULT:
        answer = Answer(_one_at_a_time(study), SINGLE_FAULT)
    else:
        data = study.customers.sources, study.cycles, study.customers.shares
        probes = Probes(study.system, *data, Assumptions.of_perfect(perfect))
        read = partial(_from_circuit, study, probes)
        answer = study.solve(probes, read, _REPLAYS, partial(_sampled, study))
    found = answer.found if study.added is None else _with_restoration(study, answer.found)
    never_up = np.flatnonzero(study.cycles.up[0] == 0).tolist()
    if never_up and (study.method == SINGLE_FAULT or study.added is not None):
        with study.budget.with_grace().limiting("the elements that are always down"):
            for cause in never_up:
                found.figures[:3, cause] += _counted(study) - _counted(_restored(study, cause))
    found.figures[3] = np.minimum(found.figures[3], 1)
    found = found._replace(from_circuit=answer.method in ("exact", "bounds"))
    return study.graded(answer._replace(found=found))


def _with_restoration(study: Study, repairs: Gains) -> Gains:
    added = study.added
    assert added is not None
    own, demand = added.causes[0], float(study.customers.demand.sum())
    rows = repairs.figures + np.vstack([own, added.indices[0, 0] - own[0]])
    found = Gains(repairs.totals + added.indices[0], rows, *repairs[2:4], added.devices[0])
    if not added.samples:
        return found._replace(
            intervals=None
            if repairs.intervals is None
            else repairs.intervals + added.indices[0, :, None]
        )
    ends = restoration.index_intervals(added, demand).T
    errors = restoration.errors(added.causes, added, demand)
    errors[:, study.cycles.up[0] == 0] = 2 * np.diff(ends)  # their rows come from a second run
    errors = np.vstack([errors, errors[0] + np.diff(ends[0])])
    return found._replace(
        errors=errors + (0 if repairs.errors is None else repairs.errors),
        intervals=ends
        + (repairs.totals[:, None] if repairs.intervals is None else repairs.intervals),
        device_errors=restoration.errors(added.devices, added, demand),
    )


def _restored(study: Study, cause: int) -> Study:
    """The same, if a cause that is down for good were never down."""
    other = Study(study.system, study.customers, study.settings, study.rules, restored=cause)
    other.point_out_overlaps()  # it may bring back a part whose faults overlap too much
    return other


def _counted(study: Study) -> Floats:
    """The part of the totals that is counted one fault at a time."""
    nodes = np.zeros((2, len(study.system.nodes)))
    if study.method == SINGLE_FAULT:
        nodes += single_fault.one_at_a_time(study.outages, study.cycles, study.has_rates)
    if study.added is not None:
        nodes += study.added.nodes[0, 1::-1]
    fails = np.minimum(nodes[1], 1)
    return _totals(study, SupplyFigures(1 - fails, fails, nodes[0]))


def _of_single_faults(amounts: single_fault.Amounts, shares: Floats, demand: Floats) -> Floats:
    return np.array(
        [shares * amounts.downtime, shares * amounts.frequency, demand * amounts.downtime]
    )


def _totals(study: Study, found: SupplyFigures) -> Floats:
    shares, demand = study.customers.shares, study.customers.demand
    return np.array([shares @ found.fails, shares @ found.frequency, demand @ found.fails])


def _intervals(study: Study, found: SupplyFigures) -> Floats:
    assert found.indices is not None
    return np.array([*found.indices, found.unserved(study.customers.demand) or (0, 0)])


def _one_at_a_time(study: Study) -> Gains:
    totals = _totals(study, study.one_at_a_time())
    with study.budget.limiting("counting the faults"):
        shares, demand = map(study.outages.losses, (study.customers.shares, study.customers.demand))
    own = _of_single_faults(single_fault.repairs_of(study.cycles, study.has_rates), shares, demand)
    return Gains(totals, np.vstack([own, totals[0] - own[0] + shares]))


def _from_circuit(study: Study, probes: Probes, circuit: Circuit, budget: Budget) -> Figures[Gains]:
    shares, demand = study.customers.shares, study.customers.demand
    down, flux = study.cycles.down[0], study.cycles.failures[0]
    found = of_demand = probes.conditional(circuit, study.cycles, shares, budget)
    scale = demand.sum()
    if not np.allclose(shares * scale, demand, rtol=1e-14, atol=0):
        of_demand, scale = probes.conditional(circuit, study.cycles, demand, budget), 1
    birnbaum, change = _difference(found.if_down, found.if_up)
    unserved = scale * _difference(of_demand.if_down, of_demand.if_up)[0]
    rows = down * birnbaum, down * change + flux * birnbaum, down * unserved, found.if_down[0]
    totals = np.append(found.totals, scale * of_demand.totals[0])
    if circuit.loss is None:
        return Figures(Gains(totals, np.array(rows)))
    nodes, error, floor = probes.figures(circuit, budget)
    assert nodes.errors is not None
    lost = _totals(study, nodes._replace(fails=nodes.errors[0], frequency=nodes.errors[1]))
    # Given the state of an element, the dropped states may be that much likelier.
    selected, own = np.zeros(len(down)), circuit.elements < len(down)
    selected[circuit.elements[own]] = np.minimum(circuit.loss.given[own] * probes.count, 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = np.vstack([np.outer(lost, 1 + 1 / study.cycles.up[0]), lost[0] / down])
    errors[[0, 3]] = np.fmin(errors[[0, 3]], selected + lost[0])
    # Each figure is a difference of two sums, which may be far larger than it.
    blur, chances = 2 * circuit.plain_rounding + _NOISE, found.if_down[0]
    frequencies = abs(found.if_down[1]) + abs(found.if_up[1]) + 2 * chances * flux.sum()
    sizes = down * chances, down * frequencies + flux * chances, down * scale * of_demand.if_down[0]
    errors += blur * np.array([*sizes, chances])
    errors[:3, (down == 0) & (flux == 0)] = 0
    errors = np.nan_to_num(errors, posinf=np.inf)
    return Figures(Gains(totals, np.array(rows), errors, _intervals(study, nodes)), error, floor)


def _difference(if_down: Floats, if_up: Floats) -> Floats:
    difference = np.where(abs(if_down - if_up) > _NOISE * abs(if_down), if_down - if_up, 0)
    difference[0] = np.maximum(difference[0], 0)
    return difference


@dataclass(frozen=True)
class _Losses:
    model: FaultModel
    demand: Floats  # per vertex
    seed: int
    batch_size: int
    first_batch = 4

    def __call__(self, batch: Batch, guard: Guard) -> Floats:
        return self.model.trials(self.seed, batch, guard).of_faults(batch.size, self.demand)


class _Tally:
    def __init__(self, study: Study, model: FaultModel, nodes: SupplyFigures) -> None:
        self.study, self.model, self.totals = study, model, _totals(study, nodes)
        self.never_out = nodes.indices is not None and not nodes.indices[0][1]
        self.sums, self.count = Sums(), 0

    def add(self, size: int, result: Floats) -> None:
        self.sums, self.count = self.sums.merged(Sums(*result.swapaxes(0, 1))), self.count + size

    def error(self) -> float:
        error = 0 if self.never_out else relative(self.errors()[0].max(), self.totals[0])
        return error if self.count >= LEAST_TRIALS else math.inf

    def errors(self) -> Floats:
        model, (total, norm, largest) = self.model, self.sums
        repairs = UNSEEN * model.rates.max() * max(model.down.sum(), 1)
        unseen = np.maximum(largest, [[1], [self.study.customers.demand.sum()], [repairs]])
        deviation = np.sqrt(np.maximum(norm**2 - total**2 / self.count, 0))
        errors = (_NORMAL * deviation + _UNMET * unseen) / self.count
        errors = self.spread(np.where(model.up > 0, errors, unseen), abs)
        # No trial shows what happens once a fault that is always there is gone.
        always = (model.up == 0)[model.graph.coupling.fault] & (self.study.cycles.down[0] > 0)
        errors[1, always] = single_fault.repairs_of(self.study.cycles, True).frequency.sum()
        return errors

    def spread(self, means: Floats, signed: Callable[[Floats], Floats] = np.positive) -> Floats:
        """From the trials' means for the faults to the figures of the elements in them."""
        model, coupling = self.model, self.model.graph.coupling
        up, down, flux = (side[0] for side in self.study.cycles[:3])
        others, (lost, unserved, added) = coupling.others_up(up), means[:, coupling.fault]
        whole_up, whole_down = (
            np.maximum(s[coupling.fault], 1e-300) for s in (model.up, model.down)
        )
        # If the element never failed, its fault would be down less, and fail less often.
        less = down * others
        rate = flux / np.maximum(up, 1e-300)
        seldom = whole_up * model.rates[coupling.fault] - others * (
            model.rates[coupling.fault] - rate
        )
        ends = np.where(model.up[coupling.fault] > 0, whole_up, 1)
        saifi = signed(seldom) * lost / ends + less * added / whole_down
        return np.array([less * lost / ends, saifi, less * unserved / ends, lost])


def _sampled(study: Study) -> Answer[Gains]:
    customers, nodes = study.customers, study.sampled(0.4)
    totals = _totals(study, nodes.found)
    with study.budget.with_grace().limiting("even the first samples"):
        model = FaultModel(study.system, customers.sources, study.cycles, customers.shares)
        demand, tally = model.graph.on_vertices(customers.demand), _Tally(study, model, nodes.found)
        task = _Losses(model, demand, study.sampling.seed, 1 + model.batch_size // 4)
        complete = study.sampling.collect(task, tally, study.budget) and nodes.converged
    figures, errors = tally.spread(tally.sums.total / tally.count), tally.errors()
    assert nodes.found.indices is not None
    figures[3] += totals[0]
    errors[3] += abs(np.array(nodes.found.indices[0]) - totals[0]).max()
    error = max(tally.error(), nodes.error)
    found = Gains(totals, figures, errors, _intervals(study, nodes.found))
    return Answer(found, "sampling", complete, error, tally.count, doubt=nodes.doubt)
