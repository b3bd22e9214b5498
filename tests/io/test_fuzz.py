"""Damaged files give a network or a clear error, and nothing else."""

import io
import random
import warnings
import zipfile

import pytest
from hypothesis import settings

import netrel as nr
from tests.io.test_further_tables import LINKS, RATES
from tests.io.test_read_epanet import MODEL
from tests.io.test_read_graphs import GML, GRAPHML
from tests.io.test_read_matpower import CASE
from tests.io.test_read_workbooks import SHEETS, workbook
from tests.support import ROOT

# A valid file of each kind, by the end of its name.
SAMPLES = {
    "csv": (ROOT / "tests/data/format-1.csv").read_bytes(),
    "json": (ROOT / "tests/data/format-1.json").read_bytes(),
    "2.csv": (ROOT / "tests/data/format-2.csv").read_bytes(),
    "2.json": (ROOT / "tests/data/format-2.json").read_bytes(),
    "tsv": "Title\n\nFrom;To;λ (1/year);MTTR [h];p %\na;b;1,5;8;\nb;c;;;99,9\n".encode("utf-16"),
    "txt": b"# links\n1 2 0.9\n2 3 0.5 # old\n3 1\n",
    "inp": MODEL.encode(),
    "gml": GML.encode(),
    "graphml": GRAPHML.encode("latin-1"),
    "m": CASE.encode(),
    "edgelist": b"a b {'p': 0.9, 'via': [1, (2,)]}\nb c {}\nc a {'mttf': '9 h', 'mttr': '1 h'}\n",
    "units.csv": b"# id,from,to,failure_rate,mttr,length (km)\nid,str,str,-,h,float\n"
    b"x,a,b,0.2/km/year,8,2\ny,b,c,50 FIT,1 d,NA\n'z',c,a,1/100 km/a,\"1,5\",300 m\n",
    "yed.graphml": (ROOT / "tests/data/inputs/yed.graphml").read_bytes(),
    "d3.json": b'{"nodes":[{"name":"a"},{"name":"b"}],"links":[{"source":0,"target":1,"key":1}]}',
}
# What the damage inserts: the marks and words that mean something in some format.
PIECES = b"""" , ; [ ] { } < > / ( ) = # % & ' - . : 0 1e999 1e-999 nan inf null true [] {}
\xff \xc3 \\ud800 &#0; &#99999999; id node edge
life source 99999999999999999999999 \xef\xbb\xbf""".split()
PIECES += [b"\n", b"\r", b" ", b"\t", b"\0", b'""']


def damaged(data, rng):
    """Return the bytes with a few spans replaced: by nothing, by a piece, or by another span."""
    for _ in range(rng.choice([1, 1, 2, 5])):
        start = rng.randrange(len(data) + 1)
        stop = start + rng.choice([0, 0, 1, 3, 10, 60])
        elsewhere = rng.randrange(len(data) + 1)
        other_span = data[elsewhere : elsewhere + 12]
        inserted = rng.choice([b"", rng.choice(PIECES), rng.choice(PIECES), other_span])
        data = data[:start] + inserted + data[stop:]
    return data


# The number of damaged copies of a file. It takes this many to get both of the `GOOD_OUTCOMES`.
ROUNDS = 5 * settings().max_examples
NETWORK = "a network"
NAMED_ERROR = "an error that names the file"
GOOD_OUTCOMES = {NETWORK, NAMED_ERROR}


def outcome(path, **options):
    """Read a file, and return one of the `GOOD_OUTCOMES`, or else the text of the error."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nr.NetrelWarning)
        try:
            network = nr.read(path, **options)
        except nr.InputError as error:
            return NAMED_ERROR if str(path.parent) in str(error) else str(error)
    assert type(network) is nr.Network
    return NETWORK


@pytest.mark.parametrize("suffix", SAMPLES)
def test_damaged_files(write, suffix):
    rng = random.Random(suffix)
    files = (write(damaged(SAMPLES[suffix], rng), f"net.{suffix}") for _ in range(ROUNDS))
    assert set(map(outcome, files)) == GOOD_OUTCOMES


@pytest.mark.parametrize(
    ("option", "text"),
    [
        ("rates", RATES),
        (
            "link_file",
            "pipe,mttf (year),mttr,length (m)\nA,9,8 h,\nB,3,1 d,20\nC,1,2 h,5\nD,1,0,\n",
        ),
        ("node_file", "id,q,lon,lat\na,0.1,8.8,53\nb,,9,54\n"),
    ],
    ids=["rates", "link_file", "node_file"],
)
def test_damaged_further_tables(write, option, text):
    rng = random.Random(option)
    links = write(LINKS)
    files = (write(damaged(text.encode(), rng), "more.csv") for _ in range(ROUNDS // 3))
    assert {outcome(links, **{option: file}) for file in files} == GOOD_OUTCOMES


def test_damaged_workbooks(write):
    rng = random.Random(0)
    whole = workbook(SHEETS)
    outcomes = set()
    with zipfile.ZipFile(io.BytesIO(whole)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    for _ in range(ROUNDS // 10):
        damaged_part = rng.choice(sorted(parts))
        data = io.BytesIO()
        with zipfile.ZipFile(data, "w") as archive:
            for name, part in parts.items():
                archive.writestr(name, damaged(part, rng) if name == damaged_part else part)
        for content in (data.getvalue(), damaged(whole, rng)):
            outcomes.add(outcome(write(content, "net.xlsx")))
    assert outcomes == GOOD_OUTCOMES
