"""What holds for all tests, those in the manual and the docstrings too."""

import os

import pytest
from hypothesis import HealthCheck, settings

from netrel._core.base import guard
from netrel._support import machine


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="also the long random and browser runs")


def pytest_configure(config):
    os.environ.setdefault("NETREL_EXAMPLES", "120" if config.getoption("--all") else "24")
    settings.register_profile(
        "seeded",
        derandomize=True,
        deadline=None,
        database=None,
        max_examples=int(os.environ["NETREL_EXAMPLES"]),
        suppress_health_check=list(HealthCheck),
    )
    settings.load_profile("seeded")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--all"):
        config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("long")])
        items[:] = [item for item in items if not item.get_closest_marker("long")]


class Clock:
    """Goes on by `tick` whenever it is read. A kernel reads it after each 20 ms of counted work."""

    time = tick = 0.0

    def __call__(self):
        self.time += self.tick
        return self.time


@pytest.fixture(autouse=True)
def stopped_clock(monkeypatch):
    """No test depends on the speed of the machine, not even through a default max_time."""
    monkeypatch.setattr(guard, "clock", Clock())
    return guard.clock


@pytest.fixture
def clock(monkeypatch, stopped_clock):
    """For tests of max_time. With one thread, it ends the work at the same point everywhere."""
    monkeypatch.setattr(machine, "cores", lambda: 1)
    stopped_clock.tick = 0.02
    return stopped_clock
