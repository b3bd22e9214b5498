"""Pictures show the figures that they are given."""

import json

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

import netrel as nr
from netrel.model.network import system_of
from tests.support import close, grid

TOWN = nr.datasets.load("gas-town")
SOURCES = ["gate north", "gate south"]
FILES = (
    nr.datasets.path("gas-town"),
    "--node-file",
    nr.datasets.path("gas-town").with_suffix(".nodes.csv"),
)


@pytest.fixture
def ax():
    axes = Figure().subplots()
    yield axes
    axes.figure.draw_without_rendering()


def coloured(ax):
    return next(found for found in ax.collections if found.get_array() is not None)


def test_a_map_of_the_supply(ax):
    supply = nr.supply(TOWN, SOURCES)
    assert nr.plot.network(TOWN, supply, ax=ax) is ax
    worst = supply.nodes.ranked()[0]
    shares = supply.nodes.column("unavailability")
    assert coloured(ax).get_array()[0] == close(shares[shares > 0].min() * 8760)
    assert coloured(ax).get_offsets()[-1].tolist() == [TOWN.node_attributes(worst)[k] for k in "xy"]
    assert ax.figure.axes[1].get_ylabel() == "time out of service (hours a year)"
    assert sum(coloured(ax).to_rgba(1e9)[:3]) < sum(coloured(ax).to_rgba(0)[:3])


@pytest.mark.parametrize("figure", ["birnbaum", "rrw"])
def test_a_map_and_a_ranking_of_importance(ax, figure):
    found = nr.importance(TOWN)
    nr.plot.network(TOWN, found, figure, ax=ax)
    assert coloured(ax).get_array().max() == found.links.column(figure).max()
    bars = nr.plot.importance(found, figure, top=4, ax=ax.figure.add_subplot())
    best = max(*found.links.column(figure), *found.nodes.column(figure))
    assert [bar.get_width() for bar in bars.patches][:1] == [best]


@pytest.mark.parametrize("graph", [nx.empty_graph(1), nx.empty_graph(3), nx.grid_2d_graph(20, 20)])
def test_networks_without_coordinates_or_failures(ax, graph):
    network = nr.Network(graph, 1)
    nr.plot.network(network, nr.supply(network, network.node_ids), ax=ax)
    assert np.isfinite([*ax.get_xlim(), *ax.get_ylim()]).all()


def test_a_node_without_coordinates_lies_among_its_neighbours(ax):
    nr.plot.network(nr.Network([(1, "$x"), ("$x", 3)]), ax=ax, positions={1: (0, 0), 3: (4, 2)})
    assert ax.collections[-1].get_offsets()[1].tolist() == [2, 1]


@pytest.mark.parametrize("log", [False, True])
def test_curves(ax, log):
    found = nr.simulate(TOWN, None, 2, 1000, 1)
    (line,) = nr.plot.reliability(found, ax=ax, log=log).lines
    assert line.get_ydata()[-1] == (found.unreliability() if log else found.reliability())
    assert len(ax.collections) == 1
    exact = nr.reliability(TOWN, t=[2, 0, 1])
    nr.plot.reliability(exact, ax=ax, log=log, label="no repair")
    assert ax.lines[1].get_ydata()[-1] == (exact.unreliability if log else exact.reliability)[0]


def test_levels_and_the_spectrum(ax):
    flow = nr.flow_availability(TOWN)
    assert nr.plot.flow(flow, ax=ax).lines[0].get_ydata()[-1] == flow.availability[80]
    spectrum = nr.cut_spectrum(grid(3, 3))
    line = nr.plot.spectrum(spectrum, ax=ax.figure.add_subplot()).lines[0]
    assert line.get_xydata()[0].tolist() == close([2, 4 / 66])


def test_the_wrong_result_is_refused(ax):
    for draw in (
        nr.plot.pairs,
        nr.plot.plan,
        nr.plot.flow,
        nr.plot.spectrum,
        nr.plot.importance,
        nr.plot.reliability,
    ):
        with pytest.raises(nr.InputError, match="needs a"):
            draw(nr.reliability(TOWN), ax=ax)
    with pytest.raises(nr.InputError, match="another network"):
        nr.plot.network(grid(2, 2), nr.importance(TOWN), ax=ax)


@pytest.mark.parametrize(
    "arguments",
    [
        ["reliability", "--time", 0, 1, 2],
        ["availability", "--time", 0, 0.001, 0.01],
        ["importance"],
        ["supply", "--sources", *SOURCES],
        ["supply", "--sources", *SOURCES, "--importance"],
        ["pairs"],
        ["spectrum", "--method", "sampling"],
        ["simulate", "--horizon", 1],
        ["flow", "--method", "sampling"],
        ["info"],
    ],
    ids=lambda arguments: arguments[0],
)
def test_the_commands(command, tmp_path, arguments):
    status, _, errors = command(arguments[0], *FILES, *arguments[1:], "--plot", tmp_path / "a.png")
    assert (status, errors) == (0, "")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_what_cannot_be_drawn(command, tmp_path):
    assert (
        "several values for --time"
        in command("reliability", *FILES, "--plot", tmp_path / "a.svg")[2]
    )
    assert "ends in .png" in command("importance", *FILES, "--plot", tmp_path / "a.txt")[2]
    assert not list(tmp_path.iterdir())


def test_info(command, write):
    found = json.loads(command("info", write("from,to,p\na,b,0.9\nb,c,\nx,y,1\n"), "--json")[1])
    assert (found["nodes"], found["components"], found["method"]) == (5, 2, "exact")
    assert (found["links_without_data"], found["links_without_rates"]) == (
        [["b", "c"]],
        [["a", "b"], ["b", "c"]],
    )
    _, output, _ = command(
        "info", nr.datasets.path("gabriel-300"), "--link-q", 1e-3, "--max-memory", "50MB"
    )
    assert output.splitlines()[-1].split() == ["method", "bounds"]


def marked(ax, name):
    found = [drawn for drawn in ax.collections if drawn.get_label() == name]
    return found[0].get_offsets().tolist() if found else []


def test_the_map_marks_the_nodes_of_the_analysis(ax):
    town = nr.datasets.load("water-town")
    place = {node: [town.node_attributes(node)[k] for k in "xy"] for node in town.node_ids}
    nr.plot.network(town, nr.supply(town, ["J1"]), ax=ax)
    assert marked(ax, "source") == [place["J1"]]
    assert len(marked(ax, "valve")) == len(town.devices)
    ax.clear()
    nr.plot.network(town, nr.importance(town, nr.Terminals(["J2", "J9"])), ax=ax)
    assert (marked(ax, "source"), marked(ax, "terminal")) == ([], [place["J2"], place["J9"]])


def test_nodes_without_customers_do_not_set_the_scale(ax):
    pipe, pump = (nr.Component(failure_rate="1/year", mttr=time) for time in ("2 h", "200 h"))
    star = nr.Network([("s", "a"), ("s", "b")], links=[pipe, pump])
    nr.plot.network(star, nr.supply(star, ["s"], weight={"a": 1}), ax=ax)
    assert coloured(ax).norm.vmax == pytest.approx(2, 1e-3)


def test_segments_and_devices(ax):
    feeder = nr.datasets.load("feeder")
    found = nr.segments(feeder)
    nr.plot.network(feeder, found, ax=ax)
    assert len(marked(ax, "standby switch")) == sum(device.standby for device in feeder.devices)
    nr.plot.network(feeder, found, "customers", ax=ax)
    assert coloured(ax).get_array().max() == max(one.customers for one in found if one.links)


def test_a_ranking_of_supply_importance_keeps_its_labels_inside(ax):
    backbone = nr.datasets.load("backbone-ducts")
    found = nr.supply_importance(backbone)
    nr.plot.importance(found, ax=ax).figure.draw_without_rendering()
    assert ax.get_yticklabels()[0].get_text() == "risk Munich north duct"
    assert ax.patches[0].get_width() == close(found.risks["Munich north duct"].saidi * 525_600)
    assert all(text.get_window_extent().x1 < ax.get_window_extent().x1 for text in ax.texts)


@pytest.mark.parametrize("figure", ["unavailability", "nines", "frequency", "mean_down"])
def test_the_heat_map_starts_with_the_worst(ax, figure):
    found = nr.pairs(nr.datasets.load("backbone-ducts"))
    nr.plot.pairs(found, figure, ax=ax)
    first = tuple(text.get_text() for text in ax.get_xticklabels()[:2])
    assert set(first) == set(next(iter(found)))
    factor = 8760 if figure in ("unavailability", "mean_down") else 1
    assert ax.images[0].get_array()[0, 1] == close(getattr(found[first], figure) * factor)


@pytest.mark.parametrize("budget", [4, np.inf])
def test_gain_against_money(ax, budget):
    line = nr.Network([("s", "a"), ("a", "b")], links=0.9)
    options = nr.Option("x", 3, add=[("s", "b", {"p": 0.9})]), nr.Option("y", 2, links=0.95)
    plan = nr.improve(line, options, budget, ["s"])
    assert nr.plot.plan(plan, ax=ax).lines[0].get_ydata()[-1] == close(plan.before - plan.after)


def test_a_layout_keeps_the_twigs_of_a_long_feeder_apart(ax):
    graph = nx.cycle_graph(200)
    graph.add_edges_from((node, (node, "load")) for node in range(0, 200, 10))
    network = nr.Network(graph)
    places = np.asarray(nr.plot.network(network, ax=ax).collections[-1].get_offsets())
    lengths = np.hypot(*(places[system_of(network).tails] - places[system_of(network).heads]).T)
    assert lengths.min() > 0.5 * np.median(lengths)


def test_a_band_from_zero_lies_below_its_upper_end():
    pipes = [nr.Block(name, 1 - 1e-9, capacity=1, demand=1) for name in "ab"]
    found = nr.flow_availability(
        nr.parallel(*pipes, nr.Block("c", 0.5, demand=1)), method="sampling", samples=1000, seed=1
    )
    ax = nr.plot.flow(found, ax=Figure().subplots(), log=True)
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert 0 < heights.min() < found.interval[1][1] / 10


def test_without_a_failure_the_band_starts_at_zero(ax):
    sound = nr.Network([(1, 2)], nr.Component(failure_rate=1e-9, repair_rate=1))
    found = nr.simulate(sound, horizon=1, runs=100, seed=1)
    nr.plot.reliability(found, ax=ax, log=True)
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert (ax.get_yscale(), heights.min(), heights.max()) == ("linear", 0, found.interval(1)[1])


def test_a_map_points_at_the_worst_nodes(ax):
    town = nr.datasets.load("water-town")
    found = nr.supply(town)
    nr.plot.network(town, found, ax=ax)
    worst = np.sort(found.nodes.column("unavailability"))[::-1][:3] * 8760
    shown = [float(text.get_text().rpartition(": ")[2]) for text in ax.texts]
    assert shown == pytest.approx(worst, rel=5e-3)
    assert all(text.arrow_patch for text in ax.texts)
