"""Fixtures that tests in all folders use."""

import pytest

from netrel.cli import main


@pytest.fixture
def write(tmp_path):
    """A function that saves text or bytes in a new file, and returns its path."""

    def save(content, name="net.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def command(capsys):
    """A function that runs the command line, and returns its status, output and errors."""

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
