"""The exact probability of a first failure before a horizon, from a continuous-time Markov chain.

Each chain has a state for each way in which the network works, and one absorbing state for its
failure. No probabilities are subtracted, so that tiny ones keep their digits.
"""

import itertools
import math

import numpy as np

import netrel as nr
from netrel._reference.states import PlainStructure

FAILED = -1  # the absorbing state comes last
# Terms of the exponential series beyond those that reach the last state. Since 1/21! is 2e-20, the
# rest is lost in rounding.
EXTRA_TERMS = 21


def by_markov_chain(network, criterion, horizon):
    """Return the probability that a small network with constant rates fails before the horizon."""
    works = PlainStructure(network, criterion)
    components = [*map(network.link_component, network.link_ids)]
    components += map(network.node_component, network.node_ids)
    failing = [
        element
        for element, component in enumerate(components)
        if component is not None and component.life is not None
    ]
    # An element that is repaired at once is never down, but its failure may still fail the network.
    lasting = [element for element in failing if components[element].repair != nr.Fixed(0)]

    def works_without(down):
        return works([element not in down for element in range(len(components))])

    subsets = (
        frozenset(down)
        for size in range(len(lasting) + 1)
        for down in itertools.combinations(lasting, size)
    )
    row_of = {down: row for row, down in enumerate(filter(works_without, subsets))}
    rates = np.zeros((len(row_of) + 1, len(row_of) + 1))
    for (down, row), element in itertools.product(row_of.items(), failing):
        law = components[element].repair if element in down else components[element].life
        changes_state = element in lasting or not works_without(down | {element})
        if law is not None and changes_state:
            rates[row, row_of.get(down ^ {element}, FAILED)] += law.rate
    return _absorption(rates, horizon, most_steps=len(lasting))


def of_parallel_routes(count, failure_rate, repair_rate, horizon):
    """Return the probability that `count` routes of two links are all down before the horizon.

    The links are identical, so a state only counts the routes with one link down, and with two.
    """
    states = [(one, two) for one in range(count) for two in range(count - one)]
    row_of = {state: row for row, state in enumerate(states)}
    rates = np.zeros((len(states) + 1, len(states) + 1))
    for (one, two), row in row_of.items():
        whole = count - one - two
        transitions = {
            (one + 1, two): 2 * failure_rate * whole,
            (one - 1, two + 1): failure_rate * one,
            (one - 1, two): repair_rate * one,
            (one + 1, two - 1): 2 * repair_rate * two,
        }
        for state, rate in transitions.items():
            rates[row, row_of.get(state, FAILED)] += rate
    return _absorption(rates, horizon, most_steps=count)


def _absorption(rates, horizon, most_steps):
    """Return the probability to get from the first state to the last before the horizon.

    This is the matrix exponential by uniformisation, with scaling and squaring. Uniformisation
    makes all entries positive, and scales each row by the same factor, which is divided out again.
    `most_steps` is the number of transitions that may be needed to come near the last state.
    """
    exit_rates = rates.sum(axis=1)
    fastest = exit_rates.max()
    squarings = max(math.ceil(math.log2(fastest * horizon)), 0)
    step = (rates + np.diag(fastest - exit_rates)) * horizon / 2**squarings
    term = np.eye(len(rates))
    transition = term
    for order in range(1, most_steps + EXTRA_TERMS + 1):
        term = term @ step / order
        transition = transition + term
    for _ in range(squarings):
        transition /= transition.sum(axis=1, keepdims=True)
        transition = transition @ transition
    return transition[0, FAILED] / transition[0].sum()
