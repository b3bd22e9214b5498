"""Checks of the analyses that ask whether a criterion holds."""

import copy
import itertools
import math
from functools import partial

import numpy as np
import pytest

import netrel as nr
from tests.crossing import cases
from tests.crossing.cases import PERFECT, named
from tests.crossing.oracle import Oracle
from tests.crossing.trial import check

HORIZON = 0.5
TIMES = [0.7, 0.01, 3, 0.2]  # out of order on purpose
MOST_TYPED = 7  # elements get a type in a signature


@check
def reliability(trial):
    """The probabilities to fail and to work, in the steady state or at a time without repair."""
    oracle = trial.oracle
    for method in trial.methods:
        t = trial.rng.choice([None, 0.7]) if trial.case.timed else None
        chances = oracle.chances(oracle.down() if t is None else oracle.down(t, repaired=False))
        result = nr.reliability(*trial.question, t, **trial.how(method))
        trial.agree(result.method, result.unreliability, chances @ ~oracle.working, result.interval)
        ends = result.reliability_interval
        trial.agree(result.method, result.reliability, chances @ oracle.working, ends)


@check
def many_times(trial):
    """An array of times is answered from one tape, or by bounds and samples for each time."""
    if not trial.case.timed:
        return
    oracle = trial.oracle
    truths = [oracle.chances(oracle.down(t, repaired=False)) @ ~oracle.working for t in TIMES]
    for method in trial.methods:
        result = nr.reliability(*trial.question, TIMES, **trial.how(method))
        trial.agree(result.method, result.unreliability, truths, result.interval)


@check
def frequency_at_many_times(trial):
    """The frequency of failures, at several times after all elements were up."""
    if not trial.case.timed:
        return
    oracle = trial.oracle
    result = nr.availability(*trial.question, TIMES, **trial.how(trial.exact))
    truths = [oracle.frequency(oracle.working, oracle.down(t)) for t in TIMES]
    trial.agree(result.method, result.frequency, truths, result.frequency_interval, noise=1e-25)


@check
def availability(trial):
    """The unavailability and the frequency, in the steady state or at a time. Both need rates."""
    oracle = trial.oracle
    if not trial.case.timed:
        with pytest.raises(nr.InputError, match="no time to failure"):
            nr.availability(*trial.question)
        return
    for method in trial.methods:
        t = trial.rng.choice([None, None, 0.3])
        down = oracle.down() if t is None else oracle.down(t)
        result = nr.availability(*trial.question, t, **trial.how(method))
        unavailability = oracle.chances(down) @ ~oracle.working
        trial.agree(result.method, result.unavailability, unavailability, result.interval)
        frequency = oracle.frequency(oracle.working, down)
        ends = result.frequency_interval
        trial.agree(result.method, result.frequency, frequency, ends, noise=1e-25)


@check
def importance(trial):
    """The Birnbaum importance of every link, node and risk."""
    for method in trial.methods:
        result = nr.importance(*trial.question, **trial.how(method))
        rows = [row for _, row in sorted(trial.rows(result).items())]
        values = [row.birnbaum for row in rows]
        errors = np.array([row.error or 0 for row in rows])
        # The perfect nodes are worked out later, and may then need another method.
        grade = "sampling" if result.method == "exact" and errors.any() else result.method
        trial.agree(grade, values, trial.oracle.importances, error=errors, noise=1e-25)


@check
def compiled_model(trial):
    """A compiled model gives the unreliability, its gradient, several cases, and single states."""
    oracle = trial.oracle
    model = nr.compile(*trial.question)

    def by_kind(values):
        """Split the last axis into links, nodes and risks (or None), each in netrel's order."""
        links, nodes, risks = (values[..., elements] for elements in trial.order)
        return links, nodes, risks if risks.size else None

    trial.agree("exact", model.unreliability(), oracle.chances() @ ~oracle.working)

    link_q, node_q, risk_q = by_kind(oracle.down())
    gradient = model.gradient(link_q=link_q, node_q=node_q, risk_q=risk_q)
    of_links, of_nodes, _ = by_kind(oracle.importances)
    trial.agree("exact", np.concatenate(gradient), [*of_links, *of_nodes], noise=1e-14)
    value, by_links = model.value_and_gradient(link_q=link_q, node_q=node_q, risk_q=risk_q)
    trial.agree(
        "exact", [value, *by_links], [oracle.chances() @ oracle.working, *of_links], noise=1e-14
    )

    several = np.array([oracle.down() * factor for factor in (1, 0.5, 0.1, 0.9, 0)])
    several[:, oracle.down() == 1] = 1  # the oracle has no state in which a dead element is up
    link_q, node_q, risk_q = by_kind(several)
    values = model.unreliability(link_q=link_q, node_q=node_q, risk_q=risk_q)
    trial.agree("exact", values, [oracle.chances(down) @ ~oracle.working for down in several])

    link_up, node_up, risk_up = by_kind(oracle.states)
    assert model.works(link_up, node_up, risk_up=risk_up).tolist() == oracle.working.tolist()


@check
def stepper(trial):
    """A `Stepper` follows a few random failures and repairs, and is copied after each."""
    stepper = nr.Stepper(*trial.question)
    names = trial.case.names
    is_up = np.ones(len(names), bool)
    for element in trial.rng.choices(range(len(names)), k=6):
        is_up[element] = not is_up[element]
        action = "repair" if is_up[element] else "fail"
        kind = cases.KIND_BY_LETTER[names[element][0]]
        works = getattr(stepper, f"{action}_{kind}")(names[element])
        assert works == trial.oracle.works(is_up[None])[0]
        stepper = copy.deepcopy(stepper)


@check
def simulation(trial):
    """Simulated first failures agree with a Markov chain, with and without importance sampling."""
    case = trial.case
    oracle = trial.oracle
    if not case.timed:
        with pytest.raises(nr.InputError, match="needs times"):
            nr.simulate(*trial.question)
        return
    simulate = partial(nr.simulate, *trial.question, HORIZON, runs=400, seed=trial.seed, workers=1)
    first_failure = oracle.first_failure(HORIZON)

    plain = simulate(carry_on=True, times=[HORIZON])
    trial.agree("sampling", plain.unreliability(), first_failure, plain.interval())
    down_at_horizon = oracle.chances(oracle.down(HORIZON)) @ ~oracle.working
    trial.agree("sampling", plain.outages.unavailability, down_at_horizon, plain.outages.interval)
    if case.criterion in cases.CONNECTIVITY and not trial.network.directed:
        assert simulate(carry_on=True, phi="formula").failures == plain.failures

    if cases.DEAD in case.data:
        with pytest.raises(nr.InputError, match="rare=True needs constant rates"):
            simulate(rare=True)
    else:
        rare = simulate(rare=True)
        trial.agree("sampling", rare.unreliability(), first_failure, rare.interval())
    check_trace(trial)


def check_trace(trial):
    """After each of the first events of one history, the network works just if the oracle says."""
    history = nr.trace(*trial.question, horizon=3, seed=trial.seed, carry_on=True)
    events = list(zip(history.element, history.up, history.phi, strict=True))
    is_up = trial.oracle.states[0].copy()
    for element, up, works in events[1:9]:
        is_up[trial.number[element.id]] = up
        assert works == trial.oracle.works(is_up[None])[0] or cases.DEAD in trial.case.data


@check
def cuts_and_paths(trial):
    """The minimal cuts and paths, with links and without. Perfect nodes are in neither."""
    case = trial.case
    oracle = trial.oracle
    elements = [
        element
        for element, name in enumerate(case.names)
        if not (name.startswith("n") and case.data[element] == PERFECT)
    ]
    nodes_and_risks = list(range(oracle.link_count, len(case.names)))
    searches = [nr.minimal_cuts]
    has_targets = case.criterion in (*cases.CONNECTIVITY, "Within")
    if not trial.refuses_equipment(nr.minimal_paths) and has_targets:
        searches.append(nr.minimal_paths)

    def listed_by(search, **options):
        sets = search(*trial.question, **options)
        return {frozenset(map(trial.number.get, members)) for members in sets}

    for search in searches:
        cuts = search is nr.minimal_cuts
        assert listed_by(search) == oracle.minimal_sets(elements, cuts)
        without_links = listed_by(search, nodes=True, links=False)
        assert without_links == oracle.minimal_sets(nodes_and_risks, cuts)


@check
def formulas(trial):
    """Disjoint products and factoring give the unreliability, or refuse the case."""
    oracle = trial.oracle
    truth = oracle.chances() @ ~oracle.working
    if not trial.refuses_equipment(nr.disjoint_products):
        for method in ("abraham", "nmvi"):
            result = nr.disjoint_products(*trial.question, method)
            trial.agree("exact", result.unreliability, truth)
    if trial.refuses_equipment(nr.factor):
        return
    if trial.network.directed or trial.case.criterion not in cases.CONNECTIVITY:
        with pytest.raises(nr.InputError, match="factoring"):
            nr.factor(*trial.question)
    else:
        trial.agree("exact", nr.factor(*trial.question).unreliability(), truth)


@check
def spectrum(trial):
    """For each size, the number of sets of links whose failure fails the network."""
    if trial.refuses_equipment(nr.cut_spectrum):
        return
    link_count = trial.oracle.link_count
    states = np.ones((2**link_count, len(trial.case.data)), bool)
    states[:, :link_count] = list(itertools.product([True, False], repeat=link_count))
    counts = np.bincount((~states).sum(axis=1), weights=~trial.oracle.works(states))
    for method in (trial.exact, "enumeration"):
        result = nr.cut_spectrum(*trial.question, method=method, samples=300, seed=trial.seed)
        if result.method == "sampling":
            shares = counts / [math.comb(link_count, size) for size in range(link_count + 1)]
            trial.agree("sampling", result.Z, shares, result.interval)
        else:
            assert list(result.Y) == counts.tolist()


@check
def signature(trial):
    """The share of the states that work, by how many links and nodes of each random type work."""
    if trial.refuses_equipment(nr.survival_signature):
        return
    link_count = trial.oracle.link_count
    element_count = len(trial.case.data)
    typed = trial.rng.sample(range(element_count), min(element_count, MOST_TYPED))
    type_of = {element: trial.rng.choice("abc") for element in typed}
    states = np.ones((2 ** len(typed), element_count), bool)
    states[:, typed] = list(itertools.product([True, False], repeat=len(typed)))
    entries = tuple(
        states[:, [element for element in typed if type_of[element] == name]].sum(axis=1)
        for name in sorted(set(type_of.values()))
    )
    totals, counts = np.zeros((2, *(working.max() + 1 for working in entries)), int)
    np.add.at(totals, entries, 1)
    np.add.at(counts, entries, trial.oracle.works(states))
    types = {
        nr.Element("link" if element < link_count else "node", trial.case.names[element]): name
        for element, name in type_of.items()
    }
    for method in (trial.exact, trial.rng.choice(["enumeration", "sampling"])):
        result = nr.survival_signature(
            *trial.question, types, method=method, samples=300, seed=trial.seed, workers=1
        )
        if result.method == "sampling":
            trial.agree("sampling", result.array, counts / totals, result.interval)
        else:
            assert result.counts.tolist() == counts.tolist()


@check
def flow(trial):
    """For each level of demand: how often it is not met, its frequency, and the importances."""
    oracle = trial.oracle
    total_demand = sum(node.demand for node in trial.case.nodes)
    is_met = oracle.flow(oracle.states)[:, None] >= np.arange(total_demand + 1)
    guaranteed = []
    for method in ("bounds", trial.exact):
        options = {"samples": 300, "seed": trial.seed} | trial.how(method)
        result = nr.flow_availability(trial.network, **options)
        truths = oracle.chances() @ ~is_met
        trial.agree(result.method, result.unavailability, truths, result.interval)
        if result.method != "sampling":
            guaranteed.append(result)

    level = min(2, total_demand)
    importances = oracle.birnbaum(lambda states: oracle.flow(states) >= level)
    for result in guaranteed:
        if trial.case.timed:
            truths = oracle.frequency(is_met)
            ends = result.frequency_interval
            trial.agree(result.method, result.frequency, truths, ends, noise=1e-14)
        importance = result.importance(level)
        values = trial.rows(importance)
        errors = importance.errors and list(trial.rows(importance.errors).values())
        truths = importances[list(values)]
        trial.agree(result.method, list(values.values()), truths, error=errors, noise=1e-14)
    flow_gains(trial, guaranteed)


@check
def sampled_flow(trial):
    """The sampled frequencies and unserved demand; and in some cases the importances and gains."""
    oracle = trial.oracle
    is_met = oracle.flow(oracle.states)[:, None] >= np.arange(trial.case.total_demand + 1)
    result = nr.flow_availability(trial.network, **trial.how("sampling"))
    trial.agree("sampling", result.unavailability, oracle.chances() @ ~is_met, result.interval)
    trial.agree("sampling", result.unserved_demand, oracle.unserved(), result.unserved_interval)
    if trial.case.timed:
        truths = oracle.frequency(is_met)
        trial.agree("sampling", result.frequency, truths, result.frequency_interval, noise=1e-14)
    if trial.case.seed % 3 == 0:
        level = trial.rng.randint(1, trial.case.total_demand)
        found = result.importance(level)
        values, errors = trial.rows(found), trial.rows(found.errors)
        truths = oracle.birnbaum(lambda states: oracle.flow(states) >= level)[list(values)]
        errors = np.array(list(errors.values()))
        trial.agree("sampling", list(values.values()), truths, error=errors, noise=1e-14)
        flow_gains(trial, [result])


def flow_gains(trial, results):
    """Check what each element would save if it never failed, and if it were one unit larger."""
    case = trial.case
    unserved = trial.oracle.unserved()

    def fall(changed):
        return unserved - Oracle(changed).unserved()

    link_count = len(case.links)
    tables = [trial.rows(result) for result in results]
    for element in tables[0]:
        if_perfect = fall(case.with_data(element, PERFECT))
        is_source = 0 <= element - link_count < len(case.nodes)
        is_source = is_source and case.nodes[element - link_count].supply
        if_larger = fall(case.enlarged(element)) if element < link_count or is_source else 0
        for result, rows in zip(results, tables, strict=True):
            row = rows[element]
            agree = partial(trial.agree, result.method, noise=1e-13)
            agree(row.unserved_demand, if_perfect, error=row.unserved_demand_error)
            agree(row.unserved_per_capacity, if_larger, error=row.unserved_per_capacity_error)


@check
def pairs(trial):
    """The unavailability and the frequency between two random nodes, in both directions."""
    oracle = trial.oracle
    limits = trial.case.limits
    nodes = trial.rng.sample(range(oracle.node_count), 2)
    for method in trial.all_methods:
        result = nr.pairs(
            trial.network, named(nodes), hops=limits.hops, length=limits.length, **trial.how(method)
        )
        for start, end in itertools.permutations(nodes):
            connected = oracle.near(oracle.states, start)[:, end]
            row = result[f"n{start}", f"n{end}"]
            unavailability = oracle.chances() @ ~connected
            trial.agree(result.method, row.unavailability, unavailability, error=row.error)
            if trial.case.timed:
                frequency = oracle.frequency(connected)
                error = row.frequency_error
                trial.agree(result.method, row.frequency, frequency, error=error, noise=1e-14)
