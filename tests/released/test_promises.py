"""A program written against a release keeps working. Things may be added, and nothing else."""

import importlib
import json

import pytest

from tests.released import answers, surface
from tests.support import ROOT, close

RELEASES = sorted((ROOT / "tests/data").glob("release-*.json"))
ANSWERS = json.loads((ROOT / "tests/data/answers.json").read_text())
SLOW = "Net6", "pegase", "world"  # parts of the names of the networks that take seconds


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def release(request):
    """What `surface` has recorded of one release."""
    return json.loads(request.param.read_text())


def test_names_stay_in_their_modules(release):
    today = surface.public_objects()
    for name, module in release["modules"].items():
        assert getattr(importlib.import_module(module), name.rpartition(".")[2]) is today[name]


def test_new_arguments_are_optional_and_keyword_only(release):
    today = surface.library()["signatures"]
    for name, released in release["signatures"].items():
        added = [argument for argument in today[name] if argument not in released]
        assert [argument for argument in released if argument not in today[name]] == [], name
        assert all(kind == "KEYWORD_ONLY" and default for _, kind, default in added), name
        by_position = [
            [word, kind, default] for word, kind, default in released if kind != "KEYWORD_ONLY"
        ]
        assert today[name][: len(by_position)] == by_position, name


def test_classes_keep_their_attributes(release):
    today = surface.library()
    for name, attributes in release["attributes"].items():
        assert set(attributes) <= set(today["attributes"][name]), name
    assert release["tuples"].items() <= today["tuples"].items()


def test_commands_keep_their_flags_and_choices(release):
    today = surface.flags()
    for command, flags in release["flags"].items():
        for flag, choices in flags.items():
            assert set(choices) <= set(today[command][flag]), (command, flag)


def test_output_keeps_its_keys_and_the_places_of_its_columns(release):
    for call, released in release["outputs"].items():
        today = surface.output_of(call)
        assert set(released["json"]) <= set(today["json"]), call
        assert today["csv"][: len(released["csv"])] == released["csv"], call


def test_the_cython_interface_has_only_grown_at_its_end(release):
    for name, text in surface.declarations().items():
        assert text.startswith(release["declarations"][name])


def long_if_slow(call):
    is_slow = any(part in call for part in SLOW)
    return pytest.param(call, marks=pytest.mark.long) if is_slow else call


@pytest.mark.parametrize("call", [long_if_slow(call) for call in answers.CALLS])
def test_real_networks_get_their_released_answers(call):
    # Bounds are within 1e-6 of the truth by default, so two releases may differ by twice that.
    tolerance = 1e-9 if "exact" in call else 2e-6
    assert answers.answer(call) == close(ANSWERS[call], tolerance)
