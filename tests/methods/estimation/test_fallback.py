"""Every analysis falls back from its exact method to sampling by the same rule."""

from functools import partial

import networkx as nx
import pytest

import netrel as nr
from netrel.output.flags import as_flags

TIGHT_MEMORY = 3e5  # bytes: too few for the exact methods below, and enough for sampling


def dense_network():
    """A complete graph with a source, and with demands and capacities that no method can merge."""
    graph = nx.complete_graph(12)
    links = [
        (start, end, {"id": link, "capacity": 1 + link % 5, "mttf": "2 h", "mttr": "1 h"})
        for link, (start, end) in enumerate(graph.edges)
    ]
    nodes = {node: {"demand": 1 + node % 3} for node in graph} | {0: {"source": True}}
    return nr.Network(links).replace(nodes=nodes)


NETWORK = dense_network()
STORM = [{"event": "storm", "link": link, "q": 0.5} for link in range(66)]
ANALYSES = {
    "reliability": partial(nr.reliability, NETWORK),
    "availability": partial(nr.availability, NETWORK),
    "hazard": partial(nr.hazard, NETWORK, STORM),
    "adequacy": partial(nr.adequacy, NETWORK, [0.8, 1.0]),
    "flow_availability": partial(nr.flow_availability, NETWORK),
    "cut_spectrum": partial(nr.cut_spectrum, NETWORK),
}
WITH_BOUNDS = {"reliability", "availability", "adequacy", "flow_availability"}


@pytest.mark.parametrize("name", ANALYSES)
def test_a_refusal_offers_only_methods_that_the_analysis_has(name):
    with pytest.raises(nr.TooLargeError) as refusal:
        ANALYSES[name](method="exact", max_memory=TIGHT_MEMORY)
    message = str(refusal.value)
    assert ("method='bounds'" in message) == (name in WITH_BOUNDS)
    assert "method='auto'" in message or "method='sampling'" in message
    assert "--method " in as_flags(refusal.value)


@pytest.mark.parametrize("name", ANALYSES)
def test_auto_warns_once_and_gives_what_sampling_gives(name):
    analysis = partial(ANALYSES[name], samples=2000, seed=1, max_memory=TIGHT_MEMORY)
    with pytest.warns(nr.NetrelWarning, match="the result is sampled: ") as warnings:
        automatic = analysis()
    assert len(warnings) == 1
    assert automatic.method == "sampling"
    assert automatic.to_dict() == analysis(method="sampling", workers=1).to_dict()
