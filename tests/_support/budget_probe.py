"""Measures one oversized call under both budgets, in a process of its own.

A clock that ticks only when it is read cannot notice work that never reads it. So this clock
follows the processor time of the call. It is scaled by the time of a fixed piece of work, which
makes the figures the same on a slow or a busy machine as on a fast one.
"""

import importlib
import pkgutil
import time
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np

import netrel as nr
from benchmarks.oversized import CALLS
from netrel._core.base import guard
from netrel._support import machine

NOMINAL_SECONDS = 0.05  # the time of the fixed work on the machine that the clock imitates
LOADED_ON_FIRST_USE = ("scipy.stats", "scipy.spatial", "scipy.sparse.csgraph", "shapely", "jinja2")


def slowness():
    """Return how many times longer this machine takes than the nominal one."""
    start = time.process_time()
    generator = np.random.default_rng(0)
    for _ in range(20):
        labels = {number: str(number) for number in range(10_000)}
        np.sort(generator.random(10 * len(labels)))
    return (time.process_time() - start) / NOMINAL_SECONDS


def import_everything():
    """Load the modules that a call would load, since their time and memory are not the call's."""
    for module in pkgutil.walk_packages(nr.__path__, "netrel."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)
    for name in LOADED_ON_FIRST_USE:
        with suppress(ImportError):
            importlib.import_module(name)


def prepare(name, budgets):
    """Return a function that makes the named call, and returns the nominal seconds that it took.

    This replaces netrel's clock and its count of cores for good, so it needs a process of its own.
    """
    import_everything()
    run = CALLS[name].prepared()
    scale = slowness()
    guard.clock = lambda: time.process_time() / scale
    machine.cores = lambda: 1
    warnings.simplefilter("ignore", nr.NetrelWarning)
    # Make Linux forget the peak of memory that building the network has left.
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")

    def timed():
        start = guard.clock()
        with suppress(nr.TooLargeError):
            run(**budgets)
        return guard.clock() - start

    return timed
