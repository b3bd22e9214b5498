"""Bundled networks, for examples, tests and benchmarks. CREDITS.md says where they come from.

This package may import `io` and the model.
"""

from pathlib import Path

from netrel._support import checks
from netrel.io.reading import read
from netrel.model.elements import Data
from netrel.model.network import Network

__all__ = ["load", "names", "path"]

_FOLDER = Path(__file__).parent


def names() -> list[str]:
    """Return the names of the bundled networks.

    Returns
    -------
    list of str
        The names that `load` and `path` accept, sorted.

    Examples
    --------
    >>> "water-town" in names()
    True
    """
    # A file with a second dot, such as gas-town.nodes.csv, is a further table and no network.
    return sorted(file.stem for file in _FOLDER.glob("*.csv") if "." not in file.stem)


def path(name: str) -> Path:
    """Return the path of a bundled network's file, for example to pass to the command line.

    Parameters
    ----------
    name
        One of the `names`.

    Returns
    -------
    pathlib.Path
        The one file that holds all of the network, including its nodes, devices and risks.

    Examples
    --------
    >>> path("feeder").name
    'feeder.csv'
    """
    return _FOLDER / f"{checks.choice('the name', name, names())}.csv"


def load(name: str, links: Data = None, nodes: Data = None) -> Network:
    """Read a bundled network.

    Parameters
    ----------
    name
        One of the `names`.
    links, nodes
        Failure data: a probability of working or a `Component`; a mapping or a Series from id to
        either; an array of either; or a function from an element's attributes to either. What
        they leave out is taken from the file.

    Returns
    -------
    Network
        The network, with the devices and risks that its file has.

    Examples
    --------
    >>> load("sndlib-germany50", links=0.99)
    <Network of 50 nodes and 88 links>
    """
    return read(path(name), links, nodes)
