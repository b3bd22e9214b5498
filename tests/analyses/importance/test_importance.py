import math
import pickle

import networkx as nx
import pytest
from hypothesis import given

import netrel as nr
from netrel._reference import states
from tests.support import RATES, REAL, close, questions, terminals_of


def ratio(top, bottom):
    return top / bottom if bottom else math.inf if top else 1


@given(questions(max_nodes=5, max_elements=7))
def test_agrees_with_conditioned_enumeration(question):
    graph, criterion = question
    network = nr.Network(graph)
    result = nr.importance(network, criterion)
    fails = states.reliability(network, criterion)[1]
    for element, found in enumerate([*result.links.values(), *result.nodes.values()]):
        up, down = (states.conditioned(network, criterion, element, flag) for flag in (True, False))
        noise = 1e-14 * min(up[0], down[1])
        difference = up[0] - down[0] if up[0] < down[1] else down[1] - up[1]
        assert found.birnbaum == close(difference, abs=noise)
        assert found.raw == close(ratio(down[1], fails))
        assert found.rrw == close(ratio(fails, up[1]))
        if fails:
            assert found.criticality == close(1 - up[1] / fails, abs=1e-12)


@given(questions(data=RATES, max_elements=8))
def test_the_shares_of_the_frequency_add_up(question):
    network = nr.Network(question[0])
    result = nr.importance(network, question[1])
    total = sum(table.column("frequency_share").sum() for table in (result.links, result.nodes))
    assert total == close(float(states.frequency(network, question[1]) > 0))


@pytest.mark.parametrize("case", [REAL["exact"][14], REAL["exact"][19]], ids=["all", "two"])
def test_a_real_network_agrees_with_conditioned_runs(case):
    network = nr.datasets.load(case["network"], 0.99)
    criterion = terminals_of(case)
    result = nr.importance(network, criterion)

    def run(links=(), nodes=None):
        chances = dict.fromkeys(network.link_ids, 0.99) | dict(links)
        changed = nr.datasets.load(case["network"], chances, nodes)
        return nr.reliability(changed, criterion).reliability

    for link in result.links.ranked()[::60]:
        expected = run({link: 1}) - run({link: 0})
        assert result.links[link].birnbaum == close(expected, abs=1e-13)
    for node in result.nodes.ranked()[::100]:
        assert result.nodes[node].birnbaum == close(run() - run(nodes={node: 0}), abs=1e-13)


def test_a_slight_importance_beside_a_large_one_keeps_its_digits():
    links = [("s", "a", {"q": 0.1})] + [("a", "t", {"q": 1e-9})] * 3
    result = nr.importance(nr.Network(links))
    assert result.links["a", "t", 0].birnbaum == close(0.9e-18, 1e-10)
    assert result.links["s", "a"].rrw == close(0.1 / 1e-27)
    assert result.links["s", "a"].frequency_share is None


def test_at_a_time():
    network = nr.Network([(0, 1), (1, 2)], nr.Component(mttf=1))
    assert nr.importance(network, t=2).links[0, 1].birnbaum == close(math.exp(-2))


def test_tables(tmp_path):
    network = nr.Network(
        [("s", "=a", {"id": "x"}), ("=a", "t", {"id": "y"})], {"x": 0.5, "y": 0.75}
    )
    result = pickle.loads(pickle.dumps(nr.importance(network, nr.Terminals(["s", "t"]))))
    assert result.links.ranked() == ["x", "y"]
    assert ("x" in result.links, "z" in result.links, result.links.get("z")) == (True, False, None)
    assert result.links.to_pandas().loc["y", "birnbaum"] == 0.5
    assert result.to_dict()["nodes"][1]["birnbaum"] == 0.375
    text = result.to_csv(tmp_path / "out.csv")
    assert text == (tmp_path / "out.csv").read_text()
    assert "\nnode,'=a,0.375," in text
    assert "<td>x</td>" in result._repr_html_()
    with pytest.raises(nr.UnknownIdError, match="did you mean 'x'"):
        result.links["X"]


def test_a_custom_criterion_past_its_limit_is_refused():
    network = nr.Network(nx.cycle_graph(26), 0.9)
    with pytest.raises(nr.TooLargeError, match="limited to 25"):
        nr.importance(network, nr.Custom(lambda links, nodes: links.all()), method="exact")
