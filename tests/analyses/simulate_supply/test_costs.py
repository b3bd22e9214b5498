"""Checks the cost of interruptions in `supply`, `simulate_supply` and `improve`.

The expected values are closed forms. Most are for one feeder, s - a - b, with homes at a and
industry at b, and a switch that isolates the second line in half an hour.
"""

import math

import pandas as pd
import pytest

import netrel as nr
from tests.support import close, says

LINKS = "id,from,to,failure_rate (1/year),mttr (h)\n1,s,a,0.2,4\n2,a,b,0.1,12\n"
NODES = "id,demand (MW),source,sector\ns,,yes,\na,2,,homes\nb,3,,Industry\n"
DEVICES = "link,node,kind,switching_time (h)\n1,s,breaker,0.5\n2,a,switch,0.5\n"

# The same costs in three forms. The dictionary's are per MW, the unit of the demand.
ROW_PER_COST = (
    "sector,duration,cost (EUR/kW)\nhomes,1 h,1\nhomes,8 h,15\nindustry,60 min,9\nindustry,8 h,58\n"
)
COLUMN_PER_SECTOR = "duration (min);homes (EUR/MW);industry (EUR/kW)\n60;1000;9\n480;15000;58,0\n"
COSTS_BY_SECTOR = {"homes": {"1 h": 1e3, "8 h": 15e3}, "industry": {"1 h": 9e3, "8 h": 58e3}}

# Each is the demand in kW, times the sum over the lines of failure rate times cost per kW.
HOMES_COST = 2e3 * (0.2 * 7 + 0.1 * 0.5)  # 4 h for the first line, and 0.5 h for the switch
INDUSTRY_COST = 3e3 * (0.2 * 30 + 0.1 * 86)  # 4 h and 12 h, for the two repairs
YEARLY_COST = HOMES_COST + INDUSTRY_COST

BUDGET = 5e4  # enough for one of these options
OPTIONS = [
    nr.Option("quick", BUDGET, links={"2": nr.Component(failure_rate="0.1/year", mttr="1 h")}),
    nr.Option("sound", BUDGET, links={"1": nr.Component(failure_rate="0.05/year", mttr="4 h")}),
]


@pytest.fixture
def feeder(write):
    return nr.read(
        write(LINKS, "l.csv"), node_file=write(NODES, "n.csv"), device_file=write(DEVICES, "d.csv")
    )


def test_every_form_of_the_table(feeder, write):
    long_file = write(ROW_PER_COST, "long.csv")
    wide_file = write(COLUMN_PER_SECTOR, "wide.csv")
    for table in (COSTS_BY_SECTOR, long_file, wide_file, pd.read_csv(long_file)):
        assert nr.supply(feeder, cost=table).cost == close(YEARLY_COST)
    assert "46,700 EUR a year" in repr(nr.supply(feeder, cost=long_file))


def test_the_simulation_prices_each_real_length():
    """`supply` prices only the mean length, at which this interruption costs nothing."""
    network = nr.Network([("s", "a")], nr.Component(mttf=50, mttr=1))
    network = network.replace(nodes={"a": {"demand": 2}})
    table = {2: 0, 3: 10}  # ten for each unit of time past two
    frequency = 1 / 51
    mean_time_past_two = math.exp(-2)
    expected = 2 * 10 * mean_time_past_two * frequency

    periods = nr.simulate_supply(network, ["s"], period=5, runs=400_000, seed=1, cost=table)
    mean = periods.mean("cost")
    assert mean == pytest.approx(expected, abs=mean.high - mean.low)
    assert nr.supply(network, ["s"], cost=table).cost == 0


def test_a_plan_weighs_money_against_money(feeder):
    plan = nr.improve(feeder, OPTIONS, BUDGET, cost=COSTS_BY_SECTOR)
    assert plan.minimize == "cost"
    assert plan.chosen == ("quick",)
    assert plan.before == close(YEARLY_COST)

    # The industry waits 1 h for the second line, and no longer 12 h.
    yearly_saving = 3e3 * 0.1 * (86 - 9)
    assert plan.payback == close(BUDGET / yearly_saving)
    assert "2.16 years" in repr(plan)


@pytest.mark.parametrize(
    "arguments", [{"minimize": "cost"}, {"cost": COSTS_BY_SECTOR, "minimize": "saifi"}]
)
def test_a_plan_takes_a_table_if_and_only_if_it_minimizes_the_cost(feeder, arguments):
    with pytest.raises(nr.InputError, match="table of"):
        nr.improve(feeder, OPTIONS, BUDGET, **arguments)


@pytest.mark.parametrize(
    ("text", "message"),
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
def test_tables_that_cannot_be_used(feeder, write, text, message):
    with pytest.raises(nr.InputError, match=message):
        nr.supply(feeder, cost=write(text, "cost.csv"))


def test_a_cost_without_a_unit_is_pointed_out(feeder, write):
    with says("taken to be per MW"):
        nr.supply(feeder, cost=write("duration (h),cost\n1,5\n", "cost.csv"))
