"""Benchmarks assert that answers agree. Times are reported as ratios, and never asserted."""

import os

# One thread for every tool, in this process and in the peers'.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"

import pytest  # noqa: E402

from benchmarks.report import Report  # noqa: E402

REPORT = Report()


def pytest_addoption(parser):
    parser.addoption("--write-docs", action="store_true", help="update docs/measurements.md")


@pytest.fixture
def report():
    """The tables to which the benchmarks add their rows."""
    return REPORT


@pytest.fixture
def timed(benchmark):
    """A function that calls another a few times, and returns its result and its best time."""

    def run(function, rounds=5):
        result = benchmark.pedantic(function, rounds=rounds)
        return result, benchmark.stats["min"]

    return run


def pytest_terminal_summary(terminalreporter, config):
    """Print the tables, and write them into the docs if that was asked for."""
    for name, table in REPORT.tables().items():
        terminalreporter.section(name)
        terminalreporter.line(table)
    if config.getoption("--write-docs", default=False):
        REPORT.write_docs()
