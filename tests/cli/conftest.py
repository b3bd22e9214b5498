"""Fixtures that run a command and parse what it prints."""

import csv
import io
import json

import pytest


@pytest.fixture
def json_of(command):
    """A function that runs a command with --json, and returns the printed object."""

    def run(*arguments):
        _, output, _ = command(*arguments, "--json")
        return json.loads(output)

    return run


@pytest.fixture
def records_of(command):
    """A function that runs a command with --csv, and returns each row as a dict of texts."""

    def run(*arguments):
        _, output, _ = command(*arguments, "--csv")
        return list(csv.DictReader(io.StringIO(output)))

    return run


@pytest.fixture
def output_of(command):
    """A function that runs a command, and returns its standard output."""

    def run(*arguments):
        _, output, _ = command(*arguments)
        return output

    return run


@pytest.fixture
def errors_of(command):
    """A function that runs a command, and returns its errors, warnings and notes as one text."""

    def run(*arguments):
        _, _, errors = command(*arguments)
        return errors

    return run
