"""Checks how `simulate` is controlled: seeds, threads, stopping, merging, bad input, the command.

Most tests compare one simulation with another, or look for a warning or an error. The figures
themselves are checked in `test_simulate.py`.
"""

import json
import pickle
import runpy

import networkx as nx
import pytest
from scipy import stats

import netrel as nr
from tests.support import ROOT, close, grid

REPAIRABLE = nr.Component(failure_rate=0.1, repair_rate=1)
GRID = grid(3, 3, links=REPAIRABLE)
# The life of its middle node is drawn by SciPy, and has no constant failure rate.
AGEING_GRID = grid(
    3, 3, links=REPAIRABLE, nodes={(1, 1): nr.Component(life=stats.gamma(9), mttr=1)}
)


@pytest.mark.parametrize("options", [{}, {"carry_on": True}, {"rtol": 0.01}], ids=str)
def test_threads_do_not_change_the_result(options):
    def simulate(seed, workers=None):
        return nr.simulate(
            AGEING_GRID, horizon=4, runs=300_000, seed=seed, workers=workers, **options
        )

    serial = simulate(seed=7, workers=1)
    for workers in (2, 5):
        threaded = simulate(seed=7, workers=workers)
        assert threaded == serial
        assert threaded.failure_times.tolist() == serial.failure_times.tolist()

    # Equality survives pickling, and does tell two seeds apart.
    assert pickle.loads(pickle.dumps(serial)) == serial
    assert serial != simulate(seed=8)


def test_stops_soon_after_reaching_a_precision():
    result = nr.simulate(GRID, horizon=1, rtol=0.01, seed=1)
    low, high = result.interval()
    relative_half_width = (high - low) / 2 / result.unreliability()
    assert 0.008 < relative_half_width <= 0.01


def test_a_count_of_runs_ends_the_simulation_short_of_a_precision():
    with pytest.warns(
        nr.NetrelWarning, match="not met: the simulation ended at its limit of 100 runs"
    ):
        assert nr.simulate(AGEING_GRID, horizon=1, runs=100, rtol=0.01).runs == 100


@pytest.mark.usefixtures("clock")
def test_the_time_limit_says_how_many_runs_count():
    with pytest.warns(nr.NetrelWarning, match="max_time") as caught:
        result = nr.simulate(AGEING_GRID, horizon=1, runs=10**12, max_time=0.3)
    assert f"{result.runs:,} runs" in str(caught[0].message)


@pytest.mark.usefixtures("clock")
def test_a_time_limit_that_allows_no_run_is_an_error():
    with pytest.raises(nr.TooLargeError, match=r"even the first samples.*shorten the horizon"):
        nr.simulate(AGEING_GRID, horizon=1e11, runs=4, carry_on=True, max_time=0.2)


def test_the_memory_limit_says_how_many_runs_count():
    with pytest.warns(nr.NetrelWarning, match="max_memory ended") as caught:
        result = nr.simulate(AGEING_GRID, horizon=1e6, rtol=0.1, max_memory=1e6)
    assert f"{result.runs:,} runs" in str(caught[0].message)


def test_times_whose_squares_would_overflow():
    network = nr.Network([(1, 2)], nr.Component(mttf=1e200))
    result = nr.simulate(network, horizon=1e300, seed=1)
    assert result.mean_time_interval == close((1e200, 1e200), rel=0.02)


def test_merging():
    first = nr.simulate(AGEING_GRID, horizon=9, runs=1000, seed=1, carry_on=True)
    second = nr.simulate(AGEING_GRID, horizon=9, runs=2000, seed=2, carry_on=True)
    merged = first.merge(second)

    # Counts add up, and means are weighted by the runs.
    assert merged.runs == 3000
    assert merged.failures == first.failures + second.failures
    assert 3 * merged.reliability(4) == close(first.reliability(4) + 2 * second.reliability(4))
    assert 3 * merged.outages.frequency == close(
        first.outages.frequency + 2 * second.outages.frequency
    )

    # The same runs cannot count twice.
    with pytest.raises(nr.InputError, match="one seed"):
        merged.merge(first)

    # The runs of another question do not fit, and the error names the argument that differs.
    question = {"network": AGEING_GRID, "criterion": None, "horizon": 9}
    changes = {"horizon": 8, "criterion": nr.Terminals([(0, 0), (2, 2)]), "network": GRID}
    for argument, value in changes.items():
        other = nr.simulate(**(question | {argument: value}), runs=10, carry_on=True)
        with pytest.raises(nr.InputError, match=argument):
            merged.merge(other)


def test_custom_criteria_must_be_the_same_to_merge():
    def simulate(criterion):
        return nr.simulate(AGEING_GRID, criterion, horizon=1, runs=10)

    any_link_up = nr.Custom(lambda link_up, _: link_up.any())
    most_links_up = nr.Custom(lambda link_up, _: link_up.sum() > 6)
    first = simulate(any_link_up)
    assert first.merge(simulate(any_link_up)).runs == 20
    other = simulate(most_links_up)
    with pytest.raises(nr.InputError, match="criterion"):
        first.merge(other)


def test_histograms_must_be_the_same_to_merge():
    def simulate(counts, seed):
        law = stats.rv_histogram((counts, [0, 1, 2]))
        network = nr.Network([(1, 2)], nr.Component(life=law))
        return nr.simulate(network, horizon=1, runs=10, seed=seed)

    assert simulate([1, 3], seed=1).merge(simulate([1, 3], seed=2)).runs == 20
    with pytest.raises(nr.InputError, match="network"):
        simulate([1, 3], seed=1).merge(simulate([3, 1], seed=2))


@pytest.mark.parametrize("options", [{}, {"rare": True}, {"carry_on": True}], ids=str)
def test_no_failure_gives_an_upper_bound(options):
    one_perfect_link = nr.Network([(1, 2), (1, 2)], {(1, 2, 0): REPAIRABLE, (1, 2, 1): 1})
    result = nr.simulate(one_perfect_link, horizon=10, runs=1000, **options)
    clopper_pearson_bound = 1 - 0.025 ** (1 / 1000)
    assert result.interval() == (0, close(clopper_pearson_bound))
    assert result.mean_time_interval[0] < 10
    json.dumps(result.to_dict())  # must not raise


@pytest.mark.parametrize("rare", [False, True])
def test_a_network_that_never_works(rare):
    disconnected = nr.Network([(1, 2), (3, 4)], REPAIRABLE)
    result = nr.simulate(disconnected, horizon=10, runs=50, rare=rare)
    assert result.reliability(0) == 0
    assert result.cause_shares() == {None: 1}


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
        nr.simulate(AGEING_GRID, **options)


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
    result = nr.simulate(AGEING_GRID, horizon=5, runs=10)
    with pytest.raises(nr.InputError, match="past the horizon"):
        result.reliability(6)
    with pytest.raises(nr.InputError, match="carry_on=True"):
        result.outages  # noqa: B018


def test_an_error_in_a_custom_function_comes_through():
    def raises_once_a_node_is_down(link_up, node_up):
        if not node_up.all():
            raise ZeroDivisionError
        return True

    network = nr.Network(nx.path_graph(3), links=1, nodes=REPAIRABLE)
    with pytest.raises(ZeroDivisionError):
        nr.simulate(network, nr.Custom(raises_once_a_node_is_down))


class TestCommands:
    """The command line, on two parallel links."""

    @pytest.fixture
    def path(self, write):
        return write("from,to,mttf,mttr\na,b,10,1\na,b,10,1\n")

    def test_outages_as_json(self, command, path):
        status, output, errors = command(
            "simulate", path, "--horizon", 50, "--seed", 1, "--carry-on", "--json"
        )
        assert (status, errors) == (0, "")
        figures = json.loads(output)
        # The first value is from the pair's Markov chain. Either of two repairs ends an outage.
        assert figures["reliability"][-1] == close(0.466, rel=0.02)
        assert figures["outages"]["mean_down"] == close(0.5, rel=0.03)

    def test_rare_lists_the_causes(self, command, path):
        _, output, _ = command("simulate", path, "--horizon", 50, "--rare", "--rtol", 0.05)
        assert "ended by" in output

    def test_a_trace_as_csv(self, command, path):
        _, output, _ = command("simulate", path, "--horizon", 50, "--trace", "--csv")
        assert output.startswith("t,event,se,X,phi\n0.0,start")

    def test_the_factored_formula(self, command, path):
        _, output, _ = command("factor", path)
        assert output == "R = p[a-b-0] + q[a-b-0]*p[a-b-1]\n"


def test_the_example_draws_table_2_of_pilchs_paper(tmp_path, capsys):
    example = runpy.run_path(ROOT / "examples/pilch_table2.py")
    picture = tmp_path / "curves.png"
    example["main"](picture, 2000)
    values = [float(line.split("= ")[-1]) for line in capsys.readouterr().out.splitlines()]
    assert len(values) == 12
    assert values[3] > values[4] > values[5] > values[6]  # more, and weaker, failing nodes
    assert picture.stat().st_size > 10_000
