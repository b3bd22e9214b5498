"""`importance` against the definitions of its measures, and the tables that hold them.

The measures compare the network with an element up and with that element down. The expected values
come from enumeration, from runs of `reliability`, or from closed forms.
"""

import math
import pickle

import networkx as nx
import pytest
from hypothesis import given

import netrel as nr
from netrel._reference import states
from tests.support import RATES, REAL, close, questions, terminals_of


def risk_ratio(numerator, denominator):
    """Divide as the risk achievement and reduction worths do: 0/0 is 1, and x/0 is infinite."""
    if denominator:
        return numerator / denominator
    return math.inf if numerator else 1


@given(questions(max_nodes=5, max_elements=7))
def test_agrees_with_conditioned_enumeration(question):
    graph, criterion = question
    network = nr.Network(graph)
    result = nr.importance(network, criterion)
    _, fails = states.reliability(network, criterion)

    for element, measures in enumerate([*result.links.values(), *result.nodes.values()]):
        works_if_up, fails_if_up = states.conditioned(network, criterion, element, is_up=True)
        works_if_down, fails_if_down = states.conditioned(network, criterion, element, is_up=False)

        # The two differences are equal, but that of the smaller numbers loses fewer digits.
        if works_if_up < fails_if_down:
            birnbaum = works_if_up - works_if_down
        else:
            birnbaum = fails_if_down - fails_if_up
        rounding_error = 1e-14 * min(works_if_up, fails_if_down)
        assert measures.birnbaum == close(birnbaum, abs=rounding_error)

        assert measures.raw == close(risk_ratio(fails_if_down, fails))
        assert measures.rrw == close(risk_ratio(fails, fails_if_up))
        if fails:
            assert measures.criticality == close(1 - fails_if_up / fails, abs=1e-12)


@given(questions(data=RATES, max_elements=8))
def test_the_shares_of_the_frequency_add_up(question):
    graph, criterion = question
    network = nr.Network(graph)
    result = nr.importance(network, criterion)
    total = sum(table.column("frequency_share").sum() for table in (result.links, result.nodes))
    has_failures = states.frequency(network, criterion) > 0
    assert total == close(1 if has_failures else 0)


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(REAL["exact"][14], id="all nodes of power-case300"),
        pytest.param(REAL["exact"][19], id="two nodes of water-ky4"),
    ],
)
def test_a_real_network_agrees_with_conditioned_runs(case):
    network = nr.datasets.load(case["network"], 0.99)
    criterion = terminals_of(case)
    result = nr.importance(network, criterion)

    def reliability_with(links=None, nodes=None):
        link_p = dict.fromkeys(network.link_ids, 0.99) | (links or {})
        changed = nr.datasets.load(case["network"], link_p, nodes)
        return nr.reliability(changed, criterion).reliability

    # Each element costs two runs, so only a few are taken, from all over the ranking.
    for link in result.links.ranked()[::60]:
        expected = reliability_with(links={link: 1}) - reliability_with(links={link: 0})
        assert result.links[link].birnbaum == close(expected, abs=1e-13)
    for node in result.nodes.ranked()[::100]:
        expected = reliability_with() - reliability_with(nodes={node: 0})  # the nodes are perfect
        assert result.nodes[node].birnbaum == close(expected, abs=1e-13)


def test_a_slight_importance_beside_a_large_one_keeps_its_digits():
    weak_link = ("s", "a", {"q": 0.1})
    strong_link = ("a", "t", {"q": 1e-9})
    result = nr.importance(nr.Network([weak_link, strong_link, strong_link, strong_link]))

    # A strong link decides only if the weak link is up and the other two are down.
    assert result.links["a", "t", 0].birnbaum == close(0.9e-18, rel=1e-10)
    # With a perfect link in place of the weak one, all three strong links would have to fail.
    assert result.links["s", "a"].rrw == close(0.1 / 1e-27)
    # Probabilities alone give no frequency.
    assert result.links["s", "a"].frequency_share is None


def test_at_a_time_a_link_in_series_matters_if_the_other_has_survived():
    network = nr.Network([(0, 1), (1, 2)], nr.Component(mttf=1))
    assert nr.importance(network, t=2).links[0, 1].birnbaum == close(math.exp(-2))


@pytest.fixture
def series_result():
    """The unpickled result for the links x and y in series, with a reliability of 0.375.

    The node between them has a name that a spreadsheet would run as a formula.
    """
    links = [("s", "=a", {"id": "x"}), ("=a", "t", {"id": "y"})]
    network = nr.Network(links, {"x": 0.5, "y": 0.75})
    return pickle.loads(pickle.dumps(nr.importance(network, nr.Terminals(["s", "t"]))))


def test_a_table_ranks_and_looks_up_its_elements(series_result):
    links = series_result.links
    assert links.ranked() == ["x", "y"]
    assert "x" in links
    assert "z" not in links
    assert links.get("z") is None
    with pytest.raises(nr.UnknownIdError, match="did you mean 'x'"):
        links["X"]


def test_the_tables_are_exported(series_result, tmp_path):
    assert series_result.links.to_pandas().loc["y", "birnbaum"] == 0.5
    assert series_result.to_dict()["nodes"][1]["birnbaum"] == 0.375
    assert "<td>x</td>" in series_result._repr_html_()

    path = tmp_path / "out.csv"
    text = series_result.to_csv(path)
    assert text == path.read_text()
    assert "\nnode,'=a,0.375," in text  # the apostrophe keeps the name from being a formula


def test_a_custom_criterion_past_its_limit_is_refused():
    network = nr.Network(nx.cycle_graph(26), 0.9)
    with pytest.raises(nr.TooLargeError, match="limited to 25"):
        nr.importance(network, nr.Custom(lambda links, nodes: links.all()), method="exact")


def test_the_sampled_importances_of_perfect_nodes_reach_their_precision():
    """A perfect node gets a trace of a probability, whose square underflows."""
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 4))
    question = nr.Network(grid, nr.Component(q=1e-3)), nr.Terminals([0, 15])
    exact = nr.importance(*question, method="exact").nodes
    sampled = nr.importance(*question, method="sampling", seed=3, rtol=0.2, samples=30_000).nodes
    errors = sampled.column("error")
    assert (abs(sampled.column("birnbaum") - exact.column("birnbaum")) <= errors).all()
