"""Every analysis honours each feature or names it, as tests/feature_table.py says.

A feature is honoured if it changes the figures. Whether the changed figures are right is the matter
of tests/crossing/.
"""

import inspect
import re
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import timedelta
from functools import cache
from typing import Any, NamedTuple

import pandas
import pytest

import netrel as nr
from netrel._support.batches import WorkerPool
from tests import feature_table
from tests.feature_calls import CALLS, ENDS, LOADS, PIPE, STORM, study, switchgear, valves
from tests.feature_table import HONOURED, NO_BEARING, REFUSED, STATED, TABLES, THREADS_ONLY, WARNED

# The public functions that only read, write or build a network.
NO_ANALYSES = {
    "read",
    "write",
    "from_pandapower",
    "from_wntr",
    "series",
    "parallel",
    "get_include",
    "c_function",
}
# The names that arguments have if they are times, and if they are tables.
TIME_NAMES = {"t", "times", "horizon", "period", "step", "momentary", "switching_time", "mttr"}
TABLE_NAMES = {"events", "profiles", "options", "register", "records"}
# A report's figures are in its tables, and in its sentences on limits. It also lists its warnings.
FIGURES_ON_PAGE = re.compile(r"<td.*?</td>|The chance that [^<]*")
# The end of a report names its input files, so it differs between a path and a DataFrame.
ACCOUNT_OF_FILES = re.compile(r'id="files"|How the files were read')


class Outcome(NamedTuple):
    """What a call gave: its figures and its printed form as text, and its warnings."""

    figures: str
    printed: str
    warnings: str


def call(analysis, /, network=None, **arguments):
    """Call an analysis, on the plain study by default, and return its result."""
    if network is None:
        network = study(devices=switchgear()) if analysis == "segments" else study()
    function = CALLS[analysis].function or getattr(nr, analysis)
    return function(network, **CALLS[analysis].arguments | arguments)


def outcome(analysis, /, network=None, **arguments):
    """Call an analysis as `call` does, export its result, and return all that it said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", nr.NetrelWarning)
        result = call(analysis, network, **arguments)
        figures = result.to_csv() if hasattr(result, "to_csv") else str(result)
        if hasattr(result, "to_dict"):
            figures += str(result.to_dict())
        printed = str(result)
    if analysis == "report":
        before_files = ACCOUNT_OF_FILES.split(figures)[0]
        figures = " ".join(FIGURES_ON_PAGE.findall(before_files))
    return Outcome(figures, printed, "\n".join(str(warning.message) for warning in caught))


def parameters_of(analysis):
    """Return the names of an analysis's arguments."""
    return set(inspect.signature(getattr(nr, analysis)).parameters)


def cells_of(*tables):
    """Return every cell of these tables as its analysis, its feature and its verdict."""
    return [
        (analysis, feature, verdict)
        for table in tables
        for analysis, row in TABLES[table].items()
        for feature, verdict in row.items()
    ]


def column(feature):
    """Return a mark that runs a test for each analysis, with its verdict on one convenience."""
    verdicts = [(analysis, row[feature]) for analysis, row in TABLES["conveniences"].items()]
    return pytest.mark.parametrize(("analysis", "verdict"), verdicts)


def assert_not_taken(analysis, argument):
    """Check that an analysis lacks an argument, and that Python refuses it by its name."""
    assert argument not in parameters_of(analysis)
    with pytest.raises(TypeError, match=argument):
        call(analysis, **{argument: None})


def test_every_public_analysis_has_its_rows():
    functions = {name for name in nr.__all__ if inspect.isfunction(getattr(nr, name))}
    analyses = functions - NO_ANALYSES | {"Stepper"}
    assert set(CALLS) == analyses
    for table in TABLES.values():
        assert set(table) == analyses


def test_every_public_criterion_has_its_column():
    public = [getattr(nr, name) for name in nr.__all__]
    kinds = {kind.__name__ for kind in public if nr.Criterion in getattr(kind, "__mro__", ())[1:]}
    assert set(TABLES["criteria"]["reliability"]) == kinds


def test_the_tables_of_the_manual_are_fresh():
    page = feature_table.PAGE.read_text(encoding="utf-8")
    assert page == feature_table.with_fresh_tables(page), "run python -m tests.feature_table"


# What a network can hold


@dataclass(frozen=True)
class Variant:
    """The arguments of `study` that add a feature, and a pattern for the words that name it.

    `without` are those of the study that it is compared with.
    """

    words: str
    changes: dict[str, Any]
    without: dict[str, Any] = field(default_factory=dict)


TANK = {"source": True, "supply": 3}
VARIANTS = {
    "nodes": Variant("nodes", {"nodes": {"a": {"mttf": "300 h", "mttr": "20 h"}}}),
    "one_way": Variant("one-way", {"links": {link: {"directed": True} for link in ("ab", "bt")}}),
    "devices": Variant("devices", {"devices": valves()}),
    "sticking": Variant(
        r"p=0\.5|stick|cannot honour the network's \d+ devices",
        {"devices": valves(p=0.5)},
        without={"devices": valves()},
    ),
    "risks": Variant("risk", {"risks": [nr.Risk("duct", PIPE, links=["sa", "sb"])]}),
    "switching": Variant(
        r"switching is not counted|cannot honour the network's \d+ devices",
        {"devices": switchgear("3 h")},
        without={"devices": switchgear("1 h")},
    ),
    "temporary": Variant(
        "temporary faults are not counted", {"links": {"sa": {"temporary_rate": "0.01/h"}}}
    ),
    "reserve": Variant(
        "reserve|never run out",
        {"nodes": {"b": TANK | {"reserve": "2 h"}}},
        without={"nodes": {"b": TANK}},
    ),
    "profile": Variant(
        "profile",
        {"nodes": {"a": {"profile": "load"}, "b": {"profile": "load"}, "t": {"profile": "night"}}},
    ),
    "derated": Variant("derated", {"nodes": {"s": {"derated": {4: 0.1}}}}),
}


def storm_that_also_strikes(kind, element):
    """Return the table of events with a further row for a node or a risk."""
    row = pandas.DataFrame({"event": ["storm"], "rate": [0.1], kind: [element], "q": [0.2]})
    return pandas.concat([STORM, row], ignore_index=True)


# The arguments that must come with a feature. Some analyses take no failure data from the network,
# so these cells test the effect of the argument.
ARGUMENTS_WITH_FEATURE = {
    ("hazard", "nodes"): {"events": storm_that_also_strikes("node", "a")},
    ("hazard", "risks"): {"events": storm_that_also_strikes("risk", "duct")},
    ("cut_spectrum", "nodes"): {"elements": "both"},
    ("survival_signature", "nodes"): {"types": {"sa": "link", "sb": "link", "a": "node"}},
    ("adequacy", "profile"): {"profiles": LOADS.assign(night=[1.0, 0.5])},
    ("Stepper", "nodes"): {"failed_nodes": ["a"]},
    ("Stepper", "risks"): {"failed_risks": ["duct"]},
}


def network_for(analysis, feature, changes):
    """Return the study with these changes, and with the devices that the cell needs to matter."""
    needs_breakers = feature == "temporary" and TABLES["network"][analysis]["switching"] == HONOURED
    if needs_breakers or (analysis == "segments" and feature != "devices"):
        changes = {"devices": switchgear()} | changes
    elif analysis == "segments":  # It needs some devices, so compare with fewer.
        changes = {"devices": valves()[:1]} | changes
    return study(**changes)


@pytest.mark.parametrize(("analysis", "feature", "verdict"), cells_of("network", "amounts"))
def test_what_a_network_holds(analysis, feature, verdict):
    variant = VARIANTS[feature]
    network = network_for(analysis, feature, variant.changes)
    if verdict == REFUSED:
        with pytest.raises(nr.InputError, match=variant.words):
            outcome(analysis, network)
        return

    without = outcome(analysis, network_for(analysis, feature, variant.without))
    changed = outcome(analysis, network, **ARGUMENTS_WITH_FEATURE.get((analysis, feature), {}))
    if verdict == HONOURED:
        assert changed.figures != without.figures
        return
    assert changed.figures == without.figures
    if verdict == WARNED:
        assert re.search(variant.words, changed.warnings)
    elif verdict == STATED:
        assert re.search(variant.words, changed.printed)
    else:
        assert (verdict, changed.warnings) == (NO_BEARING, without.warnings)


@pytest.mark.parametrize("analysis", [nr.reliability, nr.availability, nr.importance, nr.pairs])
def test_what_is_left_out_is_said_also_without_units(analysis):
    line = [("s", "a", {"id": 1}), ("a", "b", {"id": 2})]
    data = nr.Component(failure_rate=1, repair_rate=100)
    with_breaker = nr.Network(line, data, devices=[nr.Device(1, "s", "breaker", switching_time=1)])
    assert "switching is not counted" in str(analysis(with_breaker))

    with_temporary_faults = nr.Network([("s", "a", {"temporary_rate": 3})], data)
    assert "temporary faults are not counted" in str(analysis(with_temporary_faults))


@pytest.mark.parametrize("feature", ["reserve", "profile"])
def test_the_criterion_delivers_warns_of_amounts_as_flow_availability_does(feature):
    variant = VARIANTS[feature]
    assert TABLES["amounts"]["flow_availability"][feature] == WARNED
    with pytest.warns(nr.NetrelWarning, match=variant.words):
        nr.availability(study(**variant.changes), nr.Delivers(5))


@pytest.mark.parametrize(
    ("analysis", "verdict"),
    [
        (analysis, verdict)
        for analysis, row in TABLES["deratings"].items()
        for verdict in row.values()
        if verdict != NO_BEARING
    ],
)
def test_derated_states_with_the_criterion_delivers(analysis, verdict):
    network = study(**VARIANTS["derated"].changes)
    criterion = CRITERIA["Delivers"]
    if verdict == REFUSED:
        with pytest.raises(nr.InputError, match=r"attribute derated, which .* cannot honour"):
            outcome(analysis, network, criterion=criterion)
    else:
        changed = outcome(analysis, network, criterion=criterion)
        assert changed.figures != figures_for_criterion(analysis, "Delivers")


@pytest.mark.parametrize("analysis", ["improve", "suggest"])
def test_a_plan_for_a_criterion_treats_equipment_as_availability_does(analysis):
    with pytest.raises(nr.InputError, match=VARIANTS["sticking"].words):
        call(analysis, study(devices=valves(p=0.5)), criterion=ENDS)
    plan = call(analysis, study(devices=switchgear()), criterion=ENDS)
    assert "switching is not counted" in str(plan)


# Criteria

# No two of these agree in all states of the study.
CRITERIA = {
    "AllTerminal": nr.AllTerminal(),
    "Terminals": ENDS,
    "Supplied": nr.Supplied(["s", "b"], ["t"]),
    "LargestComponent": nr.LargestComponent(3),
    "Delivers": nr.Delivers(5),
    "Within": nr.Within("s", ["t"], hops=2),
    "Custom": nr.Custom(lambda links, nodes: links.sum() >= 4),
}


@cache
def figures_for_criterion(analysis, kind):
    return outcome(analysis, criterion=CRITERIA[kind]).figures


@pytest.mark.parametrize(("analysis", "kind", "verdict"), cells_of("criteria"))
def test_criteria(analysis, kind, verdict):
    if verdict == NO_BEARING:
        assert_not_taken(analysis, "criterion")
    elif verdict == REFUSED:
        with pytest.raises(nr.InputError, match=f"not for {kind}|{kind} has no"):
            outcome(analysis, criterion=CRITERIA[kind])
    else:
        row = TABLES["criteria"][analysis]
        honoured = [
            figures_for_criterion(analysis, other) for other in row if row[other] == HONOURED
        ]
        assert honoured.count(figures_for_criterion(analysis, kind)) == 1


# Conveniences


@column("units")
def test_times_take_units(analysis, verdict):
    times = CALLS[analysis].times
    assert parameters_of(analysis) & TIME_NAMES <= set(times)
    assert verdict == (HONOURED if times else NO_BEARING)
    # Switching in an hour is momentary under one of the two times below, and not under the other.
    # The switch that takes a day is worth automating under both.
    *quick_devices, _ = switchgear("1 h")
    network = study(devices=[*quick_devices, switchgear("1 day")[-1]])
    for name, arguments in times.items():

        def figures_at(time, name=name, arguments=arguments):
            return outcome(analysis, network, **arguments, **{name: time}).figures

        # A plain limit is a share of the time, and a device's time needs a unit if the data have.
        in_hours = figures_at("12 h" if name in ("limit", "switching_time") else 12)
        assert figures_at("0.5 days") == in_hours, name
        assert figures_at(timedelta(hours=12)) == in_hours, name
        assert figures_at("30 min") != in_hours, name


def complaints(analysis, **arguments):
    """Return the refusal of a call that exceeds a budget, or else its warnings."""
    if "runs" in parameters_of(analysis):
        arguments["runs"] = 10**7  # The first few runs are made whatever the budget.
    try:
        return outcome(analysis, **arguments).warnings
    except nr.TooLargeError as error:
        return str(error)


@column("budgets")
def test_budgets_are_kept(analysis, verdict, clock):
    if verdict == NO_BEARING:
        assert_not_taken(analysis, "max_memory")
        assert_not_taken(analysis, "max_time")
        return
    assert re.search("max_memory|memory budget", complaints(analysis, max_memory=1))
    clock.tick = 1  # second, at each look at the clock
    in_seconds = complaints(analysis, max_time=0.75)
    assert "max_time" in in_seconds
    assert complaints(analysis, max_time="0.0125 min") == in_seconds
    assert complaints(analysis, max_time=timedelta(milliseconds=750)) == in_seconds


@cache
def sampled_figures(analysis, seed, workers=None):
    settings = {} if workers is None else {"workers": workers}
    if seed is not None:
        settings["seed"] = seed
    return outcome(analysis, **CALLS[analysis].sampling, **settings).figures


@column("seed")
def test_a_seed_decides_the_samples(analysis, verdict):
    if verdict == NO_BEARING:
        assert_not_taken(analysis, "seed")
        return
    again = outcome(analysis, **CALLS[analysis].sampling, seed=1).figures
    assert sampled_figures(analysis, seed=1) == again
    assert sampled_figures(analysis, seed=2) != again


@column("workers")
def test_workers_reach_the_pool_and_change_no_figure(analysis, verdict, monkeypatch):
    if verdict == NO_BEARING:
        assert_not_taken(analysis, "workers")
        return
    seed = 1 if "seed" in parameters_of(analysis) else None
    by_default = sampled_figures(analysis, seed)

    counts = []
    make_pool = WorkerPool.__init__

    def make_pool_and_note_workers(pool, workers, *arguments, **keywords):
        counts.append(workers)
        make_pool(pool, workers, *arguments, **keywords)

    monkeypatch.setattr(WorkerPool, "__init__", make_pool_and_note_workers)
    assert sampled_figures(analysis, seed, workers=3) == by_default
    assert 3 in counts


class CountingExecutor(ThreadPoolExecutor):
    """An executor that counts the jobs that it is given."""

    job_count = 0

    def submit(self, *arguments, **keywords):
        self.job_count += 1
        return super().submit(*arguments, **keywords)


def analyses_with(argument):
    """Return a mark that runs a test for each analysis that has an argument."""
    analyses = [analysis for analysis in CALLS if argument in parameters_of(analysis)]
    return pytest.mark.parametrize("analysis", analyses)


@analyses_with("max_memory")
def test_max_memory_may_have_a_unit(analysis):
    outcome(analysis, max_memory="1 GB")
    with pytest.raises(nr.InputError, match=r"^max_memory: '1 km' is not a size such as 500MB"):
        call(analysis, max_memory="1 km")


@analyses_with("momentary")
@pytest.mark.parametrize(("momentary", "warning_count"), [(5, 1), ("5 h", 0), (1e-4, 0)])
def test_a_long_momentary_without_a_unit_draws_one_warning(analysis, momentary, warning_count):
    said = outcome(analysis, momentary=momentary).warnings
    assert said.count("momentary has no unit") == warning_count


@column("executor")
def test_an_executor_does_the_work(analysis, verdict):
    if verdict != HONOURED:
        assert_not_taken(analysis, "executor")
        assert (verdict == THREADS_ONLY) == ("workers" in parameters_of(analysis))
        return
    seed = {"seed": 1} if "seed" in parameters_of(analysis) else {}
    with CountingExecutor(1) as executor:
        given = outcome(analysis, **CALLS[analysis].sampling, **seed, executor=executor)
    assert executor.job_count > 0
    assert given.figures == sampled_figures(analysis, seed.get("seed"))


@column("tables")
def test_a_table_is_a_path_or_a_dataframe(analysis, verdict, tmp_path):
    tables = CALLS[analysis].tables
    assert parameters_of(analysis) & TABLE_NAMES <= set(tables)
    assert verdict == (HONOURED if tables else NO_BEARING)
    for name, arguments in tables.items():
        path = tmp_path / f"{name}.csv"
        frame = arguments[name]
        frame.to_csv(path, index=False)

        def figures_for(table, name=name, arguments=arguments):
            return outcome(analysis, **arguments | {name: table}).figures

        from_frame = figures_for(frame)
        assert figures_for(path) == from_frame, name
        assert figures_for(str(path)) == from_frame, name
        numbers = frame.select_dtypes("number")
        changed = frame.assign(**numbers / 2) if len(numbers.columns) else frame[1:]
        assert figures_for(changed) != from_frame, name


@column("to_csv")
@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
def test_a_result_saves_its_table(analysis, verdict, tmp_path):
    if verdict == NO_BEARING:
        analysis_itself = getattr(nr, analysis)
        arguments = [tmp_path / "report.html"] if analysis == "report" else []
        assert not hasattr(analysis_itself(study(), *arguments), "to_csv")
        return
    path = tmp_path / "result.csv"
    text = call(analysis).to_csv(path)
    assert path.read_bytes() == text.encode()
    assert len(pandas.read_csv(path)) > 0


def test_counting_single_faults_refuses_too_little_memory_by_name():
    for network in (study(), study(devices=switchgear())):
        for analysis in (nr.supply, nr.supply_importance):
            with pytest.raises(nr.TooLargeError, match="max_memory"):
                analysis(network, method="single-fault", max_memory=1)
