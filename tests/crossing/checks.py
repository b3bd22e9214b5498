"""Every analysis by every method, against the oracle. Each honours a case, or refuses by name."""

import itertools
import random
import re
from dataclasses import replace
from functools import cached_property, lru_cache, partial, wraps

import numpy as np
import pytest

import netrel as nr
from tests.crossing import cases
from tests.crossing.cases import PERFECT, named
from tests.crossing.oracle import Oracle

HORIZON = 0.5
CHECKS = []
OF_RESTORATION = (
    "supply",
    "periods",
    "costs",
    "supply_importance",
    "segments",
    "improve",
    "suggest",
    "formulas",
    "spectrum",
)


def check(function):
    """One that is about the repairs alone must refuse the devices that stick."""

    @wraps(function)
    def refusing(trial):
        if not trial.case.sticks or function.__name__ in OF_RESTORATION:
            return function(trial)
        with pytest.raises(nr.InputError, match=r"device on link .* cannot honour"):
            function(trial)
        return function(Trial(trial.case.with_sure_devices(), trial.attempt))

    CHECKS.append(refusing)
    return refusing


class Trial:
    """One case, with the count of the sampled intervals that held the truth."""

    def __init__(self, case, attempt=0):
        self.attempt, self.seed = attempt, case.seed + attempt * 10**6
        self.case, self.oracle, self.network = case, Oracle(case), cases.network_of(case)
        self.question = self.network, cases.criterion_of(case)
        self.sources, self.rng = named(case.sources), random.Random(case.seed)
        self.number = {name: number for number, name in enumerate(case.names)}
        self.rules = {"momentary": case.momentary}
        self.intervals = self.covered = 0
        # On so small a network "auto" does the work of "exact", so the two take turns.
        self.exact = self.rng.choice(["auto", "exact"])
        self.all_methods = [self.exact, "bounds", "sampling"]

    @cached_property
    def order(self):
        """The case's number for each of the network's links, nodes and risks."""
        sides = self.network.link_ids, self.network.node_ids, [r.id for r in self.network.risks]
        return [[self.number[name] for name in side] for side in sides]

    def how(self, method):
        if method == "sampling":
            return {"method": method, "samples": 300, "seed": self.seed, "workers": 1}
        return {
            "method": method,
            "rtol": self.rng.choice([0.3, 1e-3]) if method == "bounds" else None,
            "workers": 1,
        }

    @cached_property
    def methods(self):
        """Those that take the criterion. The others must say so."""
        on_nodes = self.oracle.effects[self.oracle.links + self.oracle.nodes :, self.oracle.links :]
        shared = self.case.criterion == "LargestComponent" and (on_nodes.sum(axis=0) > 1).any()
        if not shared and self.case.criterion not in ("Delivers", "Custom"):
            return self.all_methods
        with pytest.raises(nr.InputError, match=r"bounds are for connectivity|cannot honour"):
            nr.reliability(*self.question, method="bounds")
        return [self.exact, "sampling"]

    def agree(self, method, found, truth, ends=None, error=None, noise=0):
        """Exact figures to nine digits, bounds always, and samples within thrice their interval."""
        found, truth = np.asarray(found, float), np.asarray(truth, float)
        slack = 1e-9 * abs(truth) + noise + 1e-200
        low, high = found, found
        if method in ("bounds", "sampling"):
            low, high = (found - error, found + error) if ends is None else np.array(ends, float)
            assert np.all((low - slack <= found) & (found <= high + slack)), (found, low, high)
        inside = (low - slack <= truth) & (truth <= high + slack)
        if method == "sampling":
            self.intervals += int(np.sum(high > low))
            self.covered += int(np.sum(inside & (high > low)))
            inside = abs(truth - found) <= 2 * (high - low) + slack
        assert inside.all(), f"{method}: {found} within {low} and {high}, and not {truth}"

    def refuses_equipment(self, analysis, *arguments):
        if not (self.case.devices or self.case.risks):
            return False
        with pytest.raises(nr.InputError, match=f"{analysis.__name__} .*honour .*(device|risk)"):
            analysis(*self.question, *arguments)
        return True

    def rows(self, result):
        return {
            self.number[name]: row
            for table in (result.links, result.nodes, result.risks)
            for name, row in table.items()
        }


@check
def reliability(trial):
    oracle = trial.oracle
    for method in trial.methods:
        t = trial.rng.choice([None, 0.7]) if trial.case.timed else None
        chances = oracle.chances(t and oracle.down(t, repaired=False))
        found = nr.reliability(*trial.question, t, **trial.how(method))
        trial.agree(found.method, found.unreliability, chances @ ~oracle.working, found.interval)
        ends = found.reliability_interval
        trial.agree(found.method, found.reliability, chances @ oracle.working, ends)


@check
def availability(trial):
    oracle = trial.oracle
    if not trial.case.timed:
        with pytest.raises(nr.InputError, match="no time to failure"):
            nr.availability(*trial.question)
        return
    for method in trial.methods:
        t = trial.rng.choice([None, None, 0.3])
        found, down = nr.availability(*trial.question, t, **trial.how(method)), t and oracle.down(t)
        truth = oracle.chances(down) @ ~oracle.working
        trial.agree(found.method, found.unavailability, truth, found.interval)
        truth = oracle.frequency(oracle.working, down)
        trial.agree(found.method, found.frequency, truth, found.frequency_interval, noise=1e-25)


@check
def importance(trial):
    for method in trial.methods:
        found = nr.importance(*trial.question, **trial.how(method))
        rows = trial.rows(found)
        values, errors = np.array([(rows[n].birnbaum, rows[n].error or 0) for n in sorted(rows)]).T
        trial.agree(found.method, values, trial.oracle.importances, error=errors, noise=1e-25)


@check
def compiled_model(trial):
    oracle, model = trial.oracle, nr.compile(*trial.question)
    trial.agree("exact", model.unreliability(), oracle.chances() @ ~oracle.working)
    links, nodes, risks = (oracle.down()[side] for side in trial.order)
    slopes = model.gradient(link_q=links, node_q=nodes, risk_q=risks if len(risks) else None)
    truths = oracle.importances[trial.order[0] + trial.order[1]]
    trial.agree("exact", np.concatenate(slopes), truths, noise=1e-14)
    links, nodes, risks = (oracle.states[:, side] for side in trial.order)
    found = model.works(links, nodes, risk_up=risks if risks.size else None)
    assert found.tolist() == oracle.working.tolist()


@check
def stepper(trial):
    stepper, names = nr.Stepper(*trial.question), trial.case.names
    state = np.ones((1, len(names)), bool)
    for element in trial.rng.choices(range(len(names)), k=6):
        state[0, element] ^= True
        kind = {"L": "link", "n": "node", "r": "risk"}[names[element][0]]
        step = getattr(stepper, f"{'repair' if state[0, element] else 'fail'}_{kind}")
        assert step(names[element]) == trial.oracle.works(state)[0]


@check
def simulation(trial):
    oracle, seed = trial.oracle, trial.seed
    if not trial.case.timed:
        with pytest.raises(nr.InputError, match="needs times"):
            nr.simulate(*trial.question)
        return
    truth, arguments = oracle.first_failure(HORIZON), (*trial.question, HORIZON, 400, seed, 1)
    found = nr.simulate(*arguments, carry_on=True, times=[HORIZON])
    trial.agree("sampling", found.unreliability(), truth, found.interval())
    at_end = oracle.chances(oracle.down(HORIZON)) @ ~oracle.working
    trial.agree("sampling", found.outages.unavailability, at_end, found.outages.interval)
    if trial.case.criterion in cases.CRITERIA[:3] and not trial.network.directed:
        assert nr.simulate(*arguments, carry_on=True, phi="formula").failures == found.failures
    if cases.DEAD in trial.case.data:
        with pytest.raises(nr.InputError, match="rare=True needs constant rates"):
            nr.simulate(*arguments, rare=True)
    else:
        found = nr.simulate(*arguments, rare=True)
        trial.agree("sampling", found.unreliability(), truth, found.interval())
    history, state = nr.trace(*trial.question, 3, seed, carry_on=True), oracle.states[:1].copy()
    for element, up, works in list(zip(history.element, history.up, history.phi, strict=True))[1:9]:
        state[0, trial.number[element.id]] = up
        assert works == oracle.works(state)[0] or cases.DEAD in trial.case.data


@check
def cuts_and_paths(trial):
    oracle, case = trial.oracle, trial.case
    counted = [n for n, name in enumerate(case.names) if name[0] != "n" or case.data[n] != PERFECT]

    def listed(search):
        return {frozenset(map(trial.number.get, found)) for found in search(*trial.question)}

    assert listed(nr.minimal_cuts) == oracle.minimal_sets(counted, cuts=True)
    one_target = case.criterion in ("Terminals", "Supplied") and len(case.targets) == 1
    if not trial.refuses_equipment(nr.minimal_paths) and (one_target or case.criterion == "Within"):
        assert listed(nr.minimal_paths) == oracle.minimal_sets(counted, cuts=False)


@check
def formulas(trial):
    oracle = trial.oracle
    truth = oracle.chances() @ ~oracle.working
    if not trial.refuses_equipment(nr.disjoint_products):
        for method in ("abraham", "nmvi"):
            found = nr.disjoint_products(*trial.question, method)
            trial.agree("exact", found.unreliability, truth)
    if trial.refuses_equipment(nr.factor):
        return
    if trial.network.directed or trial.case.criterion not in cases.CRITERIA[:3]:
        with pytest.raises(nr.InputError, match="factoring"):
            nr.factor(*trial.question)
    else:
        trial.agree("exact", nr.factor(*trial.question).unreliability(), truth)


@check
def spectrum(trial):
    if trial.refuses_equipment(nr.cut_spectrum):
        return
    links = trial.oracle.links
    states = np.ones((2**links, len(trial.case.data)), bool)
    states[:, :links] = list(itertools.product([1, 0], repeat=links))
    counts = np.bincount((~states).sum(axis=1), ~trial.oracle.works(states))
    for method in ("auto", "enumeration"):
        assert list(nr.cut_spectrum(*trial.question, method=method).Y) == counts.tolist()


@check
def flow(trial):
    oracle, top = trial.oracle, sum(node.demand for node in trial.case.nodes)
    good, level = oracle.flow(oracle.states)[:, None] >= np.arange(top + 1), min(2, top)
    for method in ("sampling", trial.exact):
        found = nr.flow_availability(
            trial.network, method=method, samples=300, seed=trial.seed, workers=1
        )
        trial.agree(found.method, found.unavailability, oracle.chances() @ ~good, found.interval)
    if trial.case.timed:
        trial.agree("exact", found.frequency, oracle.frequency(good), noise=1e-14)
    rows = trial.rows(found.importance(level))
    truths = oracle.birnbaum(lambda states: oracle.flow(states) >= level)
    trial.agree("exact", list(rows.values()), truths[list(rows)], noise=1e-14)


@lru_cache(64)
def nodes_supply(case, one_at_a_time):
    """Rows of unavailabilities, which may add up to too much, and of both kinds of frequency."""
    added, lasting = Oracle(case).restoration(), case
    for element, data in enumerate(case.data):
        if data.q is None and 1 / data.mending <= (case.momentary or 0):
            lasting = lasting.with_data(element, PERFECT)
    return np.vstack([Oracle(lasting).supply(one_at_a_time) + added[:2], added[2]])


def indices(case, method):
    """SAIDI, SAIFI and the unserved demand."""
    fails, frequency, _ = nodes_supply(case, method == "single-fault")
    counts, demand = np.array([node[:2] for node in case.nodes]).T
    fails, shares = np.minimum(fails, 1), counts / counts.sum()
    return np.array([shares @ fails, shares @ frequency, demand @ fails])


@check
def supply(trial):
    case = trial.case
    for method in (*trial.all_methods, "single-fault"):
        found = nr.supply(trial.network, trial.sources, **trial.rules, **trial.how(method))
        rows = [found.nodes[name] for name in named(range(len(case.nodes)))]
        if case.momentary:
            trial.agree(
                "exact", [row.momentary_frequency for row in rows], nodes_supply(case, False)[2]
            )
        figures = zip(("unavailability", "frequency"), ("saidi", "saifi"), strict=True)
        for kind, (name, index) in enumerate(list(figures)[: 1 + case.timed]):
            value, *ends = ([getattr(r, name + end) for r in rows] for end in ("", "_low", "_high"))
            truth = np.minimum(
                nodes_supply(case, method == "single-fault")[kind], (1, np.inf)[kind]
            )
            trial.agree(found.method, value, truth, ends, noise=1e-14 * kind)
            value, ends = getattr(found, index), getattr(found, f"{index}_interval")
            trial.agree(found.method, value, indices(case, method)[kind], ends, noise=1e-14 * kind)


def rarer(case, factor):
    for element, data in enumerate(case.data):
        changed = data._replace(failing=data.failing / factor, temporary=data.temporary / factor)
        case = case.with_data(element, changed)
    return case


@check
def periods(trial):
    """The means are those of `supply`, but for the switching that overlaps, which that adds up."""
    case, how = replace(trial.case, momentary=None), {"runs": 300, "seed": trial.seed, "workers": 1}
    if not case.timed:
        with pytest.raises(nr.InputError, match="needs times"):
            nr.simulate_supply(trial.network, trial.sources)
        return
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
    """A sum for each interruption, and one for its length, are the indices by demand."""
    case, oracle = trial.case, trial.oracle
    table = {0: 3, "1 year" if case.units else 1: 10}
    ask = partial(nr.supply, trial.network, trial.sources, trial.exact, cost=table, **trial.rules)
    if not case.timed:
        with pytest.raises(nr.InputError, match="cost needs failure rates"):
            ask()
        return
    downtime, frequency, _ = nodes_supply(case, True)
    demand = np.array([node.demand for node in case.nodes]) * oracle.fed
    trial.agree("exact", ask().cost, demand @ (3 * frequency + 7 * downtime), noise=1e-14)


@check
def hazard(trial):
    """Two events damage the elements that vary. The network's own data do not count."""
    case = trial.case
    for element, data in enumerate(case.data):
        case = case.with_data(element, data if data.varies else PERFECT)
    oracle, rates, kinds = Oracle(case), np.array([0.1, 2]), {"L": "link", "n": "node", "r": "risk"}
    chances = np.zeros((2, len(case.data)))
    for row in chances:
        row[oracle.varying] = trial.rng.choices([0, 1e-4, 0.1, 0.6, 1], k=len(oracle.varying))
    rows = [
        {"event": event, "rate": rates[event], kinds[name[0]]: name, "q": q}
        for event in range(2)
        for name, q in zip(case.names, chances[event], strict=True)
    ]
    counts = np.array([node.customers for node in case.nodes])
    cut_off = ~oracle.supplied(oracle.states)

    def weights(held=()):
        return np.array([oracle.chances(q * ~np.isin(range(len(q)), held)) for q in chances])

    for method, criterion in itertools.product(
        ("sampling", trial.exact), (trial.question[1], None)
    ):
        asked = {"criterion": criterion} if criterion else {"sources": trial.sources}
        found = nr.hazard(trial.network, rows, **asked, **trial.how(method))
        loss = ~oracle.working if criterion else cut_off @ counts / counts.sum()
        trial.agree(found.method, found.cut_off, rates @ weights() @ loss, found.interval)
        values, errors = zip(
            *((e.cut_off, e.error or 0) for e in found.events.values()), strict=True
        )
        trial.agree(found.method, values, weights() @ loss, error=np.array(errors))
        for element, row in trial.rows(found).items():
            gain = rates @ (weights() - weights([element])) @ loss
            trial.agree(found.method, row.gain, gain, error=row.gain_error, noise=1e-14)
    for row, truth in zip(named(range(oracle.nodes)), rates @ weights() @ cut_off, strict=True):
        trial.agree("exact", found.nodes[row].cut_off, truth)
    if trial.seed % 4 == 0:
        often = found.exceedance(0.3)
        trial.agree("sampling", often, rates @ weights() @ (loss > 0.3), often.interval)


def under_load(case, load, supply, derating=1):
    """The first source follows its profile, and the first link may be derated."""
    nodes = [node._replace(demand=node.demand * load) for node in case.nodes]
    nodes[case.sources[0]] = nodes[case.sources[0]]._replace(supply=4 * supply)
    first = case.links[0]._replace(capacity=case.links[0].capacity * derating)
    oracle = Oracle(replace(case, nodes=tuple(nodes), links=(first, *case.links[1:])))
    return sum(node.demand for node in nodes) - oracle.flow(oracle.states)


@check
def adequacy(trial):
    case, oracle, share = trial.case, trial.oracle, trial.rng.choice([0, 0, 0.25])
    profiles = {"load": [0.25, 1, 0.5], "wind": trial.rng.choice([[1, 1, 1], [0.25, 1, 0]])}
    nodes = {f"n{n}": {"profile": "load"} for n, node in enumerate(case.nodes) if node.demand}
    if windy := 0 in profiles["wind"]:
        nodes.setdefault(trial.sources[0], {})["supply_profile"] = "wind"
    derated = {case.links[0].capacity / 2: share * (1 - oracle.down()[0])}
    network = trial.network.replace(
        nodes=nodes, links={"L0": {"derated": derated}} if share else {}
    )
    whole, lower = (
        np.array([under_load(case, *step, left) for step in zip(*profiles.values(), strict=True)]).T
        for left in (1, 0.5)
    )

    def losses(chances, share):
        return chances @ (
            (1 - share) * np.array([whole > 0, whole]) + share * np.array([lower > 0, lower])
        )

    truths = 2 * losses(oracle.chances(), share).sum(axis=1)
    for method in ("sampling", trial.exact):
        found = nr.adequacy(
            network, profiles if windy else profiles["load"], 2, **trial.how(method)
        )
        for name, truth in zip(("lole", "eens"), truths, strict=True):
            trial.agree(
                found.method, getattr(found, name), truth, getattr(found, f"{name}_interval")
            )
        if found.lolf is not None:
            begun = oracle.chances() @ ((whole > 0) & (np.roll(whole, 1, axis=1) == 0))
            hourly = oracle.frequency(whole == 0) / (cases.HOURS if case.units else 1)
            trial.agree(
                found.method, found.lolf, sum(begun + 2 * hourly), found.lolf_interval, noise=1e-14
            )
        assert found.lolf is not None or share or not case.timed
        for element in oracle.varying:
            row, down = trial.rows(found)[element], oracle.down()
            down[element] = 0
            gains = truths - 2 * losses(oracle.chances(down), share * (element > 0)).sum(axis=1)
            errors = np.array([row.lole_error or 0, row.eens_error or 0])
            trial.agree(found.method, [row.lole, row.eens], gains, error=errors, noise=1e-13)


@check
def supply_importance(trial):
    case, names = trial.case, ("saidi", "saifi", "unserved_demand")
    chosen = trial.rng.sample(range(len(case.data)), 3)
    for method in (*trial.all_methods, "single-fault"):
        ask = partial(
            nr.supply_importance, trial.network, trial.sources, **trial.rules, **trial.how(method)
        )
        restored = (case.with_data(e, PERFECT) for e in chosen if case.data[e] == cases.DEAD)
        shares = (nodes_supply(one, method == "single-fault")[0] for one in (case, *restored))
        if any(own.max() > 1 + 1e-9 for own in shares):
            with pytest.warns(nr.NetrelWarning, match="more than all the time"):
                ask()
            continue
        found = ask()
        rows, before = trial.rows(found), indices(case, method)
        if ends := found.saidi_interval:
            trial.agree(found.method, found.saidi, before[0], ends, noise=1e-14)
        for device in (device for device in case.devices if device.p < 1):
            sure = tuple(own._replace(p=1) if own == device else own for own in case.devices)
            gains = indices(case, "single-fault") - indices(
                replace(case, devices=sure), "single-fault"
            )
            row = found.devices[f"L{device.link}", f"n{device.node}"]
            if nodes_supply(case, True)[0].max() < 1:
                trial.agree("exact", [getattr(row, name) for name in names], gains, noise=1e-12)
        for element in chosen:
            gains = before - indices(case.with_data(element, PERFECT), method)
            for name, gain, whole in zip(names, gains, before, strict=True):
                if name != "saifi" or case.timed:
                    value, error = (getattr(rows[element], name + end) for end in ("", "_error"))
                    trial.agree(found.method, value, gain, error=error, noise=1e-11 * whole + 1e-14)


@check
def pairs(trial):
    oracle, nodes = trial.oracle, trial.rng.sample(range(len(trial.case.nodes)), 2)
    for method in trial.all_methods:
        hops, length = trial.case.limits
        found = nr.pairs(trial.network, named(nodes), hops=hops, length=length, **trial.how(method))
        for start, end in (nodes, nodes[::-1]):
            good, row = oracle.near(oracle.states, start)[:, end], found[tuple(named([start, end]))]
            trial.agree(found.method, row.unavailability, oracle.chances() @ ~good, error=row.error)
            if trial.case.timed:
                truth, error = oracle.frequency(good), row.frequency_error
                trial.agree(found.method, row.frequency, truth, error=error, noise=1e-14)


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


def offers(trial):
    """Options, each with the same change to a case: a renewal, a new link and a device."""
    case, rng = trial.case, trial.rng
    link, renewed = rng.randrange(len(case.links)), cases.datum(rng, case.timed)
    component = nr.Component(**cases.stated(case, renewed))
    kept = renewed._replace(temporary=case.data[link].temporary)
    yield nr.Option("renew", 1, links={f"L{link}": component}), lambda c: c.with_data(link, kept)
    ends, last = rng.sample(range(len(case.nodes)), 2), len(case.links)
    new = cases.Link(*ends, rng.random() < 0.2, 2, cases.datum(rng, case.timed))
    valves = [cases.Device(last, end, "valve", False, 0.1) for end in ends if case.devices]
    valves = tuple(valves[: rng.choice([1, 2, 2, 2])])

    def longer(c):
        return replace(c, links=(*c.links, new), devices=c.devices + valves)

    devices = [cases.device_of(case, valve) for valve in valves]
    yield nr.Option("add", 1, [cases.link_of(longer(case), last)], devices=devices), longer
    valve = cases.Device(link, case.links[link].head, "valve", False, 0.1)
    old = next((own for own in case.devices if own[:2] == valve[:2]), None)
    if old is not None:  # it is automated, and made to work
        valve = old._replace(time=0.01, p=1)
    if rng.random() < (0.3 if old is None else 0.7):
        option = nr.Option("valve", 1, devices=[cases.device_of(case, valve)])
        yield option, lambda c: replace(c, devices=(*(d for d in c.devices if d != old), valve))


@check
def suggest(trial):
    """The plan's figures are those of its network, which is no worse than with any one pick."""
    devices = trial.network.devices
    kinds = [
        "links",
        *["valves"] * bool(devices),
        *["automation"] * trial.case.timed * bool(devices),
    ]
    kind, aim = (
        trial.rng.choice(kinds),
        trial.rng.choice(["saidi", "saifi"][: 1 + trial.case.timed]),
    )
    asked = {"sources": trial.sources, "method": "single-fault", **trial.rules}
    quick = {"switching_time": "30 s" if trial.case.units else 1e-6} if kind == "automation" else {}
    try:
        plan = nr.suggest(trial.network, kind, 1, minimize=aim, **asked, **quick)
    except nr.InputError as error:
        if re.search("(nothing|no link) to suggest", str(error)):
            return
        raise
    truth = indices(trial.case, "single-fault")[["saidi", "saifi"].index(aim)]
    assert plan.before == pytest.approx(truth, rel=1e-9, abs=1e-14)
    assert plan.after == pytest.approx(getattr(nr.supply(plan.network, **asked), aim), rel=1e-12)
    assert plan.after <= plan.alone.column("after").min(initial=np.inf) * (1 + 1e-9)
    assert (plan.after < plan.before) == bool(plan.chosen)


@check
def improve(trial):
    options, changes = zip(*offers(trial), strict=True)
    aim = trial.rng.choice([None, "saidi", "unserved_demand", "saifi"][: 3 + trial.case.timed])
    method = trial.rng.choice(["auto", "exact", "single-fault"][: 3 if aim else 2])

    def figure(chosen):
        case = trial.case
        for option, change in zip(options, changes, strict=True):
            case = change(case) if option.name in chosen else case
        if aim is None:
            return Oracle(case).chances() @ ~Oracle(case).working
        return indices(case, method)[["saidi", "saifi", "unserved_demand"].index(aim)]

    asked = (
        {"sources": trial.sources, "minimize": aim} | trial.rules
        if aim
        else {"criterion": trial.question[1]}
    )
    if trial.case.sticks and not aim:
        with pytest.raises(nr.InputError, match="cannot honour"):
            nr.improve(trial.network, options, 2, method=method, **asked)
        return
    plan = nr.improve(trial.network, options, 2, method=method, **asked)
    names = [option.name for option in options]
    figures = {s: figure(s) for size in range(3) for s in itertools.combinations(names, size)}
    noise = 1e-9 * figures[()] + 1e-14
    assert plan.optimal
    for found, truth in [
        (plan.before, figures[()]),
        (plan.after, figures[plan.chosen]),
        (plan.after, min(figures.values())),
        *((plan.alone[name].after, figures[name,]) for name in names),
    ]:
        trial.agree("exact", found, truth, noise=noise)
