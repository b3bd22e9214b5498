"""The exact methods for a flow network, and the choice between them.

Each method builds an *aggregation*: a tree of modules, whose last module is the whole network. It
knows which flow is served in each state of the whole, and gets its probabilities only afterwards.
"""

import threading
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field

import numpy as np

from netrel._core.base.guard import Guard, OverBudget, check_time
from netrel._core.flow.aggregation import Aggregation
from netrel._core.tape import enumeration
from netrel._support.budget import Budget
from netrel._support.message_parts import Argument, Message
from netrel._support.typing import Flags, Indices, Integers
from netrel.methods.flow.layout import Layout
from netrel.methods.flow.meshes import Mesh
from netrel.methods.flow.modules import Builder, Module
from netrel.methods.refusals import BeyondExactError
from netrel.model.arrays.resolved import Flow
from netrel.model.arrays.structure import make_structure
from netrel.model.system import System

_ENUMERATED = 2e9  # the most states times elements that are enumerated
_FAR_TOO_MANY = 60  # failing elements, whose number of states is not even worked out
_BYTES_PER_STATE = 48  # of an enumeration


@dataclass(frozen=True)
class Solved:
    """A flow network as an aggregation, with the name of the method that built it."""

    method: str
    aggregation: Aggregation
    elements: Indices  # the element of each variable
    serves: Integers  # the flow that is served in each state of the whole
    lock: threading.Lock = field(default_factory=threading.Lock)  # one thread uses it at a time


def solve(system: System, resolved: Flow, up: Flags, down: Flags, budget: Budget) -> Solved:
    """Aggregate a network, for flows up to `resolved.needed`.

    `up` and `down` flag the elements that are always up, and always down. A series-parallel network
    is aggregated directly, and any other is decomposed by tables of least cuts. Enumeration serves
    where few elements fail, if those tables do not fit or there are devices or risks.
    """
    with limiting(budget):
        varying = np.flatnonzero(~(up | down)).astype(np.int32)
        count = len(varying)
        can_enumerate = count < _FAR_TOO_MANY and 2.0**count * len(up) <= _ENUMERATED
        if system.coupled:
            if not can_enumerate:
                raise BeyondExactError.because(
                    f"with {system.equipment} the exact flows take all states, and {count} "
                    "failing elements have too many",
                    offered=["sampling"],
                )
            return _enumerate(system, resolved, varying, down, budget)

        layout = Layout(system, resolved, up, down)
        module = layout.whole()
        if module is not None:
            return aggregate(module, inflow=resolved.needed, outflow=0, budget=budget)
        if not can_enumerate:
            return _decompose(layout, resolved.needed, budget)
        with suppress(OverBudget):
            return _decompose(layout, resolved.needed, budget)
        return _enumerate(system, resolved, varying, down, budget)


def limiting(budget: Budget) -> AbstractContextManager[None]:
    """Return a context that enforces the budget, and refuses with advice that suits flows."""
    advice = Message("give a coarser resolution, or use ", Argument("method", "sampling"))
    return budget.limiting("the exact flows", advice)


def _start(budget: Budget) -> tuple[Builder, Guard]:
    """Return the builder of an empty aggregation, and the guard that holds it to the budget."""
    guard = budget.guard()
    return Builder(Aggregation(guard)), guard


def _solved(method: str, builder: Builder, serves: Integers, guard: Guard) -> Solved:
    """Return what a builder has built. The limit on work no longer holds for its later uses."""
    guard.lift_work_limit()
    return Solved(method, builder.aggregation, np.array(builder.elements, np.int32), serves)


def aggregate(module: Module, inflow: int, outflow: int, budget: Budget) -> Solved:
    """Aggregate a series-parallel module that gets at most `inflow` and passes on `outflow`."""
    builder, guard = _start(budget)
    whole = builder.add(module, inflow, outflow)
    _, serves = builder.aggregation.states(whole)
    return _solved("series-parallel", builder, serves.astype(np.int64), guard)


def _decompose(layout: Layout, most: int, budget: Budget) -> Solved:
    """Aggregate a meshed network by tables of least cuts, for flows up to `most`."""
    builder, guard = _start(budget)
    serves = Mesh(builder, most, guard, budget.memory).solve(layout)
    return _solved("decomposition", builder, serves, guard)


def _enumerate(
    system: System, resolved: Flow, varying: Indices, down: Flags, budget: Budget
) -> Solved:
    """Aggregate a network from its flow in every state of the `varying` elements.

    This suits a wide network in which little fails. The aggregation is a decision diagram, which
    decides one element at a time, and merges the partial states that have the same future.
    """
    budget.require(_BYTES_PER_STATE << len(varying))
    builder, guard = _start(budget)
    structure = make_structure(system, resolved)
    structure.test(~down[None])
    flows = enumeration.all_levels(structure, varying, guard)
    serves, states = np.unique(flows, return_inverse=True)

    # Go backwards from the full states. Each pass takes off the highest bit, which is decided last,
    # and numbers the distinct pairs of states that its two values lead to.
    transitions = []
    state_count = len(serves)
    for _ in varying:
        check_time()
        if_up, if_down = states.reshape(2, -1)
        pairs, states = np.unique(if_up * state_count + if_down, return_inverse=True)
        targets = np.column_stack(np.divmod(pairs, state_count)).astype(np.uint32).ravel()
        transitions.append((targets, state_count))
        state_count = len(pairs)

    whole = builder.single(-1)
    for element, (targets, count) in zip(varying.tolist(), reversed(transitions), strict=True):
        whole = builder.aggregation.listed(whole, builder.single(element), targets, count)
    return _solved("enumeration", builder, serves, guard)
