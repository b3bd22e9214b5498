"""Pictures show the figures that they are given."""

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
HOURS = 8760  # in a year
MINUTES = 60 * HOURS


@pytest.fixture
def ax():
    """Empty axes. They are laid out after the test, which fails if they cannot be drawn."""
    axes = Figure().subplots()
    yield axes
    axes.figure.draw_without_rendering()


def coloured(ax):
    """Return the first collection of points or lines that is drawn on a colour scale."""
    return next(drawn for drawn in ax.collections if drawn.get_array() is not None)


def band_heights(ax):
    """Return the heights of all corners of a plot's confidence band."""
    return ax.collections[0].get_paths()[0].vertices[:, 1]


def place_of(network, node):
    attributes = network.node_attributes(node)
    return [attributes["x"], attributes["y"]]


def test_a_map_of_the_supply(ax):
    supply = nr.supply(TOWN, SOURCES)
    assert nr.plot.network(TOWN, supply, ax=ax) is ax
    worst = supply.nodes.ranked()[0]
    shares = supply.nodes.column("unavailability")
    # The nodes are drawn from the best to the worst, which so lies on top.
    assert coloured(ax).get_array()[0] == close(shares[shares > 0].min() * HOURS)
    assert coloured(ax).get_offsets()[-1].tolist() == place_of(TOWN, worst)
    assert ax.figure.axes[1].get_ylabel() == "time out of service (hours a year)"
    brightness_of_worst = sum(coloured(ax).to_rgba(1e9)[:3])
    brightness_of_best = sum(coloured(ax).to_rgba(0)[:3])
    assert brightness_of_worst < brightness_of_best


@pytest.mark.parametrize("figure", ["birnbaum", "rrw"])
def test_a_map_and_a_ranking_of_importance(ax, figure):
    result = nr.importance(TOWN)
    nr.plot.network(TOWN, result, figure, ax=ax)
    assert coloured(ax).get_array().max() == result.links.column(figure).max()
    bars = nr.plot.importance(result, figure, top=4, ax=ax.figure.add_subplot())
    best = max(*result.links.column(figure), *result.nodes.column(figure))
    assert [bar.get_width() for bar in bars.patches][:1] == [best]


@pytest.mark.parametrize("graph", [nx.empty_graph(1), nx.empty_graph(3), nx.grid_2d_graph(20, 20)])
def test_a_map_needs_neither_coordinates_nor_failures(ax, graph):
    network = nr.Network(graph, 1)
    nr.plot.network(network, nr.supply(network, network.node_ids), ax=ax)
    assert np.isfinite([*ax.get_xlim(), *ax.get_ylim()]).all()


def test_a_node_without_coordinates_lies_among_its_neighbours(ax):
    nr.plot.network(nr.Network([(1, "$x"), ("$x", 3)]), ax=ax, positions={1: (0, 0), 3: (4, 2)})
    assert ax.collections[-1].get_offsets()[1].tolist() == [2, 1]


@pytest.mark.parametrize("log", [False, True])
def test_curves_end_at_the_figure_of_the_latest_time(ax, log):
    result = nr.simulate(TOWN, None, 2, 1000, 1)
    (line,) = nr.plot.reliability(result, ax=ax, log=log).lines
    assert line.get_ydata()[-1] == (result.unreliability() if log else result.reliability())
    assert len(ax.collections) == 1
    exact = nr.reliability(TOWN, t=[2, 0, 1])
    nr.plot.reliability(exact, ax=ax, log=log, label="no repair")
    expected = exact.unreliability if log else exact.reliability
    assert ax.lines[1].get_ydata()[-1] == expected[0]  # that of t = 2


def test_the_levels_of_a_flow_end_at_the_full_demand(ax):
    flow = nr.flow_availability(TOWN)
    full_demand = 80
    assert nr.plot.flow(flow, ax=ax).lines[0].get_ydata()[-1] == flow.availability[full_demand]


def test_the_spectrum_starts_at_the_smallest_cuts(ax):
    line = nr.plot.spectrum(nr.cut_spectrum(grid(3, 3)), ax=ax).lines[0]
    # Of the 66 pairs of the 12 links, one pair cuts off each of the four corners.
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
def test_each_command_saves_its_picture(command, tmp_path, arguments):
    name, *options = arguments
    status, _, errors = command(name, *FILES, *options, "--plot", tmp_path / "a.png")
    assert (status, errors) == (0, "")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_a_picture_that_cannot_be_drawn_leaves_no_file(command, tmp_path):
    _, _, errors = command("reliability", *FILES, "--plot", tmp_path / "a.svg")
    assert "several values for --time" in errors
    _, _, errors = command("importance", *FILES, "--plot", tmp_path / "a.txt")
    assert "ends in .png" in errors
    assert not list(tmp_path.iterdir())


def marked(ax, label):
    """Return the points of the markers that the legend calls `label`."""
    markers = [drawn for drawn in ax.collections if drawn.get_label() == label]
    return markers[0].get_offsets().tolist() if markers else []


def test_the_map_marks_the_nodes_of_the_analysis(ax):
    town = nr.datasets.load("water-town")
    nr.plot.network(town, nr.supply(town, ["J1"]), ax=ax)
    assert marked(ax, "source") == [place_of(town, "J1")]
    assert len(marked(ax, "valve")) == len(town.devices)
    ax.clear()
    nr.plot.network(town, nr.importance(town, nr.Terminals(["J2", "J9"])), ax=ax)
    assert marked(ax, "source") == []
    assert marked(ax, "terminal") == [place_of(town, "J2"), place_of(town, "J9")]


def test_nodes_without_customers_do_not_set_the_scale(ax):
    pipe = nr.Component(failure_rate="1/year", mttr="2 h")
    pump = nr.Component(failure_rate="1/year", mttr="200 h")
    star = nr.Network([("s", "a"), ("s", "b")], links=[pipe, pump])
    nr.plot.network(star, nr.supply(star, ["s"], weight={"a": 1}), ax=ax)
    assert coloured(ax).norm.vmax == pytest.approx(2, 1e-3)  # the hours a year of node a


def test_a_map_of_segments_shows_devices_or_customers(ax):
    feeder = nr.datasets.load("feeder")
    result = nr.segments(feeder)
    nr.plot.network(feeder, result, ax=ax)
    assert len(marked(ax, "standby switch")) == sum(device.standby for device in feeder.devices)
    nr.plot.network(feeder, result, "customers", ax=ax)
    most_customers = max(segment.customers for segment in result if segment.links)
    assert coloured(ax).get_array().max() == most_customers


def test_a_ranking_of_supply_importance_keeps_its_labels_inside(ax):
    backbone = nr.datasets.load("backbone-ducts")
    result = nr.supply_importance(backbone)
    nr.plot.importance(result, ax=ax).figure.draw_without_rendering()
    assert ax.get_yticklabels()[0].get_text() == "risk Munich north duct"
    assert ax.patches[0].get_width() == close(result.risks["Munich north duct"].saidi * MINUTES)
    assert all(text.get_window_extent().x1 < ax.get_window_extent().x1 for text in ax.texts)


@pytest.mark.parametrize("figure", ["unavailability", "nines", "frequency", "mean_down"])
def test_the_heat_map_starts_with_the_worst(ax, figure):
    result = nr.pairs(nr.datasets.load("backbone-ducts"))
    nr.plot.pairs(result, figure, ax=ax)
    first = tuple(text.get_text() for text in ax.get_xticklabels()[:2])
    assert set(first) == set(next(iter(result)))
    factor = HOURS if figure in ("unavailability", "mean_down") else 1
    assert ax.images[0].get_array()[0, 1] == close(getattr(result[first], figure) * factor)


@pytest.mark.parametrize("budget", [4, np.inf])
def test_the_curve_of_a_plan_ends_at_its_gain(ax, budget):
    line = nr.Network([("s", "a"), ("a", "b")], links=0.9)
    options = nr.Option("x", 3, add=[("s", "b", {"p": 0.9})]), nr.Option("y", 2, links=0.95)
    plan = nr.improve(line, options, budget, ["s"])
    assert nr.plot.plan(plan, ax=ax).lines[0].get_ydata()[-1] == close(plan.before - plan.after)


def test_a_layout_gives_the_spurs_of_a_long_ring_room(ax):
    graph = nx.cycle_graph(200)
    graph.add_edges_from((node, (node, "load")) for node in range(0, 200, 10))
    network = nr.Network(graph)
    places = np.asarray(nr.plot.network(network, ax=ax).collections[-1].get_offsets())
    system = system_of(network)
    lengths = np.hypot(*(places[system.tails] - places[system.heads]).T)
    assert lengths.min() > 0.5 * np.median(lengths)


def test_a_band_from_zero_lies_below_its_upper_end():
    pipes = [nr.Block(name, 1 - 1e-9, capacity=1, demand=1) for name in "ab"]
    result = nr.flow_availability(
        nr.parallel(*pipes, nr.Block("c", 0.5, demand=1)), method="sampling", samples=1000, seed=1
    )
    ax = nr.plot.flow(result, ax=Figure().subplots(), log=True)
    heights = band_heights(ax)
    assert 0 < heights.min() < result.interval[1][1] / 10


def test_without_a_failure_the_band_starts_at_zero(ax):
    sound = nr.Network([(1, 2)], nr.Component(failure_rate=1e-9, repair_rate=1))
    result = nr.simulate(sound, horizon=1, runs=100, seed=1)
    nr.plot.reliability(result, ax=ax, log=True)
    heights = band_heights(ax)
    _, upper_end = result.interval(1)
    assert ax.get_yscale() == "linear"
    assert (heights.min(), heights.max()) == (0, upper_end)


def test_a_map_points_at_the_worst_nodes(ax):
    town = nr.datasets.load("water-town")
    result = nr.supply(town)
    nr.plot.network(town, result, ax=ax)
    worst = np.sort(result.nodes.column("unavailability"))[::-1][:3] * HOURS
    shown = [float(text.get_text().rpartition(": ")[2]) for text in ax.texts]
    assert shown == pytest.approx(worst, rel=5e-3)
    assert all(text.arrow_patch for text in ax.texts)
