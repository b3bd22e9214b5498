"""The cost of interruptions, in supply, in the simulation and in plans."""

import math

import pandas as pd
import pytest

import netrel as nr
from tests.support import close, says

LINKS = "id,from,to,failure_rate (1/year),mttr (h)\n1,s,a,0.2,4\n2,a,b,0.1,12\n"
NODES = "id,demand (MW),source,sector\ns,,yes,\na,2,,homes\nb,3,,Industry\n"
DEVICES = "link,node,kind,switching_time (h)\n1,s,breaker,0.5\n2,a,switch,0.5\n"
LONG = (
    "sector,duration,cost (EUR/kW)\nhomes,1 h,1\nhomes,8 h,15\nindustry,60 min,9\nindustry,8 h,58\n"
)
WIDE = "duration (min);homes (EUR/MW);industry (EUR/kW)\n60;1000;9\n480;15000;58,0\n"
BY_SECTOR = {"homes": {"1 h": 1e3, "8 h": 15e3}, "industry": {"1 h": 9e3, "8 h": 58e3}}
# Homes wait 4 h for one line and half an hour for the switch; the industry waits for both repairs.
TRUTH = 2e3 * (0.2 * 7 + 0.1 * 0.5) + 3e3 * (0.2 * 30 + 0.1 * 86)


@pytest.fixture
def files(write):
    return write(LINKS, "l.csv"), write(NODES, "n.csv"), write(DEVICES, "d.csv")


@pytest.fixture
def feeder(files):
    return nr.read(files[0], node_file=files[1], device_file=files[2])


def test_every_form_of_the_table(feeder, write):
    path = write(LONG, "long.csv")
    for table in (BY_SECTOR, path, write(WIDE, "wide.csv"), pd.read_csv(path)):
        assert nr.supply(feeder, cost=table).cost == close(TRUTH)
    assert "46,700 EUR a year" in repr(nr.supply(feeder, cost=path))


def test_the_simulation_prices_each_real_length():
    line = nr.Network([("s", "a")], nr.Component(mttf=50, mttr=1)).replace(
        nodes={"a": {"demand": 2}}
    )
    table = {2: 0, 3: 10}  # ten for each unit of time past two
    mean = nr.simulate_supply(line, ["s"], 5, 400_000, 1, cost=table).mean("cost")
    assert mean == pytest.approx(2 * 10 * math.exp(-2) / 51, abs=mean.high - mean.low)
    assert nr.supply(line, ["s"], cost=table).cost == 0


def test_a_plan_weighs_money_against_money(feeder):
    options = [
        nr.Option("quick", 5e4, links={"2": nr.Component(failure_rate="0.1/year", mttr="1 h")}),
        nr.Option("sound", 5e4, links={"1": nr.Component(failure_rate="0.05/year", mttr="4 h")}),
    ]
    plan = nr.improve(feeder, options, 5e4, cost=BY_SECTOR)
    assert (plan.minimize, plan.chosen, plan.before) == ("cost", ("quick",), close(TRUTH))
    assert plan.payback == close(5e4 / (3e3 * 0.1 * 77))
    assert "2.16 years" in repr(plan)
    for wrong in ({"minimize": "cost"}, {"cost": BY_SECTOR, "minimize": "saifi"}):
        with pytest.raises(nr.InputError, match="table of"):
            nr.improve(feeder, options, 5e4, **wrong)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("duration,cost (EUR/kW)\n1,5\n", "line 2.*has no unit"),
        ("duration (h),cost (EUR/kWh)\n1,5\n", "per unit of demand"),
        ("duration (h),cost (EUR/kW)\n1,5\n4,3\n", "falls with the duration"),
        ("duration (h),cost (EUR/kW)\n1,5\n1,6\n", "two costs"),
        ("duration (h),cost (EUR/kW)\n1,\n", "must be a number"),
        ("duration (h),homes (EUR/kW),farms (EUR/kW)\n1,5,6\n", "'b' has the sector 'Industry'"),
        ("duration (h),homes (EUR/kW),industry ($/kW)\n1,5,6\n", "in \\$ and EUR"),
    ],
)
def test_tables_that_cannot_be_used(feeder, write, text, words):
    with pytest.raises(nr.InputError, match=words):
        nr.supply(feeder, cost=write(text, "cost.csv"))


def test_a_cost_without_a_unit_is_pointed_out(feeder, write):
    with says("taken to be per MW"):
        nr.supply(feeder, cost=write("duration (h),cost\n1,5\n", "cost.csv"))
