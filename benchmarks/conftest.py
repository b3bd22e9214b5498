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
    return REPORT


@pytest.fixture
def timed(benchmark):
    """Run a function a few times; return its result and its best time in seconds."""

    def run(function, rounds=5):
        result = benchmark.pedantic(function, rounds=rounds)
        return result, benchmark.stats["min"]

    return run


def pytest_terminal_summary(terminalreporter, config):
    for name, table in REPORT.tables().items():
        terminalreporter.section(name)
        terminalreporter.line(table)
    if config.getoption("--write-docs", default=False):
        REPORT.write_docs()
