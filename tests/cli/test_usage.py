"""A mistake in typing a command gets advice that names the option and the right help."""

import pytest


@pytest.fixture
def errors_of(command, tmp_path):
    """A function that runs a command line on a small network in years, and returns its errors."""
    path = tmp_path / "line.csv"
    path.write_text("from,to,failure_rate (1/year),mttr (years)\na,b,1,0.001\n", encoding="utf-8")

    def run(line):
        name, *options = line.split()
        _, _, errors = command(name, path, *options)
        return errors

    return run


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("reliability --time 1 month", "joined to its number, as in 1month or '1 month'"),
        ("reliability --max-time 2 min", "as in 1min"),
        ("reliability --max-memory 2 GB", "as in 1GB"),
        ("reliability --link-failure-rate 2 1/year", "joined to its number"),
        ("reliability --max-memory 2km", "--max-memory: '2km' is not a size"),
        ("reliability --max-time 2m", "--max-time: unknown unit of time 'm'"),
        ("reliability --time 1mnth", "--time: unknown unit of time 'mnth'"),
        ("reliability --crews 2", "(see 'netrel reliability --help')"),
        ("supply --sources a --weight custmers", "--weight: no node has the attribute 'custmers'"),
        ("supply --sources a --momentary 5", "--momentary has no unit, so it is 5 years"),
        ("supply --sources a --momentary 5", "For minutes, write 5min"),
    ],
)
def test_a_mistake_gets_advice(errors_of, line, advice):
    assert advice in errors_of(line)
