"""Checks of the analyses of every customer's supply."""

from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
import pytest

import netrel as nr
from tests.crossing import cases
from tests.crossing.cases import PERFECT, named
from tests.crossing.oracle import Oracle
from tests.crossing.trial import check


@lru_cache(64)
def nodes_supply(case, one_at_a_time):
    """Return three rows over the nodes: unavailability, sustained and momentary frequency.

    The unavailability is a sum that is not capped, so it may exceed one.
    """
    added, lasting = Oracle(case).restoration(), case
    for element, data in enumerate(case.data):
        if data.q is None and 1 / data.mending <= (case.momentary or 0):
            lasting = lasting.with_data(element, PERFECT)
    sustained = Oracle(lasting).supply(one_at_a_time)
    momentary = Oracle(case).supply(one_at_a_time)[1] - sustained[1]
    return np.vstack([sustained + added[:2], momentary + added[2]])


def indices(case, method):
    """SAIDI, SAIFI and the unserved demand."""
    fails, frequency, _ = nodes_supply(case, method == "single-fault")
    counts, demand = np.array([node[:2] for node in case.nodes]).T
    fails, shares = np.minimum(fails, 1), counts / counts.sum()
    return np.array([shares @ fails, shares @ frequency, demand @ fails])


def grade_of(found):
    """Return how a result's figures are to be judged. Any method may sample the stuck devices."""
    return "sampling" if found.samples else found.method


def check_momentary(trial, found, rows, truth):
    """MAIFI, and each node's part of it where that is exact."""
    counts = [node.customers for node in trial.case.nodes]
    method = grade_of(found) if found.maifi_interval else "exact"
    maifi = np.average(truth, weights=counts)
    trial.agree(method, found.maifi, maifi, found.maifi_interval, noise=1e-12)
    if method == "exact":
        trial.agree(method, [row.momentary_frequency for row in rows], truth, noise=1e-12)


def check_figure(trial, found, rows, name, truth, noise):
    """Check one figure of all nodes, such as their frequency, with its intervals."""
    values = [getattr(row, name) for row in rows]
    lows = [getattr(row, f"{name}_low") for row in rows]
    highs = [getattr(row, f"{name}_high") for row in rows]
    trial.agree(grade_of(found), values, truth, [lows, highs], noise=noise)


@check
def supply(trial):
    """Each node's figures, SAIDI, SAIFI and MAIFI are those of enumeration, by every method."""
    case = trial.case
    for method in (*trial.all_methods, "single-fault"):
        found = nr.supply(trial.network, trial.sources, **trial.rules, **trial.how(method))
        rows = [found.nodes[name] for name in named(range(len(case.nodes)))]
        unavailability, frequency, momentary = nodes_supply(case, method == "single-fault")
        saidi, saifi, _ = indices(case, method)
        if case.momentary:
            check_momentary(trial, found, rows, momentary)
        check_figure(trial, found, rows, "unavailability", np.minimum(unavailability, 1), noise=0)
        trial.agree(grade_of(found), found.saidi, saidi, found.saidi_interval)
        if case.timed:
            check_figure(trial, found, rows, "frequency", frequency, noise=1e-14)
            trial.agree(grade_of(found), found.saifi, saifi, found.saifi_interval, noise=1e-14)


def of_nodes(case, method):
    """The product's rows of unavailabilities, frequencies, and frequencies of all interruptions."""
    found = nr.supply(cases.network_of(case), named(case.sources), method, momentary=case.momentary)
    rows = [found.nodes[name] for name in named(range(len(case.nodes)))]
    frequencies = np.array([row.frequency or 0 for row in rows])
    momentary = np.array([row.momentary_frequency or 0 for row in rows])
    return np.array([[row.unavailability for row in rows], frequencies, frequencies + momentary])


def with_a_worse_element(case, rng):
    """Yield the case with one element that fails more often, or takes longer to repair."""
    element = rng.choice([number for number, data in enumerate(case.data) if data.varies])
    data = case.data[element]
    if data.q is not None:
        yield case.with_data(element, data._replace(q=(1 + data.q) / 2))
        return
    yield case.with_data(element, data._replace(failing=3 * data.failing))
    yield case.with_data(element, data._replace(mending=data.mending / 3))
    if element < len(case.links):
        yield case.with_data(element, data._replace(temporary=data.temporary + 0.2))


def with_a_worse_device(case, rng):
    """Yield the case with one device that sticks more often, or is slower."""
    for device in rng.sample(case.devices, min(len(case.devices), 2) if case.timed else 0):
        for change in ({"p": device.p / 2}, {"p": 0}, {"time": 3 * device.time}):
            worse = device._replace(**change)
            yield replace(case, devices=tuple(worse if d == device else d for d in case.devices))


def absent_devices(case):
    return [d for d in case.devices if not (d.p or d.standby or d.kind in cases.PROTECTIVE)]


@check
def worse_never_helps(trial):
    """No node's time out falls, and counted one fault at a time no node's interruptions do.

    With overlaps, a worse element may join two interruptions into one, so a frequency may fall.
    A device with p=0 changes the segments, whose overlaps are then no longer counted twice.
    Beside an element that is never up, it also takes failing elements out of service for good.
    MAIFI alone may always fall, since a longer interruption moves to SAIFI.
    """
    case = trial.case
    before = {method: of_nodes(case, method) for method in ("single-fault", "exact")}

    def require_no_gain(worse, method, rows):
        after = of_nodes(worse, method)[:rows]
        assert (after >= before[method][:rows] * (1 - 1e-9) - 1e-14).all(), (method, worse)

    for worse in with_a_worse_element(case, trial.rng):
        require_no_gain(worse, "single-fault", rows=3)
        require_no_gain(worse, "exact", rows=1)
    for worse in with_a_worse_device(case, trial.rng):
        same_segments = len(absent_devices(worse)) == len(absent_devices(case))
        if same_segments or cases.DEAD not in case.data:
            require_no_gain(worse, "single-fault", rows=3)
        if same_segments:
            require_no_gain(worse, "exact", rows=3)


@check
def momentary_only_sorts(trial):
    """Whatever the limit, each node has as many interruptions in all as without one."""
    if not trial.case.timed:
        return
    for method in ("single-fault", "exact"):
        everything = of_nodes(replace(trial.case, momentary=None), method)[1]
        limit = trial.rng.choice([cases.MOMENTARY, 0.3, 1])
        in_all = of_nodes(replace(trial.case, momentary=limit), method)[2]
        trial.agree("exact", in_all, everything, noise=1e-12)


def rarer(case, factor):
    for element, data in enumerate(case.data):
        changed = data._replace(failing=data.failing / factor, temporary=data.temporary / factor)
        case = case.with_data(element, changed)
    return case


def sticks_behind_standby(case):
    """Whether devices may stick while some node is fed only through a standby device.

    `supply` warns that it counts no restoration for such a node, but a simulated fault reaches it.
    """
    oracle = Oracle(case)
    live = oracle.live(oracle.in_service(oracle.states[:1])[0])
    waiting = [node for node in np.flatnonzero(oracle.fed) if oracle.links + node not in live]
    return bool(waiting) and any(device.p < 1 for device in case.devices)


@check
def periods(trial):
    """The simulated means are the long-run indices.

    The indices add the switching one fault at a time, whereas simulated faults overlap. So a case
    with switching gets faults that are rare enough for those overlaps not to matter.
    """
    case, how = replace(trial.case, momentary=None), {"runs": 300, "seed": trial.seed, "workers": 1}
    if not case.timed:
        with pytest.raises(nr.InputError, match="needs times"):
            nr.simulate_supply(trial.network, trial.sources)
        return
    if sticks_behind_standby(case):
        case = case.with_sure_devices()
    factor = 1e5 if Oracle(case).restoration().any() else 1
    case = rarer(case, factor)
    found = nr.simulate_supply(cases.network_of(case), trial.sources, 5 * factor, **how)
    for name, truth in zip(
        ("saidi", "saifi", "unserved_demand"), indices(case, "exact"), strict=True
    ):
        mean = found.mean(name)
        trial.agree("sampling", mean, truth, mean.interval, noise=1e-3 * truth * (factor > 1))


@check
def costs(trial):
    """With the price 3 + 7 t, a node costs demand * (3 frequency + 7 unavailability)."""
    case, oracle = trial.case, trial.oracle
    table = {0: 3, "1 year" if case.units else 1: 10}
    ask = partial(nr.supply, trial.network, trial.sources, cost=table, **trial.rules)
    if not case.timed:
        with pytest.raises(nr.InputError, match="cost needs failure rates"):
            ask()
        return
    demand = np.array([node.demand for node in case.nodes]) * oracle.fed
    for method in (*trial.all_methods, "single-fault"):
        downtime, frequency, _ = nodes_supply(case, method == "single-fault")
        found, truth = ask(**trial.how(method)), demand * (3 * frequency + 7 * downtime)
        ends = found.cost_interval or (found.cost, found.cost)
        trial.agree(found.cost_method, found.cost, truth.sum(), ends, noise=1e-13)
        if found.cost_method in ("exact", "single-fault"):
            nodes = [found.nodes[name].cost for name in named(range(len(case.nodes)))]
            trial.agree("exact", nodes, truth, noise=1e-13)


@check
def supply_importance(trial):
    case, names = trial.case, ("saidi", "saifi", "unserved_demand")
    chosen = trial.rng.sample(range(len(case.data)), 3)
    for method in (*trial.all_methods, "single-fault"):
        ask = partial(
            nr.supply_importance, trial.network, trial.sources, **trial.rules, **trial.how(method)
        )
        restored = (case.with_data(e, PERFECT) for e in chosen if case.data[e] == cases.DEAD)
        shares = (
            nodes_supply(variant, method == "single-fault")[0] for variant in (case, *restored)
        )
        if any(share.max() > 1 + 1e-9 for share in shares):
            with pytest.warns(nr.NetrelWarning, match="more than all the time"):
                ask()
            continue
        found = ask()
        rows, before = trial.rows(found), indices(case, method)
        if ends := found.saidi_interval:
            trial.agree(found.method, found.saidi, before[0], ends, noise=1e-14)
        for device in (device for device in case.devices if device.p < 1):
            sure = tuple(d._replace(p=1) if d == device else d for d in case.devices)
            gains = indices(case, "single-fault") - indices(
                replace(case, devices=sure), "single-fault"
            )
            row = found.devices[f"L{device.link}", f"n{device.node}"]
            if nodes_supply(case, True)[0].max() < 1 and (
                device.p or not sticks_behind_standby(case)
            ):
                trial.agree("exact", [getattr(row, name) for name in names], gains, noise=1e-12)
        for element in chosen:
            gains = before - indices(case.with_data(element, PERFECT), method)
            for name, gain, whole in zip(names, gains, before, strict=True):
                if name != "saifi" or case.timed:
                    value, error = (getattr(rows[element], name + end) for end in ("", "_error"))
                    trial.agree(found.method, value, gain, error=error, noise=1e-11 * whole + 1e-14)


@check
def segments(trial):
    case, oracle = trial.case, trial.oracle
    if not case.devices:
        return
    found, whole = nr.segments(trial.network, trial.sources), np.ones((1, len(case.data)), bool)
    for link in range(oracle.links):
        segment = found[found.links[f"L{link}"]]
        members = {trial.number[name] for name in (*segment.links, *segment.nodes)}
        assert members == set(np.flatnonzero(oracle.effects[link]))
        lost = oracle.supplied(whole) & ~oracle.supplied(whole & (np.arange(whole.size) != link))
        assert set(segment.cut_off) == set(named(np.flatnonzero(lost)))
        if case.timed and cases.DEAD not in case.data:
            interrupted, back, _ = oracle.stages([d for d in case.devices if d.p == 0])
            truth = {
                f"n{n}": back[link, n]
                for n in np.flatnonzero(interrupted[link] & (back[link] < np.inf))
            }
            planned = {node: step.time for step in segment.steps for node in step.back}
            assert planned == pytest.approx(truth)
