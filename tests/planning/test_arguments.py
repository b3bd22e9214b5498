"""`improve` and `suggest` take tables, times, seeds and workers as the analyses do."""

import pandas
import pytest

import netrel as nr
from netrel.output.flags import as_flags
from netrel.planning.suggestions import links as link_suggestions
from tests.support import close, grid

PIPE = nr.Component(failure_rate="0.1/year", mttr="8 h")
LINE = nr.Network([("s", "a", {"id": "P1"}), ("a", "b", {"id": "P2"})], PIPE).replace(
    nodes={"s": {"source": True}, "a": {"demand": 1}, "b": {"demand": 3}}
)
OPTIONS = [
    nr.Option("renew", 1, links={"P1": {"failure_rate": "0.01/year"}}),
    nr.Option("loop", 2, add=[("s", "b", {"failure_rate": "0.2/year", "mttr": "6 h"})]),
]
OPTION_TABLE = """\
name,cost,link,from,to,failure_rate (1/year),mttr (h)
renew,1,P1,,,0.01,
loop,2,,s,b,0.2,6
"""
EVENT_TABLE = "event,link,q\n1,P1,0.2\n1,P2,0.5\n"
EVENTS = [{"event": 1, "link": "P1", "q": 0.2}, {"event": 1, "link": "P2", "q": 0.5}]

# For each table argument of `improve`: the text of a file, and the same as Python objects.
TABLES = {
    "options": (OPTION_TABLE, OPTIONS),
    "events": (EVENT_TABLE, EVENTS),
    "cost": ("duration (h),cost\n1,5\n", {"1 h": 5}),
}


def improve_line(options=OPTIONS, **arguments):
    return nr.improve(LINE, options, 2, **arguments)


@pytest.mark.parametrize(
    "form", [str, lambda path: path, pandas.read_csv], ids=["str", "Path", "frame"]
)
@pytest.mark.parametrize("argument", TABLES)
def test_a_table_is_a_path_or_a_data_frame(argument, form, write):
    text, objects = TABLES[argument]
    expected = improve_line(**{argument: objects})
    plan = improve_line(**{argument: form(write(text))})
    assert plan.chosen == expected.chosen != ()
    assert plan.alone.column("after") == close(expected.alone.column("after"))


@pytest.mark.parametrize("orientation", ["list", "records", "series"])
def test_options_may_be_a_dict_of_columns_or_a_list_of_dicts(orientation, write):
    # With these types, an empty cell of a Series is pandas.NA.
    table = pandas.read_csv(write(OPTION_TABLE)).convert_dtypes().to_dict(orientation)
    expected = improve_line()
    assert improve_line(table).alone.column("after") == close(expected.alone.column("after"))


@pytest.mark.parametrize("argument", TABLES)
def test_a_plan_is_not_saved_over_its_table(argument, write):
    text, _ = TABLES[argument]
    path = write(text)
    plan = improve_line(**{argument: path})
    for table in (plan, plan.alone):
        with pytest.raises(nr.InputError, match="would replace a file that it is made from"):
            table.to_csv(path)
    assert path.read_text() == text


def test_options_in_a_table_need_no_failure_data_in_events(write):
    plan = improve_line(write("name,cost,link\nrenew,1,P1\n"), events=EVENTS)
    # With P1 holding, only b is cut off, by P2. It has three quarters of the demand.
    assert plan.after == close(0.5 * 3 / 4)


def test_a_mistake_in_a_table_of_options_is_given_its_line(write):
    with pytest.raises(nr.InputError, match=r"line 4: option 'typo': unknown link 'P9'"):
        improve_line(write(OPTION_TABLE + "typo,1,P9,,,0.01,\n"))


@pytest.mark.filterwarnings("ignore::netrel.NetrelNote")
@pytest.mark.parametrize("kind", ["switches", "automation", "links"])
def test_times_take_a_unit(kind):
    feeder = nr.datasets.load("feeder")
    asked = {"kind": kind, "count": 1, "method": "single-fault"}
    in_minutes = nr.suggest(feeder, switching_time="10 min", momentary="5 min", **asked)
    in_seconds = nr.suggest(feeder, switching_time="600 s", momentary="300 s", **asked)
    assert in_minutes.chosen == in_seconds.chosen != ()
    assert in_minutes.after == close(in_seconds.after)
    assert {device.switching_time for device in in_minutes.options[0].devices} == {"10 min"}


def test_the_momentary_limit_of_improve_takes_a_unit():
    feeder = nr.datasets.load("feeder")
    renewal = nr.Option("renew", 1, links={feeder.link_ids[0]: {"failure_rate": "0.001/year"}})
    plan = nr.improve(feeder, [renewal], 1, minimize="saifi", momentary="2 h")
    assert plan.before == close(nr.supply(feeder, momentary="2 h").saifi)
    assert plan.before < nr.supply(feeder).saifi


MESH = grid(2, 3, links=0.7)
CORNERS = nr.Terminals([(0, 0), (1, 2)])
SHORTCUT = nr.Option("shortcut", 1, add=[((0, 0), (1, 1), {"p": 0.7})])


@pytest.mark.parametrize(
    "make_plan",
    [
        lambda **settings: nr.improve(MESH, [SHORTCUT], 1, **settings),
        lambda **settings: nr.suggest(MESH, "links", 1, **settings),
    ],
    ids=["improve", "suggest"],
)
def test_a_sampled_plan_depends_on_the_seed_and_not_on_the_workers(make_plan):
    sampled = {"criterion": CORNERS, "method": "sampling"}
    by_default = make_plan(**sampled)
    seeded = make_plan(seed=5, workers=1, **sampled)
    assert by_default.to_dict() == make_plan(seed=0, **sampled).to_dict()
    assert seeded.to_dict() == make_plan(seed=5, workers=2, **sampled).to_dict()
    assert seeded.before == nr.reliability(MESH, seed=5, **sampled).unreliability
    assert seeded.before != by_default.before


def test_the_seed_starts_the_search_for_cuts(monkeypatch):
    seeds = []
    likely_cuts = link_suggestions.likely_cuts

    def noting_the_seed(*arguments, seed):
        seeds.append(seed)
        return likely_cuts(*arguments, seed=seed)

    monkeypatch.setattr(link_suggestions, "likely_cuts", noting_the_seed)
    nr.suggest(LINE, "links", 1)
    nr.suggest(LINE, "links", 1, seed=7)
    assert seeds == [0, 7]


@pytest.mark.parametrize(("name", "value"), [("seed", -1), ("workers", 0)])
def test_a_bad_seed_or_number_of_workers_is_refused(name, value):
    with pytest.raises(nr.InputError, match=name):
        improve_line(**{name: value})
    with pytest.raises(nr.InputError, match=name):
        nr.suggest(LINE, "links", 1, **{name: value})


@pytest.mark.parametrize(
    ("call", "in_python", "on_command_line"),
    [
        (lambda: improve_line(minimize="cost"), "minimize='cost' needs", "--minimize cost needs"),
        (lambda: improve_line(minimize="cost"), "as cost=", "as --cost-file"),
        (lambda: improve_line(minimize="cut_off"), "as events=", "as --events"),
        (
            lambda: improve_line(minimize="worst_pair", momentary="5 min"),
            "momentary and capacity=True go",
            "--momentary and --capacity go",
        ),
        (lambda: nr.suggest(LINE, "valves"), "devices=, or a device file", "give --device-file"),
        (
            lambda: nr.suggest(LINE, "links", max_length=1),
            "max_length needs coordinates",
            "--max-link-length needs coordinates",
        ),
    ],
)
def test_an_error_names_an_argument_as_the_caller_spells_it(call, in_python, on_command_line):
    with pytest.raises(nr.InputError, match=in_python) as raised:
        call()
    assert on_command_line in as_flags(raised.value)


@pytest.mark.parametrize(
    ("link", "cause"),
    [
        ({"failure_rate": "1/km/year", "mttr": "1 h"}, "a rate per length needs coordinates"),
        ({"failure_rate": "1/km/year", "mttr": "1 h", "length": 3}, "length has no unit"),
        ({"failure_rate": "1/year", "mttr": "1 h/km"}, ".*only failure_rate may be per length"),
        ({"p": 3}, "p must lie between 0 and 1"),
    ],
)
def test_bad_data_of_a_new_link_are_refused_for_their_real_cause(link, cause):
    with pytest.raises(nr.InputError, match=f"^the data of a new link: {cause}"):
        nr.suggest(LINE, "links", 1, link=link)
