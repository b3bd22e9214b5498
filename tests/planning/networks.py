"""The networks and reference cases that the tests of rankings, plans and pairs share."""

import json

import pytest
from hypothesis import strategies as st

import netrel as nr
from tests.support import RATES, ROOT, equipped, graphs, shared, wntr_model

# Reference figures for real networks, by the name of the analysis. Their SAIDI is in hours a year.
REFERENCE_CASES = json.loads((ROOT / "tests/data/utility.json").read_text())
HOURS_PER_YEAR = 8760

PIPE = nr.Component(failure_rate=0.1, repair_rate=10)
RANDOM_NETWORKS = st.one_of(equipped(RATES), graphs(data=RATES).map(nr.Network))

# Random devices often give rise to these warnings, which are no concern of the tests that use them.
IGNORE_ODD_DEVICES = pytest.mark.filterwarnings(
    "ignore:.*(only through a standby|which does not count)"
)


def water_network(model):
    """Return one of WNTR's models, with the reference failure rates."""
    path = wntr_model(model)
    rates = shared("utility/water-rates.csv")
    with pytest.warns(nr.NetrelWarning, match="matches no link"):
        return nr.read(path, rates=rates)


def with_demands(network):
    """Return the network with demands and customers that are not in proportion to each other."""
    nodes = {
        node: {"demand": 1 + position % 3, "customers": 1 + position % 2}
        for position, node in enumerate(network.node_ids)
    }
    return network.replace(nodes=nodes)
