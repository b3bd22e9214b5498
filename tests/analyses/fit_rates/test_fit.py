"""Rates from records, against pandas and SciPy, and against the laws that the records came from."""

import datetime
import json

import numpy as np
import pandas
import pytest
from scipy import stats

import netrel as nr
from netrel.io.records import dates
from tests.support import ROOT, STUDIES, close, shared

SPAN = {"start": "2000-01-01", "end": "2010-01-01"}
REGISTER = """id,from,to,material,diameter (mm),installed,length (m)
A,s,a,iron,100,1950,2000
B,a,b,iron,300,2005-01-01,1000
C,b,c,PE,100,1990,500
D,c,d,,150,,500
"""
BURSTS = "link,date,duration (h)\n" + "".join(f"A,200{n}-06-01,{n + 2}\n" for n in range(7))

pytestmark = pytest.mark.filterwarnings("ignore::netrel.NetrelNote")


@pytest.fixture
def files(write):
    return write(REGISTER, "mains.csv"), write(BURSTS + "B,2003-01-01,\nB,2010-01-01,\n", "b.csv")


def test_counts_exposures_and_intervals(files):
    fit = nr.fit_rates(*files, by="material", **SPAN)
    iron, exposure = fit.cohorts["iron"], (2 * 3653 + 1826) / 365
    assert (iron.failures, iron.exposure, iron.rate, iron.mttr) == close(
        (7, exposure, 7 / exposure, 5)
    )
    assert (iron.low, iron.high) == close(stats.chi2.ppf([0.025, 0.975], [14, 16]) / 2 / exposure)
    assert 0 < fit.cohorts["PE"].rate < fit.cohorts["PE"].high
    assert (fit.failures, fit.outside) == (7, 2)


@pytest.mark.parametrize("by", [None, [], ["material", "installed"], {"diameter": [150, 200]}])
def test_the_output_is_read_as_it_is(files, tmp_path, by):
    fit = nr.fit_rates(*files, by=by, **SPAN)
    fit.to_csv(tmp_path / "rates.csv")
    lengths = {"A": 2, "B": 1, "C": 0.5, "D": 0.5}

    def failures(network):
        return {link: network.link_component(link).life.rate for link in lengths}

    by_link = failures(nr.read(files[0], link_file=fit.links))
    assert by_link == close({link: fit.links[link].rate * km for link, km in lengths.items()})
    by_cohort = failures(nr.read(files[0], rates=tmp_path / "rates.csv"))
    assert by_cohort == failures(nr.read(files[0], rates=fit.to_pandas()))
    for cohort in fit.cohorts.values():
        assert any(by_cohort[link] == close(cohort.rate * km) for link, km in lengths.items())


def test_records_that_match_nothing_are_shown(files, write):
    with pytest.warns(
        nr.NetrelWarning, match=r"line 9: of the 9 records .* 2 cannot be used .*'Z'"
    ):
        fit = nr.fit_rates(files[0], write(BURSTS + "Z,2004-01-01,1\nA,,1\n", "c.csv"), **SPAN)
    assert [(one.link, one.cause) for one in fit.unmatched] == [
        ("Z", "no such link"),
        ("A", "no date"),
    ]
    assert "unmatched  2" in str(fit)


def test_the_spread_is_that_of_the_links():
    rng = np.random.default_rng(1)
    rates = 0.3 * rng.gamma(2, 1 / 2, 4000)
    links = np.repeat(np.arange(4000), rng.poisson(10 * rates))
    days = pandas.Timestamp("2000-01-01") + pandas.to_timedelta(
        rng.integers(0, 3653, len(links)), "D"
    )
    register = pandas.DataFrame({"id": range(4000), "length (km)": 1.0})
    fit = nr.fit_rates(register, pandas.DataFrame({"link": links, "date": days}), **SPAN)
    assert fit.spread == close(2**-0.5, 0.05)
    assert np.mean((fit.links.column("rate") - rates) ** 2) < 0.45 * rates.var()
    assert fit.backtest.by_cohort == close(0.1)
    assert fit.backtest.by_link > 0.17


@pytest.mark.parametrize(
    "cells",
    [
        ["2015-03-04", "2015/3/4 00:00", "20150304", "2015-03-04T00:00:00Z", 1425427200000],
        ["4 March 2015", "Mar 4, 2015", "04-MAR-15", "4.3.2015", datetime.date(2015, 3, 4)],
        ["04/03/2015", "13/03/2015"],
        ["3/4/15 12:00 AM", "3/13/15"],
    ],
)
def test_spellings_of_a_date(cells):
    days = dates.days_of(cells, None, None)
    assert {dates.as_text(day) for day in days} - {"2015-03-13"} == {"2015-03-04"}


def test_an_ambiguous_date_is_asked_about(files, write, command):
    records = write("link,date\nA,03/04/2005\nA,05/06/2005\n", "c.csv")
    with pytest.raises(nr.InputError, match=r"line 2.*dayfirst=True"):
        nr.fit_rates(files[0], records)
    assert "--dayfirst or --no-dayfirst" in command("fit", files[0], records)[2]
    assert (
        json.loads(command("fit", files[0], records, "--dayfirst", "--json")[1])["start"]
        == "2005-04-03"
    )
    with pytest.raises(nr.InputError, match="is no date"):
        nr.fit_rates(
            files[0], write("link,date\nA,13/04/2005\nA,04/13/2005\n", "c.csv"), dayfirst=True
        )


def test_failures_by_their_places():
    geopandas = pytest.importorskip("geopandas")
    town = ROOT / "netrel/datasets/riverside"
    mains, bursts = (geopandas.read_file(town / f"{name}.geojson") for name in ("mains", "bursts"))
    nearest = bursts.sjoin_nearest(mains).groupby("id").size()
    span = {"start": "2005-01-01", "end": "2025-01-01"}
    degrees = bursts.to_crs(4326)
    table = pandas.DataFrame(
        {"date": bursts.date, "lon": degrees.geometry.x, "lat": degrees.geometry.y}
    )
    for records in (degrees, table):
        fit = nr.fit_rates(nr.read(mains), records, **span)
        assert {link: own.failures for link, own in fit.links.items() if own.failures} == dict(
            nearest
        )


@pytest.mark.filterwarnings("ignore:.*cannot be used")
def test_kitchener():
    case = STUDIES["records"]
    files = [shared(f"records/kitchener-{name}.csv") for name in ("mains", "bursts")]
    fit = nr.fit_rates(*files, by=["material"], start=case["start"], end=case["end"])
    for material, own in case["by_material"].items():
        found = fit.cohorts[material]
        assert (found.failures, found.exposure, found.rate, found.low, found.high) == close(
            tuple(own.values()), 1e-9
        )
    mains, bursts = (pandas.read_csv(file, dtype=str) for file in files)
    mains = mains[mains.installed < "2017"].assign(
        rate=lambda own: [fit.links[n].rate for n in own.id]
    )
    mains = mains.sort_values("rate", ascending=False)
    length = mains["length (m)"].astype(float).cumsum()
    later = bursts[(bursts.date >= "2017") & (bursts.date < "2022") & bursts.link.isin(mains.id)]
    share = later.link.isin(mains.id[length <= length.max() / 10]).mean()
    assert share >= 0.45
    assert nr.fit_rates(*files, start="2000", end="2022").backtest.by_link == close(share, 0.02)


@pytest.mark.parametrize(
    ("header", "columns"),
    [("INSTALLDAT", None), ("YEAR_INSTA", None), ("Since", {"installed": "since"})],
)
def test_the_date_of_laying_under_other_headers(files, write, header, columns):
    register = write(REGISTER.replace("installed", header), "other.csv")
    fit = nr.fit_rates(register, files[1], columns=columns, **SPAN)
    assert fit.links["B"].exposure == close(1826 / 365)


@pytest.mark.parametrize(("date", "doubt"), [("2999-01-01", "future"), ("6/15/25", "century")])
def test_doubtful_dates_of_laying_are_pointed_out(files, write, date, doubt):
    with pytest.warns(nr.NetrelWarning, match=f"link 'C' counts as laid .*{doubt}"):
        nr.fit_rates(write(REGISTER.replace("1990", date), "other.csv"), files[1], **SPAN)


def test_a_saved_network_with_nodes_and_devices_is_a_register(write):
    records, town = write("link,date\nP1,2001-03-01\n"), nr.datasets.path("water-town")
    with pytest.warns(nr.NetrelWarning):
        read, given = (nr.fit_rates(own, records, **SPAN) for own in (town, nr.read(town)))
    assert read.to_dict() == given.to_dict()


@pytest.mark.parametrize("key", ["records.date >=", "records.Reported<", "records.DATE >"])
def test_a_range_of_the_records_dates_is_refused(files, write, key):
    records = write(BURSTS.replace("date", "Reported"), "c.csv")
    how = {"columns": {"records.date": "Reported"}, "where": {key: "2003-01-01"}}
    with pytest.raises(nr.InputError, match=r"'Reported' leaves out failures.*start and end"):
        nr.fit_rates(files[0], records, **SPAN, **how)


def test_any_other_condition_on_the_records_dates_is_pointed_out(files):
    with pytest.warns(nr.NetrelWarning, match="'date' leaves out failures"):
        fit = nr.fit_rates(*files, **SPAN, where={"records.date !=": "2003-06-01"})
    assert fit.failures == 6


def test_a_period_that_another_column_picks_is_pointed_out(files, write):
    rows = [f"A,200{y}-0{month}-01,200{y},{month}\n" for y in range(10) for month in range(1, 9)]
    records = write("link,date,season,crew\n" + "".join(rows), "c.csv")
    with pytest.warns(nr.NetrelWarning, match="run only from 2006-01-01 until 2009-08-02"):
        nr.fit_rates(files[0], records, **SPAN, where={"records.season >=": 2006})
    assert nr.fit_rates(files[0], records, **SPAN, where={"records.crew >": 4}).failures == 40


@pytest.mark.parametrize("is_network", [False, True])
def test_the_records_of_filtered_links_are_not_unmatched(files, write, is_network):
    register = files[0]
    if is_network:
        register = register.with_suffix(".json")
        nr.write(nr.read(files[0], links=0.9), register)
    records = write(BURSTS + "C,2004-01-01,1\nZ,2004-01-01,1\n", "c.csv")
    with pytest.warns(nr.NetrelWarning, match="of the 2 records .* 1 cannot be used"):
        fit = nr.fit_rates(register, records, **SPAN, where={"material": "PE"})
    assert (fit.failures, [record.link for record in fit.unmatched]) == (1, ["Z"])


@pytest.mark.parametrize("ids", [{"id": ["near", "far"]}, {}])
def test_the_failure_of_a_filtered_line_does_not_go_to_its_neighbour(ids):
    gis = pytest.importorskip("geopandas")
    from shapely import LineString

    x, y = 450_000, 5_610_000
    lines = [LineString([(x, y + north), (x + 100, y + north)]) for north in (0, 10)]
    mains = gis.GeoDataFrame({"material": ["iron", "PE"], **ids}, geometry=lines, crs=25832)
    places = gis.points_from_xy([x + 50] * 3, [y, y + 1, y + 9])
    days = ["2001-01-01", "2002-01-01", "2003-01-01"]
    bursts = gis.GeoDataFrame({"date": days}, geometry=places, crs=25832)
    fit = nr.fit_rates(mains, bursts, **SPAN, where={"material": "PE"})
    assert (fit.failures, fit.unmatched) == (1, ())


def test_a_filter_on_a_network_that_is_read_already_is_refused(files):
    with pytest.raises(nr.InputError, match="this register is a network"):
        nr.fit_rates(nr.read(files[0], links=0.9), files[1], where={"material": "iron"})


def test_the_budgets_are_kept(files, command, clock):
    with pytest.raises(nr.TooLargeError, match=r"fitting rates .* max_time of 0\.1 s"):
        nr.fit_rates(*files, max_time=0.1)
    status, _, errors = command("fit", *files, "--max-memory", "5kB")
    assert status
    assert "--max-memory of 5 kB" in errors
    clock.tick = 1000
    assert nr.fit_rates(*files, **SPAN).failures == 7
