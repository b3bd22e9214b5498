"""Seeds, threads, stopping, merging and bad input."""

import json
import pickle
import runpy

import networkx as nx
import pytest
from scipy import stats

import netrel as nr
from tests.support import ROOT, close, grid

PIPE = nr.Component(failure_rate=0.1, repair_rate=1)
NETWORK = grid(3, 3, links=PIPE, nodes={(1, 1): nr.Component(life=stats.gamma(9), mttr=1)})


@pytest.mark.parametrize("options", [{}, {"carry_on": True}, {"rtol": 0.01}], ids=str)
def test_threads_do_not_change_the_result(options):
    one, two, five = (nr.simulate(NETWORK, None, 4, 300_000, 7, n, **options) for n in (1, 2, 5))
    assert one == two == five == pickle.loads(pickle.dumps(one))
    assert one.failure_times.tolist() == five.failure_times.tolist()
    assert one != nr.simulate(NETWORK, None, 4, 300_000, 8, **options)


def test_stops_at_a_precision():
    found = nr.simulate(grid(3, 3, links=PIPE), None, 1, rtol=0.01, seed=1)
    low, high = found.interval()
    assert 0.008 < (high - low) / 2 / found.unreliability() <= 0.01
    with pytest.warns(nr.NetrelWarning, match="not met: the simulation ended after the 100 runs"):
        assert nr.simulate(NETWORK, None, 1, 100, rtol=0.01).runs == 100


@pytest.mark.usefixtures("clock")
def test_the_time_limit_says_how_many_runs_count():
    with pytest.warns(nr.NetrelWarning, match="max_time") as caught:
        found = nr.simulate(NETWORK, None, 1, 10**12, max_time=0.3)
    assert f"{found.runs:,} runs" in str(caught[0].message)
    with pytest.raises(nr.TooLargeError, match=r"even the first samples.*shorten the horizon"):
        nr.simulate(NETWORK, None, 1e11, 4, carry_on=True, max_time=0.2)


def test_the_memory_limit_says_how_many_runs_count():
    with pytest.warns(nr.NetrelWarning, match="max_memory ended") as caught:
        found = nr.simulate(NETWORK, None, 1e6, rtol=0.1, max_memory=1e6)
    assert f"{found.runs:,} runs" in str(caught[0].message)


def test_huge_times():
    found = nr.simulate(nr.Network([(1, 2)], nr.Component(mttf=1e200)), None, 1e300, seed=1)
    assert found.mean_time_interval == close((1e200, 1e200), rel=0.02)


def test_custom_criteria_must_be_the_same_to_merge():
    some, most = nr.Custom(lambda up, _: up.any()), nr.Custom(lambda up, _: up.sum() > 6)
    first, second, third = (nr.simulate(NETWORK, c, 1, 10) for c in (some, some, most))
    assert first.merge(second).runs == 20
    with pytest.raises(nr.InputError, match="criterion"):
        first.merge(third)


def test_merging():
    first, second = (nr.simulate(NETWORK, None, 9, 1000 * s, s, carry_on=True) for s in (1, 2))
    both = first.merge(second)
    assert (both.runs, both.failures) == (3000, first.failures + second.failures)
    assert 3 * both.reliability(4) == close(first.reliability(4) + 2 * second.reliability(4))
    assert 3 * both.outages.frequency == close(
        first.outages.frequency + 2 * second.outages.frequency
    )
    for other, cause in (
        (first, "one seed"),
        (nr.simulate(NETWORK, None, 8, 10, carry_on=True), "horizon"),
        (nr.simulate(NETWORK, nr.Terminals([(0, 0), (2, 2)]), 9, 10, carry_on=True), "criterion"),
        (nr.simulate(grid(3, 3, links=PIPE), None, 9, 10, carry_on=True), "network"),
    ):
        with pytest.raises(nr.InputError, match=cause):
            both.merge(other)


@pytest.mark.parametrize("options", [{}, {"rare": True}, {"carry_on": True}], ids=str)
def test_no_failure_gives_an_upper_bound(options):
    network = nr.Network([(1, 2), (1, 2)], {(1, 2, 0): PIPE, (1, 2, 1): 1})
    found = nr.simulate(network, None, 10, 1000, **options)
    assert found.interval() == (0, close(1 - 0.025 ** (1 / 1000)))
    assert found.mean_time_interval[0] < 10
    json.dumps(found.to_dict())


@pytest.mark.parametrize("rare", [False, True])
def test_a_network_that_never_works(rare):
    found = nr.simulate(nr.Network([(1, 2), (3, 4)], PIPE), None, 10, 50, rare=rare)
    assert (found.reliability(0), found.cause_shares()) == (0, {None: 1})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 0}, "horizon must be positive"),
        ({"horizon": float("inf")}, "horizon must be finite"),
        ({"runs": 0}, "runs must be at least 1"),
        ({"runs": 2.5}, "runs must be a whole"),
        ({"workers": 0}, "workers"),
        ({"executor": 4}, "executor must be"),
        ({"times": [1, 200]}, "up to the horizon"),
        ({"rare": True}, r"constant rates, but node 1-1 has scipy\.stats\.gamma"),
        ({"rare": True, "carry_on": True}, "first failure"),
        ({"phi": "guess"}, "phi must be"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(nr.InputError, match=message):
        nr.simulate(NETWORK, **options)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"life": stats.norm(80, 25)}, "negative times"),
        ({"life": nr.Fixed(1e-300), "mttr": 0}, r"link \(1, 2\).*advances the clock"),
        ({"life": nr.Lognormal(-800, 40), "repair": nr.Fixed(1e-20)}, "advances the clock"),
        ({"p": 0.9}, "no element has a time to failure"),
        ({}, "no failure data"),
    ],
)
def test_bad_models(data, message):
    with pytest.raises(nr.InputError, match=message):
        nr.simulate(nr.Network([(1, 2, data)]))


def test_questions_that_the_runs_cannot_answer():
    found = nr.simulate(NETWORK, None, 5, 10)
    with pytest.raises(nr.InputError, match="past the horizon"):
        found.reliability(6)
    with pytest.raises(nr.InputError, match="carry_on=True"):
        found.outages  # noqa: B018


def test_an_error_in_a_custom_function_comes_through():
    def fragile(link_up, node_up):
        return bool(node_up.all()) or 1 / 0

    with pytest.raises(ZeroDivisionError):
        nr.simulate(nr.Network(nx.path_graph(3), 1, PIPE), nr.Custom(fragile))


def test_the_command(command, write):
    arguments = "simulate", write("from,to,mttf,mttr\na,b,10,1\na,b,10,1\n"), "--horizon", 50
    status, output, errors = command(*arguments, "--seed", 1, "--carry-on", "--json")
    assert (status, errors) == (0, "")
    found = json.loads(output)
    assert found["reliability"][-1] == close(0.466, rel=0.02)
    assert found["outages"]["mean_down"] == close(0.5, rel=0.03)
    assert "ended by" in command(*arguments, "--rare", "--rtol", 0.05)[1]
    assert command(*arguments, "--trace", "--csv")[1].startswith("t,event,se,X,phi\n0.0,start")
    assert command("factor", arguments[1])[1] == "R = p[a-b-0] + q[a-b-0]*p[a-b-1]\n"


def test_the_example_draws_table_2(tmp_path, capsys):
    runpy.run_path(ROOT / "examples/pilch_table2.py")["main"](tmp_path / "curves.png", 2000)
    values = [float(line.split("= ")[-1]) for line in capsys.readouterr().out.splitlines()]
    assert len(values) == 12
    assert values[3] > values[4] > values[5] > values[6]  # more, and weaker, failing nodes
    assert (tmp_path / "curves.png").stat().st_size > 10_000


def test_histograms_must_be_the_same_to_merge():
    def run(counts, seed):
        law = stats.rv_histogram((counts, [0, 1, 2]))
        return nr.simulate(nr.Network([(1, 2)], nr.Component(life=law)), None, 1, 10, seed)

    assert run([1, 3], 1).merge(run([1, 3], 2)).runs == 20
    with pytest.raises(nr.InputError, match="network"):
        run([1, 3], 1).merge(run([3, 1], 2))
