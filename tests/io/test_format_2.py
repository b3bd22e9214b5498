"""Saved networks keep their devices and risks."""

import json

import pytest

import netrel as nr
from tests.support import ROOT

# The network in tests/data/format-2.csv and format-2.json.
NETWORK = nr.Network(
    [
        ("plant", "=hub", {"id": "main line", "length": "2 km"}),
        ("=hub", "007", {"length": "1 km"}),
        ("=hub", "007", {"length": "3 km"}),
        ("007", "Süd", {"length": "500 m", "kind": "cable"}),
    ],
    nr.Component(failure_rate="0.1/km/year", mttr="5 h"),
    devices=[
        nr.Device("main line", "plant", "breaker", switching_time="30 min"),
        nr.Device(("=hub", "007", 1), "007", "switch", standby=True, switching_time="1 h"),
        nr.Device(("007", "Süd"), "007", "fuse"),
    ],
    risks=[
        nr.Risk(
            "duct 1",
            nr.Component(mttf="20 years", mttr="1 day"),
            links=[("=hub", "007", 0), "main line"],
        ),
        nr.Risk(
            "flood",
            nr.Component(life="Weibull(2, 50) years", mttr="3 d"),
            links=["main line"],
            nodes=["Süd"],
        ),
        nr.Risk("quake", nr.Component(q=1e-18), nodes=["007"]),
    ],
)


@pytest.mark.parametrize("suffix", ["csv", "json"])
def test_format_2_stays_readable_and_can_be_saved(suffix, tmp_path):
    assert nr.read(ROOT / f"tests/data/format-2.{suffix}") == NETWORK
    nr.write(NETWORK, tmp_path / f"net.{suffix}")
    assert nr.read(tmp_path / f"net.{suffix}") == NETWORK


def test_format_2_is_used_only_where_it_is_needed(tmp_path):
    plain = nr.Network([(1, 2)], 0.9)
    for network, version in ((plain, 1), (plain.replace(devices=nr.Device((1, 2), 1)), 2)):
        nr.write(network, tmp_path / "net.json")
        assert json.loads((tmp_path / "net.json").read_text())["graph"]["netrel_format"] == version


@pytest.mark.parametrize("suffix", ["csv", "json"])
def test_equipment_keeps_to_links_whose_ids_look_alike(suffix, tmp_path):
    links = [("a-b", "c"), ("a", "b-c"), (1, 2), (2, 3, {"id": ("line", 3)})]
    network = nr.Network(links, nr.Component(mttf=9, mttr=1))
    network = network.replace(
        devices=[
            nr.Device(link, network.ends(link)[0], switching_time=0.5) for link in network.link_ids
        ],
        risks=[
            nr.Risk(("pit", 1), nr.Component(mttf=7, mttr=2), links=network.link_ids[1:], nodes=[1])
        ],
    )
    nr.write(network, tmp_path / f"net.{suffix}")
    copy = nr.read(tmp_path / f"net.{suffix}")
    assert [device.link for device in copy.devices] == list(copy.link_ids)
    assert copy.risks[0].links == copy.link_ids[1:]
