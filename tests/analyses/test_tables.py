"""What holds for every result: it exports its table, and it declares any further ones."""

import csv
import inspect
import io
from types import SimpleNamespace

import pytest

import netrel as nr
from netrel.analyses.results import Tabular
from netrel.analyses.table import Table
from tests.support import close

# A source feeds two loads through a ring. No node can fail, so the rankings leave the nodes out
# until they are asked for.
RING = """\
element,id,from,to,mttf (h),mttr (h),capacity (MW),source,demand (MW),profile,name,x,y
link,a,s,m,90,10,2,,,,,,
link,b,m,t,90,10,2,,,,,,
link,c,s,t,90,10,1,,,,,,
node,s,,,,,,yes,,,Plant,0,0
node,m,,,,,,,1,load,Mill,1,1
node,t,,,,,,,1,load,Town,2,0
"""
FILES = {
    "ring": RING,
    "chances": "from,to,p\ns,t,0.9\n",
    "fragile": "id,mttf (h),mttr (h)\nm,900,3\n",
    "valves": "link,node\na,s\nc,s\n",
    "events": "event,rate,link,q\nm,0.1,a,0.5\n",  # The event has the same id as a node.
    "profiles": "load\n1\n0.5\n",
    "costs": "duration (h),cost (EUR/kW)\n1,2\n4,8\n",
    "register": "id,length (km),material\na,1,iron\nb,2,iron\nc,1,iron\n",
    "records": "link,date\na,2010-01-01\nb,2012-01-01\n",
}
ENDS = nr.Terminals(["s", "t"])
RENEWAL = nr.Option("renew", 1, links={"a": {"mttr": "1 h"}})


def simulation(study):
    return nr.simulate(study.net, horizon=100, runs=50, seed=1, carry_on=True)


def periods(study):
    return nr.simulate_supply(study.net, runs=20, seed=1, cost=study.costs)


def fit(study):
    return nr.fit_rates(study.register, study.records, start="2010-01-01", end="2013-01-01")


# How to make each kind of result. A name starts with that of the analysis, and a dot sets off a
# variant, or a result that comes from another result.
RESULTS = {
    "compare": lambda study: nr.compare({"today": study.net, "planned": study.net}),
    "adequacy": lambda study: nr.adequacy(study.net, study.profiles),
    "availability": lambda study: nr.availability(study.net),
    "availability.times": lambda study: nr.availability(study.net, t=[1, 2]),
    "cut_spectrum": lambda study: nr.cut_spectrum(study.net),
    "survival_signature": lambda study: nr.survival_signature(
        study.net, types=dict.fromkeys(study.net.link_ids, "pipe")
    ),
    "cut_spectrum.availability": lambda study: nr.cut_spectrum(study.net).availability(1, 9),
    "cut_spectrum.reliability": lambda study: nr.cut_spectrum(study.net).reliability([0.5, 0.9]),
    "disjoint_products": lambda study: nr.disjoint_products(study.net, ENDS),
    "disjoint_products.evaluate": lambda study: nr.disjoint_products(study.net, ENDS).evaluate(0.5),
    "factor": lambda study: nr.factor(study.net),
    "fit_rates": fit,
    "flow_availability": lambda study: nr.flow_availability(study.net),
    "flow_availability.one_level": lambda study: nr.flow_availability(study.net).importance(2),
    "flow_availability.all_levels": lambda study: nr.flow_availability(study.net).importance(),
    "hazard": lambda study: nr.hazard(study.net, study.events),
    "importance": lambda study: nr.importance(study.net),
    "improve": lambda study: nr.improve(study.net, [RENEWAL], 1),
    "minimal_cuts": lambda study: nr.minimal_cuts(study.net),
    "minimal_paths": lambda study: nr.minimal_paths(study.net, ENDS),
    "pairs": lambda study: nr.pairs(study.net),
    "reliability": lambda study: nr.reliability(study.net),
    "reliability.without_units": lambda study: nr.reliability(nr.read(study.chances)),
    "segments": lambda study: nr.segments(nr.read(study.ring, device_file=study.valves)),
    "simulate": simulation,
    "simulate.outages": lambda study: simulation(study).outages,
    "simulate_supply": periods,
    "simulate_supply.chances": lambda study: periods(study).nodes.chance_above(outage="4 h"),
    "suggest": lambda study: nr.suggest(study.net, "links", 1, link={"mttf": "9 h", "mttr": "1 h"}),
    "supply": lambda study: nr.supply(study.net, cost=study.costs),
    "supply_importance": lambda study: nr.supply_importance(study.net),
    "supply_importance.failing_node": lambda study: nr.supply_importance(
        nr.read(study.ring, node_file=study.fragile)
    ),
    "trace": lambda study: nr.trace(study.net, seed=1),
}
# The files that a result is made from, where that is not the ring alone.
INPUTS = {
    "adequacy": ["ring", "profiles"],
    "fit_rates": ["register", "records"],
    "hazard": ["ring", "events"],
    "reliability.without_units": ["chances"],
    "segments": ["ring", "valves"],
    "simulate_supply": ["ring", "costs"],
    "simulate_supply.chances": ["ring", "costs"],
    "supply": ["ring", "costs"],
}
# The results that have figures for a map.
MAPPED = {
    "fit_rates",
    "flow_availability",
    "hazard",
    "importance",
    "improve",
    "segments",
    "simulate_supply",
    "simulate_supply.chances",
    "suggest",
    "supply",
    "supply_importance",
    "supply_importance.failing_node",
}
# The public functions that return no figures: they read, build or save something.
WITHOUT_RESULT = {
    "c_function",
    "compile",
    "from_pandapower",
    "from_wntr",
    "get_include",
    "parallel",
    "read",
    "report",
    "series",
    "write",
}

pytestmark = pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
for_every_result = pytest.mark.parametrize("name", RESULTS)


@pytest.fixture
def study(write):
    """The path of each of the `FILES` by its name, and the ring as the network `net`."""
    paths = {name: write(text, f"{name}.csv") for name, text in FILES.items()}
    return SimpleNamespace(net=nr.read(paths["ring"]), **paths)


def rows_of(text):
    return list(csv.reader(io.StringIO(text)))


def declared_tables(result):
    """Return all of a result's tables, also those that are computed only on request."""
    return [result._declared_table(declared) for declared in result._declared_tables()]


def saved_layers(network, result, path):
    """Save a result with its network, and return each layer as CSV text, or None if refused."""
    pyogrio = pytest.importorskip("pyogrio")
    try:
        nr.write(network, path, results=[result])
    except nr.InputError as error:
        if "has no figures" in str(error) or "results takes" in str(error):
            return None
        raise
    return {
        layer: pyogrio.read_dataframe(path, layer=layer, read_geometry=False).to_csv()
        for layer, _ in pyogrio.list_layers(path)
    }


def test_every_public_analysis_is_listed():
    functions = {name for name in nr.__all__ if inspect.isfunction(getattr(nr, name))}
    assert functions - WITHOUT_RESULT == {name.partition(".")[0] for name in RESULTS}


@for_every_result
def test_csv_and_pandas_give_the_same_table(study, tmp_path, name):
    result = RESULTS[name](study)
    saved = tmp_path / "saved.csv"
    for table in (result, *declared_tables(result)):
        text = table.to_csv(saved)
        assert saved.read_text() == text
        header, *body = rows_of(text)
        frame = table.to_pandas()
        index_column = [frame.index.name] if frame.index.name else []
        assert [*index_column, *frame.columns] == header
        assert [len(row) for row in body] == [len(header)] * len(frame)
    assert len(result.to_pandas()) > 0


@for_every_result
def test_no_table_is_saved_over_an_input(study, name):
    result = RESULTS[name](study)
    for table in (result, *declared_tables(result)):
        for file in INPUTS.get(name, ["ring"]):
            path = getattr(study, file)
            with pytest.raises(nr.InputError, match="would replace"):
                table.to_csv(path)
            assert path.read_text() == FILES[file]


@for_every_result
def test_every_table_among_the_attributes_is_declared(study, name):
    result = RESULTS[name](study)
    if isinstance(result, Table):
        assert declared_tables(result) == [result]
        return
    public = [attribute for attribute in dir(result) if not attribute.startswith("_")]
    tables = {attribute for attribute in public if isinstance(getattr(result, attribute), Tabular)}
    assert tables == {declared.name for declared in result._declared_tables()}


@for_every_result
def test_layers_do_not_depend_on_earlier_access(study, tmp_path, name):
    untouched = RESULTS[name](study)
    read_through = RESULTS[name](study)
    declared_tables(read_through)
    layers = saved_layers(study.net, untouched, tmp_path / "untouched.gpkg")
    assert layers == saved_layers(study.net, read_through, tmp_path / "read.gpkg")
    assert (layers is not None) == (name in MAPPED)


@pytest.mark.parametrize(
    ("name", "has_node_figures"),
    [("importance", True), ("supply_importance.failing_node", True), ("supply_importance", False)],
)
def test_layers_have_the_nodes_if_the_other_exports_do(study, tmp_path, name, has_node_figures):
    pyogrio = pytest.importorskip("pyogrio")
    result = RESULTS[name](study)
    path = tmp_path / "layers.gpkg"
    nr.write(study.net, path, results=[result])
    columns = pyogrio.read_info(path, layer="nodes")["fields"]
    assert any(column.startswith("result_") for column in columns) == has_node_figures
    assert ("nodes" in result.to_dict()) == has_node_figures
    assert ("\nnode," in result.to_csv()) == has_node_figures


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("availability", "availability"),
        ("availability.times", "availability --time 1 2"),
        ("factor", "factor"),
        ("flow_availability.one_level", "flow --importance 2"),
        ("minimal_cuts", "cuts"),
        ("minimal_paths", "paths --terminals s t"),
        ("pairs", "pairs"),
        ("reliability", "reliability"),
        ("supply_importance", "supply --importance"),
    ],
)
def test_the_command_prints_the_same_table_and_then_further_columns(study, command, name, words):
    subcommand, *options = words.split()
    _, output, _ = command(subcommand, study.ring, *options, "--csv")
    exported = rows_of(RESULTS[name](study).to_csv())
    width = len(exported[0])
    assert [row[:width] for row in rows_of(output)] == exported


def test_an_event_does_not_get_the_name_of_a_node(study, command):
    _, output, _ = command("hazard", study.ring, "--events", study.events, "--csv")
    header, (event, *_) = rows_of(output)
    assert event == "m"
    assert "name" not in header


def test_figures_with_several_axes_get_a_row_for_each_entry():
    spectrum = nr.cut_spectrum(nr.Network([(1, 2), (2, 3)]))
    table = spectrum.reliability([[0.1, 0.2], [0.3, 0.4]]).to_pandas()
    assert table["reliability"].tolist() == close([0.01, 0.04, 0.09, 0.16])  # both links: p squared


def test_the_importance_for_a_flow_has_a_row_for_each_level_and_element(study):
    flow = nr.flow_availability(study.net)
    table = flow.importance().to_pandas().set_index(["level", "id"])["importance"]
    expected = {
        (level, link): importance
        for level in (0, 1, 2)
        for link, importance in flow.importance(level).links.items()
    }
    assert table.to_dict() == close(expected)


def test_exporting_minimal_sets_does_not_advance_their_iterator(study):
    paths = nr.minimal_paths(study.net, ENDS)
    first = next(paths)
    assert paths.to_csv() == "size,links,nodes\n1,c,\n2,a b,\n"
    assert sorted([first, *paths]) == [("a", "b"), ("c",)]


def test_closed_minimal_sets_give_no_more(study):
    cuts = nr.minimal_cuts(study.net)
    next(cuts)
    cuts.close()
    assert list(cuts) == []


def test_a_table_of_devices_is_saved_only_with_its_own_network(study, tmp_path):
    def with_valve_that_sticks(link, node):
        valves = [nr.Device("a", "s"), nr.Device("c", "s"), nr.Device(link, node, p=0.9)]
        return study.net.replace(devices=valves)

    network = with_valve_that_sticks("b", "m")
    devices = nr.supply_importance(network).devices
    nr.write(network, tmp_path / "same.gpkg", results=[devices])
    with pytest.raises(nr.InputError, match="another network"):
        nr.write(with_valve_that_sticks("b", "t"), tmp_path / "other.gpkg", results=[devices])


@pytest.mark.parametrize("name", ["saved.xlsx", "saved.JSON", "saved.csv.gz"])
def test_csv_under_the_name_of_another_format_is_saved_with_a_warning(study, tmp_path, name):
    with pytest.warns(nr.NetrelWarning, match=f"{name} was saved as CSV text"):
        text = nr.supply(study.net).to_csv(tmp_path / name)
    assert (tmp_path / name).read_text() == text


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["saved.csv", "saved.txt", "saved", "saved.2024"])
def test_csv_under_any_other_name_is_saved_in_silence(study, tmp_path, name):
    text = nr.supply(study.net).to_csv(tmp_path / name)
    assert (tmp_path / name).read_text() == text


@pytest.mark.parametrize("export", [Tabular.to_csv, Tabular.to_pandas, Table.to_pandas])
def test_the_help_of_an_export_names_its_units(export):
    assert "in the network's units" in export.__doc__
