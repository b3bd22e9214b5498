"""`help()` is enough to use any public function."""

import inspect

import pytest
from numpydoc.docscrape import FunctionDoc

import netrel as nr

FUNCTIONS = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (nr, nr.plot, nr.datasets)
    for name in module.__all__
    if inspect.isfunction(getattr(module, name))
}

pytestmark = pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)


def test_every_parameter_is_described(function):
    described = [
        name.strip(" *\\")
        for entry in FunctionDoc(function)["Parameters"]
        if entry.desc
        for name in entry.name.split(",")
    ]
    assert sorted(described) == sorted(inspect.signature(function).parameters)


def test_the_result_is_described(function):
    sections = FunctionDoc(function)
    returns_nothing = inspect.signature(function).return_annotation is None
    assert returns_nothing or sections["Returns"] or sections["Yields"]


def test_there_is_an_example(function):
    assert any(line.startswith(">>>") for line in FunctionDoc(function)["Examples"])
