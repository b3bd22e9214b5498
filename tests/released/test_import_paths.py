"""The import paths of earlier releases lead to today's modules."""

import importlib

import pytest

import netrel as nr
from netrel import _aliases
from tests.support import run_python


@pytest.mark.parametrize("released", _aliases.MOVED)
def test_every_alias_leads_somewhere(released):
    module = importlib.import_module(f"netrel.{released}")
    present = importlib.import_module(f"netrel.{_aliases.MOVED[released]}")
    assert module is present or hasattr(present, "__path__")
    assert present.__spec__.name == present.__name__


def test_every_form_of_import_works_in_a_fresh_process():
    status, _, errors = run_python("""
        import netrel
        assert netrel.criteria.Terminals is netrel.Terminals
        assert netrel.connectivity.reliability.reliability is netrel.reliability
        import netrel.decisions.advice.suggest
        assert netrel.decisions.advice.suggest.suggest is netrel.suggest
        from netrel.connectivity import supply
        assert supply.supply is netrel.supply
        from netrel.flow.diagram import Block
        assert Block is netrel.Block
    """)
    assert (status, errors) == (0, "")


def test_a_name_that_was_never_released_is_not_found():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("netrel.connectivity.nothing")
    assert not hasattr(nr.connectivity, "nothing")
