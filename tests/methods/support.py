"""What the tests of the methods share: the steps from a question down to a method's input."""

import numpy as np

from netrel.methods.engine.formulation import Assumptions, formulate
from netrel.methods.sampling.reduction import reduced
from netrel.model.arrays import weights
from netrel.model.criteria import prepare, resolve
from netrel.model.network import system_of


def steady_weights(network):
    """Return each element's probabilities of being up and down, as `Weights` with one row."""
    return weights.steady(system_of(network), "a test")


def formulation_for_steady_weights(network, criterion):
    """Return the engine's formulation of a question, which holds only for the steady weights."""
    system = system_of(network)
    return formulate(system, resolve(system, criterion), Assumptions.of(steady_weights(network)))


def formulation_for_any_weights(network, criterion):
    """Return the engine's formulation of a question, in which only perfect elements are fixed."""
    system, resolved = prepare(network, criterion)
    never_fail = np.concatenate([side.perfect for side in system.sides])
    return formulate(system, resolved, Assumptions.of_perfect(never_fail))


def core_of(network, criterion):
    """Return the `Core` that sampling works on: the graph that is left after the reductions."""
    return reduced(formulation_for_steady_weights(network, criterion), steady_weights(network))


def record_results(monkeypatch, owner, name):
    """Return a list to which each later call of the function `owner.name` adds its result."""
    results = []
    function = getattr(owner, name)

    def recording(*arguments, **keywords):
        result = function(*arguments, **keywords)
        results.append(result)
        return result

    monkeypatch.setattr(owner, name, recording)
    return results
