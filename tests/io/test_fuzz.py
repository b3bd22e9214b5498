"""Damaged files give a network or a clear error, and nothing else."""

import os
import random
import warnings

import pytest

import netrel as nr
from tests.io.test_read_epanet import MODEL
from tests.io.test_read_graphs import GML, GRAPHML
from tests.support import ROOT

SAMPLES = {
    "csv": (ROOT / "tests/data/format-1.csv").read_bytes(),
    "json": (ROOT / "tests/data/format-1.json").read_bytes(),
    "tsv": "Title\n\nFrom;To;λ (1/year);MTTR [h];p %\na;b;1,5;8;\nb;c;;;99,9\n".encode("utf-16"),
    "txt": b"# links\n1 2 0.9\n2 3 0.5 # old\n3 1\n",
    "inp": MODEL.encode(),
    "gml": GML.encode(),
    "graphml": GRAPHML.encode("latin-1"),
}
PIECES = b"""" , ; [ ] { } < > / ( ) = # % & ' - . : 0 1e999 1e-999 nan inf null true [] {}
\xff \xc3 \\ud800 &#0; &#99999999; id node edge
life source 99999999999999999999999 \xef\xbb\xbf""".split()
PIECES += [b"\n", b"\r", b" ", b"\t", b"\0", b'""']


def damaged(data, rng):
    for _ in range(rng.choice([1, 1, 2, 5])):
        start = rng.randrange(len(data) + 1)
        stop = start + rng.choice([0, 0, 1, 3, 10, 60])
        other = rng.randrange(len(data) + 1)
        put = rng.choice([b"", rng.choice(PIECES), rng.choice(PIECES), data[other : other + 12]])
        data = data[:start] + put + data[stop:]
    return data


@pytest.mark.parametrize("suffix", SAMPLES)
def test_damaged_files(write, suffix):
    rng, outcomes = random.Random(suffix), set()
    for _ in range(2 * int(os.environ.get("NETREL_EXAMPLES", 300))):
        path = write(damaged(SAMPLES[suffix], rng), f"net.{suffix}")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", nr.NetrelWarning)
            try:
                outcome = type(nr.read(path))
            except nr.InputError as error:
                outcome = path.name in str(error) or str(error)
        outcomes.add(outcome)
    assert outcomes == {nr.Network, True}
