"""Bundled networks, for examples, tests and benchmarks. CREDITS.md says where they come from.

It may import `io` and the model.
"""

from pathlib import Path

from netrel._support import checks
from netrel.io.reading import read
from netrel.model.elements import Data
from netrel.model.network import Network

__all__ = ["load", "names", "path"]

_FOLDER = Path(__file__).parent


def names() -> list[str]:
    """The names of the bundled networks."""
    return sorted(file.stem for file in _FOLDER.glob("*.csv") if "." not in file.stem)


def path(name: str) -> Path:
    """The one file that holds all of a bundled network, its nodes, devices and risks too."""
    return _FOLDER / f"{checks.choice('the name', name, names())}.csv"


def load(name: str, links: Data = None, nodes: Data = None) -> Network:
    """A bundled network, with `links` and `nodes` as for `Network`.

    >>> load("sndlib-germany50", links=0.99)
    <Network of 50 nodes and 88 links>
    """
    return read(path(name), links, nodes)
