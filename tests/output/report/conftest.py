"""The networks and pages that the tests of the report share."""

import pytest

import netrel as nr

# A label that would run as a script or as a template, if the page did not escape it.
HOSTILE = "</script><img src=x onerror=alert(1)><!--{{ 7 * 7 }}"


@pytest.fixture(scope="session")
def town():
    return nr.datasets.load("water-town")


@pytest.fixture(scope="session")
def hostile_page(tmp_path_factory):
    """The path of a page with markup in every kind of label, and no coordinates."""
    data = nr.Component(failure_rate="1/year", mttr="8 h")
    links = [("s", HOSTILE, {"id": HOSTILE, "type": HOSTILE}), (HOSTILE, "b", {"id": "last"})]
    net = nr.Network(links, data, risks=[nr.Risk(HOSTILE, data, ["last"])])
    net = net.replace(nodes={"b": {"name": HOSTILE}}, devices=[nr.Device("last", "b")])
    path = tmp_path_factory.mktemp("hostile") / "page.html"
    option = nr.Option(HOSTILE, 1, links={"last": {"mttr": "1 h"}})
    nr.report(net, path, ["s"], title=HOSTILE, options=[option], budget=2)
    return path
