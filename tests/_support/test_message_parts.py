"""A message is plain text in Python, and keeps its parts wherever it is passed."""

import copy
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import pytest

import netrel as nr
from netrel._support import checks
from netrel._support.message_parts import (
    Argument,
    FunctionName,
    KeywordArgument,
    Message,
    Phrase,
    joined,
)
from netrel._support.messages import collecting_warnings, warn
from netrel.output.flags import as_flags

SAMPLING = Argument("method", "sampling")
ADVICE = Message("use ", SAMPLING)


@pytest.mark.parametrize(
    ("part", "in_python", "on_command_line"),
    [
        ("plain text", "plain text", "plain text"),
        (Argument("max_time"), "max_time", "--max-time"),
        (SAMPLING, "method='sampling'", "--method sampling"),
        (Argument("header", False), "header=False", "--no-header"),
        (Argument("units", {"length": "km"}), "units={'length': 'km'}", "--unit length=km"),
        (KeywordArgument("risk_file"), "risk_file=", "--risk-file"),
        (FunctionName("simulate"), "netrel.simulate", "'netrel simulate'"),
        (Phrase("a time t", "a --time"), "a time t", "a --time"),
    ],
)
def test_each_part_has_two_wordings(part, in_python, on_command_line):
    assert Message(part) == in_python
    assert as_flags(Message(part)) == on_command_line


def test_a_message_equals_its_text():
    assert isinstance(ADVICE, str)
    assert {ADVICE} == {"use method='sampling'"}


def test_a_message_inside_another_keeps_its_parts():
    assert Message("town.csv: ", ADVICE).parts == ("town.csv: ", "use ", SAMPLING)


def test_addition_keeps_the_parts_on_either_side():
    assert ("then " + ADVICE + ".").parts == ("then ", "use ", SAMPLING, ".")


def test_joined_puts_the_separator_only_between_the_pieces():
    assert joined(" or ", [ADVICE, "wait"]).parts == ("use ", SAMPLING, " or ", "wait")
    assert joined(" or ", [SAMPLING]).parts == (SAMPLING,)
    assert joined(" or ", []) == ""


@pytest.mark.parametrize("kind", [nr.InputError, nr.UnknownIdError, nr.TooLargeError])
def test_an_error_stands_for_its_message(kind):
    assert Message(kind(ADVICE)).parts == ADVICE.parts


@pytest.mark.parametrize("error", [KeyError("km"), OSError(2, "No such file"), ValueError()])
def test_an_error_of_python_stands_for_its_printed_text(error):
    assert Message(error).parts == (str(error),)


def test_a_warning_keeps_the_parts():
    with collecting_warnings() as collected:
        warn(ADVICE)
    assert [Message(warning).parts for warning in collected] == [ADVICE.parts]


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_pickling_keeps_the_parts(protocol):
    message = Message(ADVICE, KeywordArgument("rates"), FunctionName("supply"), Phrase("a", "b"))
    restored = pickle.loads(pickle.dumps(message, protocol))
    assert restored == message
    assert restored.parts == message.parts


def test_copying_keeps_the_parts():
    assert copy.copy(ADVICE).parts == copy.deepcopy(ADVICE).parts == ADVICE.parts


def test_an_error_from_another_process_keeps_the_parts():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        error = pool.submit(checks.positive, Argument("max_time"), -1).exception()
    assert isinstance(error, nr.InputError)
    assert Message(error).parts == (Argument("max_time"), " must be positive, not -1")
