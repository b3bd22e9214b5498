"""How far the customer indices would fall if each element never failed, by each method.

The outages that last until a repair are counted by one of three routes: one fault at a time, from
a tape of the exact method or of bounds, or by sampling. What restoration adds to them, such as the
time until a switch is operated, is counted separately and added at the end.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from netrel._core.base.guard import Guard
from netrel._support.batches import Batch
from netrel._support.budget import Budget
from netrel._support.statistics import Sums, normal_error
from netrel._support.typing import Flags, Floats
from netrel.analyses.supply.study import Study
from netrel.methods import single_fault
from netrel.methods.answers import Answer, sampled_answer
from netrel.methods.brackets import relative
from netrel.methods.engine.circuit import Circuit, Figures
from netrel.methods.engine.formulation import Assumptions
from netrel.methods.engine.probes import Conditional, Probes, SupplyFigures
from netrel.methods.estimation.tally import Tally
from netrel.methods.restoration import sampling as restoration
from netrel.methods.sampling.faults import LEAST_TRIALS, UNSEEN, FaultModel
from netrel.methods.settings import SINGLE_FAULT

_REPLAYS = 4  # the work of reading the gains off a tape, for each of its terms
_NOISE = 1e-13  # the share of a sum that is put down to rounding
_TINY = 1e-300  # stands for a probability of 0 in a divisor

_TIME_FOR_INDICES = 0.4  # the share of the time for sampling the indices, before the gains

_SAIDI, _SAIFI, _UNSERVED, _IF_DOWN = range(4)  # the rows of `Gains.figures`
_FALLS = slice(_IF_DOWN)  # the first three of them


class Gains(NamedTuple):
    """The three indices, SAIDI, SAIFI and the unserved demand, and each element's part in them.

    Attributes
    ----------
    totals
        The three indices of the network as it is.
    figures
        Four rows, with a column for each element. The first three are the fall of each index if
        the element never failed. The fourth is SAIDI while the element is down.
    errors
        The most by which each of `figures` can be off, or None if they are exact.
    intervals
        For each of `totals`, a row with its lower and upper end, or None if they are exact.
    devices, device_errors
        Three rows, with a column for each device: the fall of each index if the device always
        worked, and the error of that. They are None without restoration, and the errors are also
        None if nothing of the restoration was sampled.
    from_circuit
        Whether the figures come from a tape, which leaves out the elements flagged as perfect.
    """

    totals: Floats
    figures: Floats
    errors: Floats | None = None
    intervals: Floats | None = None
    devices: Floats | None = None
    device_errors: Floats | None = None
    from_circuit: bool = False


def gains_of(study: Study, perfect: Flags) -> Answer[Gains]:
    """Return the gains by the study's method. A tape leaves out the elements flagged `perfect`."""
    if study.method == SINGLE_FAULT:
        answer = Answer(_one_at_a_time(study), SINGLE_FAULT)
    else:
        customers = study.customers
        assumptions = Assumptions.of_perfect(perfect)
        probes = Probes(
            study.system, customers.sources, study.cycles, customers.shares, assumptions
        )
        from_circuit = partial(_from_circuit, study, probes)
        answer = study.solve(probes, from_circuit, _REPLAYS, partial(_sampled, study))
    gains = answer.figures
    if study.added is not None:
        gains = _with_restoration(study, gains)
    if study.method == SINGLE_FAULT or study.added is not None:
        _add_gains_of_always_down(study, gains)
    gains.figures[_IF_DOWN] = np.minimum(gains.figures[_IF_DOWN], 1)
    gains = gains._replace(from_circuit=answer.method in ("exact", "bounds"))
    return study.graded(answer._replace(figures=gains))


def _totals(study: Study, nodes: SupplyFigures) -> Floats:
    """Return the three indices, from the figures of each node."""
    shares, demand = study.customers.shares, study.customers.demand
    return np.array([shares @ nodes.fails, shares @ nodes.frequency, demand @ nodes.fails])


def _intervals(study: Study, nodes: SupplyFigures) -> Floats:
    """Return the intervals of the three indices, from figures that are bounded or sampled."""
    assert nodes.indices is not None
    return np.array([*nodes.indices, nodes.unserved(study.customers.demand) or (0, 0)])


def _with_restoration(study: Study, repairs: Gains) -> Gains:
    """Return the gains of the outages until repair, with what restoration adds to them."""
    added = study.added
    assert added is not None
    # The first axis of each array of `added` starts with the sum itself.
    added_totals = added.indices[0]
    added_by_cause = added.causes[0]
    added_if_down = added_totals[_SAIDI] - added_by_cause[_SAIDI]
    gains = Gains(
        totals=repairs.totals + added_totals,
        figures=repairs.figures + np.vstack([added_by_cause, added_if_down]),
        errors=repairs.errors,
        devices=added.devices[0],
    )
    if not added.samples:
        if repairs.intervals is None:
            return gains
        return gains._replace(intervals=repairs.intervals + added_totals[:, None])

    demand = float(study.customers.demand.sum())
    added_intervals = restoration.index_intervals(added, demand).T
    widths = np.diff(added_intervals)
    errors = restoration.errors(added.causes, added, demand)
    always_down = study.cycles.up[0] == 0
    errors[:, always_down] = 2 * widths  # their gains are the difference of two sampled runs
    errors = np.vstack([errors, errors[_SAIDI] + widths[_SAIDI]])
    repair_errors = 0 if repairs.errors is None else repairs.errors
    repair_intervals = repairs.totals[:, None] if repairs.intervals is None else repairs.intervals
    return gains._replace(
        errors=errors + repair_errors,
        intervals=added_intervals + repair_intervals,
        device_errors=restoration.errors(added.devices, added, demand),
    )


def _add_gains_of_always_down(study: Study, gains: Gains) -> None:
    """Add in place what each element that is always down costs in the count of single faults.

    That count takes such an element as absent. So it is repeated with the element never down.
    """
    always_down = np.flatnonzero(study.cycles.up[0] == 0).tolist()
    if not always_down:
        return
    with study.budget.with_grace().limiting("the elements that are always down"):
        for cause in always_down:
            as_it_is = _single_fault_totals(study)
            if_restored = _single_fault_totals(_restored(study, cause))
            gains.figures[_FALLS, cause] += as_it_is - if_restored


def _restored(study: Study, cause: int) -> Study:
    """Return the study of the same network, in which a cause that is always down is never down."""
    restored = Study(study.system, study.customers, study.settings, study.rules, restored=cause)
    restored.point_out_overlaps()  # it may bring back a part whose faults overlap too much
    return restored


def _single_fault_totals(study: Study) -> Floats:
    """Return the part of the three indices that is counted one fault at a time."""
    frequency = np.zeros(len(study.system.nodes))
    downtime = np.zeros(len(study.system.nodes))
    if study.method == SINGLE_FAULT:
        repairs = single_fault.one_at_a_time(study.outages, study.cycles, study.has_rates)
        frequency += repairs.frequency
        downtime += repairs.downtime
    if study.added is not None:
        added_downtime, added_frequency, _ = study.added.nodes[0]
        frequency += added_frequency
        downtime += added_downtime
    fails = np.minimum(downtime, 1)
    return _totals(study, SupplyFigures(works=1 - fails, fails=fails, frequency=frequency))


def _one_at_a_time(study: Study) -> Gains:
    """Return the gains without overlaps: each element's outages times what they cut off."""
    totals = _totals(study, study.one_at_a_time())
    with study.budget.limiting("counting the faults"):
        share_lost = study.outages.losses(study.customers.shares)
        demand_lost = study.outages.losses(study.customers.demand)
    repairs = single_fault.repairs_of(study.cycles, study.has_rates)
    saidi = share_lost * repairs.downtime
    saifi = share_lost * repairs.frequency
    unserved = demand_lost * repairs.downtime
    saidi_if_down = totals[_SAIDI] - saidi + share_lost
    return Gains(totals, np.array([saidi, saifi, unserved, saidi_if_down]))


class _Conditionals(NamedTuple):
    """The replays of a tape that give the indices if each element is up, and if it is down."""

    of_customers: Conditional  # SAIDI and SAIFI
    of_demand: Conditional  # the unserved demand, once it is multiplied by `demand_scale`
    demand_scale: float


def _conditionals(study: Study, probes: Probes, circuit: Circuit, budget: Budget) -> _Conditionals:
    """Replay a tape for the customers, and again for the demand unless that is in proportion."""
    shares, demand = study.customers.shares, study.customers.demand
    of_customers = probes.conditional(circuit, study.cycles, shares, budget)
    total_demand = demand.sum()
    if np.allclose(shares * total_demand, demand, rtol=1e-14, atol=0):
        return _Conditionals(of_customers, of_customers, total_demand)
    return _Conditionals(of_customers, probes.conditional(circuit, study.cycles, demand, budget), 1)


def _from_circuit(study: Study, probes: Probes, circuit: Circuit, budget: Budget) -> Figures[Gains]:
    """Return the gains from a tape, with guaranteed errors if the tape is one of bounds.

    An element's Birnbaum importance is SAIDI if it is down, less SAIDI if it is up. If the element
    never failed, SAIDI would fall by that times the element's chance of being down. SAIFI would
    lose the interruptions that others start because it is down, and those that it starts itself.
    """
    conditionals = _conditionals(study, probes, circuit, budget)
    of_customers, of_demand, demand_scale = conditionals
    down = study.cycles.down[0]
    failures = study.cycles.failures[0]
    birnbaum, added_frequency = _rise_if_down(of_customers)
    demand_birnbaum = demand_scale * _rise_if_down(of_demand)[0]
    saidi = down * birnbaum
    saifi = down * added_frequency + failures * birnbaum
    unserved = down * demand_birnbaum
    gains = Gains(
        totals=np.append(of_customers.totals, demand_scale * of_demand.totals[0]),
        figures=np.array([saidi, saifi, unserved, of_customers.if_down[0]]),
    )
    if circuit.loss is None:
        return Figures(gains)

    of_nodes = probes.figures(circuit, budget)
    nodes = of_nodes.figures
    errors = _truncation_errors(study, probes, circuit, nodes)
    errors += _rounding_errors(study, circuit, conditionals)
    never_fails = (down == 0) & (failures == 0)
    errors[_FALLS, never_fails] = 0
    errors = np.nan_to_num(errors, posinf=np.inf)
    bounded = gains._replace(errors=errors, intervals=_intervals(study, nodes))
    return Figures(bounded, of_nodes.error, of_nodes.floor, of_nodes.emphasis)


def _rise_if_down(conditional: Conditional) -> Floats:
    """Return how much higher the unavailability and the frequency are if each element is down.

    A difference within rounding counts as 0, and the unavailability cannot fall.
    """
    difference = conditional.if_down - conditional.if_up
    rise = np.where(abs(difference) > _NOISE * abs(conditional.if_down), difference, 0)
    rise[0] = np.maximum(rise[0], 0)
    return rise


def _truncation_errors(
    study: Study, probes: Probes, circuit: Circuit, nodes: SupplyFigures
) -> Floats:
    """Return how far the states that a tape of bounds has dropped can move each figure."""
    assert nodes.errors is not None
    assert circuit.loss is not None
    up, down = study.cycles.up[0], study.cycles.down[0]
    index_errors = _totals(study, nodes._replace(fails=nodes.errors[0], frequency=nodes.errors[1]))
    # Given an element's state, the dropped states may be likelier by one over that state's chance.
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = np.vstack([np.outer(index_errors, 1 + 1 / up), index_errors[_SAIDI] / down])
    # The tape has its own bound on their chance given each element's state, which may be tighter.
    is_element = circuit.elements < len(down)  # and not a probe
    dropped_if_given = np.zeros(len(down))
    dropped_if_given[circuit.elements[is_element]] = np.minimum(
        circuit.loss.given[is_element] * probes.count, 1
    )
    saidi_rows = [_SAIDI, _IF_DOWN]
    errors[saidi_rows] = np.fmin(errors[saidi_rows], dropped_if_given + index_errors[_SAIDI])
    return errors


def _rounding_errors(study: Study, circuit: Circuit, conditionals: _Conditionals) -> Floats:
    """Return how far the rounding of a replay can move each figure.

    A gain is a difference of two sums that may be far larger than it, so their size counts.
    """
    of_customers, of_demand, demand_scale = conditionals
    down = study.cycles.down[0]
    failures = study.cycles.failures[0]
    saidi_if_down = of_customers.if_down[0]
    frequencies = abs(of_customers.if_down[1]) + abs(of_customers.if_up[1])
    frequencies = frequencies + 2 * saidi_if_down * failures.sum()
    sizes = [
        down * saidi_if_down,
        down * frequencies + failures * saidi_if_down,
        down * demand_scale * of_demand.if_down[0],
        saidi_if_down,
    ]
    relative_rounding = 2 * circuit.plain_rounding + _NOISE
    return np.asarray(relative_rounding * np.array(sizes))


@dataclass(frozen=True)
class _FaultLossTask:
    """The task that runs one batch of trials, and measures every fault in each trial.

    A fault is a group of elements whose failures take out the same part of the network. It has
    three measures: the share of the customers that it would cut off, the demand that it would cut
    off, and what its being down adds to the interruptions by other faults.
    """

    model: FaultModel
    demand: Floats  # per vertex of the model's graph
    seed: int
    batch_size: int
    first_batch = 4

    def __call__(self, batch: Batch, guard: Guard) -> Floats:
        """Return an array by measure, by field of `Sums`, and by fault."""
        return self.model.trials(self.seed, batch, guard).of_faults(batch.size, self.demand)


class _FaultLossTally(Tally[Floats]):
    """The sums over the batches of `_FaultLossTask`, and the elements' figures that they give."""

    least_count = LEAST_TRIALS

    def __init__(self, study: Study, model: FaultModel, nodes: SupplyFigures) -> None:
        self.study = study
        self.model = model
        self.totals = _totals(study, nodes)
        # Whether the upper end of SAIDI's interval is 0.
        self.never_out = nodes.indices is not None and not nodes.indices[_SAIDI][1]
        self.sums = Sums()

    def _accumulate(self, drawn: Floats) -> None:
        self.sums = self.sums.merged(Sums(*drawn.swapaxes(0, 1)))

    def _relative_errors(self) -> list[float]:
        """Return the largest error of a fall in SAIDI, relative to SAIDI."""
        if self.never_out:
            return [0]
        return [relative(self.errors()[_SAIDI].max(), self.totals[_SAIDI])]

    def figures(self) -> Floats:
        """Return the elements' figures. The last row is the rise of SAIDI, not SAIDI itself."""
        return self._per_element(self.sums.total / self.count)

    def errors(self) -> Floats:
        """Return the most by which each of `figures` can be off."""
        model, cycles = self.model, self.study.cycles
        total, norm, largest = self.sums
        # What each measure could be in a state that no trial has met.
        most_added = UNSEEN * model.rates.max() * max(model.down.sum(), 1)
        unseen = np.maximum(largest, [[1], [self.study.customers.demand.sum()], [most_added]])
        deviation = np.sqrt(np.maximum(norm**2 - total**2 / self.count, 0))
        of_faults = normal_error(deviation, unseen) / self.count
        errors = self._per_element(np.where(model.up > 0, of_faults, unseen), as_errors=True)
        # No trial shows what happens once a fault that is always there is gone.
        always_there = (model.up == 0)[model.graph.coupling.fault] & (cycles.down[0] > 0)
        errors[_SAIFI, always_there] = single_fault.repairs_of(cycles, True).frequency.sum()
        return errors

    def _per_element(self, means: Floats, *, as_errors: bool = False) -> Floats:
        """Turn the three mean measures of each fault into the four figures of each element.

        With `as_errors`, the input is the errors of the means, whose effects must not cancel.
        """
        model, cycles = self.model, self.study.cycles
        coupling = model.graph.coupling
        fault = coupling.fault  # of each element
        share_lost, demand_lost, added_frequency = means[:, fault]
        fault_up = np.maximum(model.up[fault], _TINY)
        fault_down = np.maximum(model.down[fault], _TINY)
        fault_rate = model.rates[fault]
        element_rate = cycles.failures[0] / np.maximum(cycles.up[0], _TINY)
        others_up = coupling.others_up(cycles.up[0])

        # If the element never failed, its fault would be down less, and fail less often.
        less_down = cycles.down[0] * others_up
        fewer_failures = fault_up * fault_rate - others_up * (fault_rate - element_rate)
        if as_errors:
            fewer_failures = abs(fewer_failures)
        # A fault cuts something off only in the trials in which it is not down already.
        chance_up = np.where(model.up[fault] > 0, fault_up, 1)
        saidi = less_down * share_lost / chance_up
        saifi = fewer_failures * share_lost / chance_up + less_down * added_frequency / fault_down
        unserved = less_down * demand_lost / chance_up
        return np.array([saidi, saifi, unserved, share_lost])


def _sampled(study: Study) -> Answer[Gains]:
    """Return the gains by sampling: first the indices, and then the losses of every fault."""
    customers = study.customers
    of_nodes = study.sampled(_TIME_FOR_INDICES)
    nodes = of_nodes.figures
    totals = _totals(study, nodes)
    with study.budget.for_first_samples():
        model = FaultModel(study.system, customers.sources, study.cycles, customers.shares)
        task = _FaultLossTask(
            model=model,
            demand=model.graph.on_vertices(customers.demand),
            seed=study.sampling.seed,
            batch_size=1 + model.batch_size // 4,
        )
        tally = _FaultLossTally(study, model, nodes)
        ending = study.sampling.collect(task, tally, study.budget)

    # SAIDI while an element is down is SAIDI as it is, plus the rise. So their errors add too.
    figures = tally.figures()
    figures[_IF_DOWN] += totals[_SAIDI]
    assert nodes.indices is not None
    errors = tally.errors()
    errors[_IF_DOWN] += abs(np.array(nodes.indices[_SAIDI]) - totals[_SAIDI]).max()
    error = max(tally.error(), of_nodes.error)
    gains = Gains(totals, figures, errors, _intervals(study, nodes))
    ending = ending._replace(limit=ending.limit or of_nodes.limit)
    return sampled_answer(gains, ending, error, of_nodes.caveat)
