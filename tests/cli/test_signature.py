"""The command ``netrel signature``."""

import pytest

from tests.support import close


@pytest.fixture
def triangle(write):
    return write("from,to,material,size\na,b,iron,80\nb,c,iron,100\nc,a,plastic,\n")


def test_the_signature_as_json_and_csv(json_of, records_of, triangle):
    found = json_of("signature", triangle, "--types", "material", "--terminals", "a", "b")
    assert found["types"] == ["iron", "plastic"]
    assert found["phi"] == [[0, 0], [0.5, 1], [1, 1]]
    records = records_of("signature", triangle, "--types", "material")
    assert list(records[0]) == ["working_iron", "working_plastic", "phi", "count", "states"]


def test_the_reliability_for_types_that_are_numbers(json_of, triangle):
    found = json_of("signature", triangle, "--types", "size", "--type-p", "80=0.9", "100=0.8")
    assert found["unreliability"] == close(0.02)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", "give --types"),
        ("--types colour", "--types: no link or node has a value of 'colour'"),
        ("--types material --type-p iron", "as iron=0.9"),
        ("--types material --type-p iron=2", "--type-p of 'iron'"),
        ("--types material --type-p iron=1 iron=0", "twice"),
        ("--types material --type-p iron=0.9", "each of the types and no other: iron, plastic"),
    ],
)
def test_a_refusal_names_the_option(errors_of, triangle, options, cause):
    assert cause in errors_of("signature", triangle, *options.split())
