"""Options whose changes conflict with a plan's question, or with its shortcuts."""

import pytest

import netrel as nr
from tests.support import close, says

LINE = nr.Network([("s", "a"), ("a", "b")], 0.9).replace(nodes={"s": {"source": True}})
TANK = nr.Option("tank", 1, nodes={"b": {"source": True}})


@pytest.mark.parametrize("asked", [{"sources": ["s"]}, {"criterion": nr.Supplied(["s"])}])
def test_a_new_source_that_the_question_leaves_out_is_named(asked):
    with says("'tank' changes whether node 'b' is a source, which has no effect"):
        assert nr.improve(LINE, [TANK], 1, **asked).chosen == ()


def test_a_node_that_becomes_a_source_stays_a_customer():
    with says("the same nodes stand for the customers"):
        plan = nr.improve(LINE, [TANK], 1)
    # Of the two customers, b is always supplied, and a is out only while both its links are.
    assert plan.after == close(0.1**2 / 2)


def test_a_report_counts_a_new_source(tmp_path):
    network = LINE.replace(nodes={"b": {"customers": 1}})
    page = tmp_path / "page.html"
    nr.report(network, page, options=[TANK], budget=1)
    assert "Spending 1 on tank" in page.read_text(encoding="utf-8")


@pytest.mark.parametrize("attribute", ["customers", "demand"])
def test_an_option_cannot_change_what_stands_for_the_customers(attribute):
    option = nr.Option("estate", 1, nodes={"a": {attribute: 50}})
    with pytest.raises(nr.InputError, match=f"'estate' gives node 'a' the attribute '{attribute}'"):
        nr.improve(LINE, [option], 1)


@pytest.mark.parametrize("criterion", [nr.AllTerminal(), nr.Within("s", ["b"], 2)])
def test_a_new_link_without_failure_data_is_not_taken_for_perfect(criterion):
    with pytest.raises(nr.InputError, match="with the option 'loop'"):
        nr.improve(LINE, [nr.Option("loop", 1, [("s", "b")])], 1, criterion=criterion)


@pytest.mark.filterwarnings("ignore:overlapping failures")
@pytest.mark.parametrize(
    ("prices", "method"), [({1: 10}, "exact"), ({1: 10, 2: 20, 50: 21}, "approximate")]
)
def test_a_doubled_line_keeps_the_cost_of_its_overlapping_failures(prices, method):
    """The price of overlapping failures is exact only if it is a straight line in their length."""
    data = {"failure_rate": 1, "repair_rate": 9}
    line = nr.Network([("s", "a", data)]).replace(nodes={"a": {"demand": 1}})
    plan = nr.improve(line, [nr.Option("twin", 1, [("s", "a", data)])], 1, ["s"], cost=prices)
    # Each line is down for a tenth of the time, and a unit of time without supply costs 10.
    assert plan.after == close(10 * 0.1**2)
    assert plan.method == method
    assert plan.before == close(nr.supply(line, ["s"], cost=prices).cost)


@pytest.mark.filterwarnings("ignore:some nodes are never supplied")
@pytest.mark.parametrize("rate", [0.1, 0.3, 0.7, 1.1, 2.3])
def test_rounding_is_no_gain_for_customers_who_are_never_supplied(rate):
    """Only the link that is too dear would reach them. Without it they are never interrupted."""
    data = {"failure_rate": rate, "repair_rate": 4}
    network = nr.Network(
        [("s", "a"), ("b", "c"), ("c", "d")],
        nr.Component(**data),
        nr.Component(failure_rate=0.3, repair_rate=50),
    )
    options = [
        nr.Option("join", 9, [("a", "b", data)]),
        nr.Option("renew", 1, links={("b", "c"): {"failure_rate": 0.01}}),
        nr.Option("spare", 1, nodes={"c": {"failure_rate": rate / 7}}),
    ]
    plan = nr.improve(network, options, 2, ["s"], minimize="saifi", weight={"c": 1, "d": 2})
    assert plan.chosen == ()
    assert plan.after == 0
    assert plan.alone["renew"].after == plan.alone["spare"].after == 0


def test_a_new_link_may_harm_a_custom_criterion():
    """The criterion needs every link, so one more link is one more that can fail."""
    options = [
        nr.Option("spur", 1, [("s", "b", {"p": 0.5})]),
        nr.Option("one", 1, links={("s", "a"): 0.99}),
        nr.Option("two", 1, links={("a", "b"): 0.99}),
    ]
    criterion = nr.Custom(lambda link_up, _: bool(link_up.all()))
    plan = nr.improve(LINE, options, 3, criterion=criterion)
    assert plan.chosen == ("one", "two")
    assert plan.after == close(1 - 0.99**2)
