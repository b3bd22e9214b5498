"""The exact methods for a flow network, and the choice between them.

Each method builds an *aggregation*: a tree of modules, whose last module is the whole network. It
knows which flow is served in each state of the whole, and gets its probabilities only afterwards.
A component that can run derated is a module with a state for each of its amounts. Its variables are
the element itself and the stages of `model/arrays/stages.py`.
"""

import math
import threading
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field

import numpy as np

from netrel._core.base.guard import Guard, OverBudget, OverWork, check_time
from netrel._core.flow.aggregation import Aggregation
from netrel._core.tape import enumeration
from netrel._support.budget import Budget, work_of
from netrel._support.message_parts import Argument, Message, joined
from netrel._support.typing import Flags, Indices, Integers
from netrel.methods.flow.layout import Layout
from netrel.methods.flow.meshes import Mesh
from netrel.methods.flow.modules import Builder, Module
from netrel.methods.refusals import BeyondExactError
from netrel.model.arrays.resolved import Flow
from netrel.model.arrays.stages import Stages
from netrel.model.arrays.structure import make_structure
from netrel.model.system import System

_ENUMERATED = 2e9  # the most states times elements that are enumerated
_FAR_TOO_MANY = 60  # varying elements, whose number of states is not even worked out
_BYTES_PER_STATE = 48  # of an enumeration


@dataclass(frozen=True)
class Solved:
    """A flow network as an aggregation, with the name of the method that built it."""

    method: str
    aggregation: Aggregation
    elements: Indices  # the element or the stage of each variable
    serves: Integers  # the flow that is served in each state of the whole
    stages: Stages
    work: float  # that it took to build, in the unit of a `Budget`
    lock: threading.Lock = field(default_factory=threading.Lock)  # one thread uses it at a time


def solve(system: System, resolved: Flow, up: Flags, down: Flags, budget: Budget) -> Solved:
    """Aggregate a network, for flows up to `resolved.needed`.

    `up` and `down` flag the elements that are always up, and always down. A series-parallel network
    is aggregated directly, and any other is decomposed by tables of least cuts. Enumeration serves
    where few elements fail, if those tables do not fit or there are devices or risks.
    """
    with limiting(budget):
        stages = Stages(system, resolved)
        chains = stages.chains(up, down)
        count = len(chains)
        can_enumerate = count < _FAR_TOO_MANY and _state_count(chains) * len(up) <= _ENUMERATED
        if system.coupled:
            if not can_enumerate:
                elements = "failing or derated elements" if stages else "failing elements"
                raise BeyondExactError.because(
                    f"with {system.equipment} the exact flows take all states, and {count} "
                    f"{elements} have too many"
                )
            return _enumerate(system, stages, chains, down, budget)

        layout = Layout(system, resolved, up, down)
        module = layout.whole()
        if module is not None:
            return aggregate(module, stages, inflow=resolved.needed, outflow=0, budget=budget)
        if not can_enumerate:
            return _decompose(layout, resolved.needed, budget)
        with suppress(OverBudget, OverWork):
            return _decompose(layout, resolved.needed, budget)
        return _enumerate(system, stages, chains, down, budget)


def _state_count(chains: list[list[int]]) -> int:
    """Return the number of states of some elements, each of which is given by its chain."""
    return math.prod(len(chain) + 1 for chain in chains)


def limiting(budget: Budget) -> AbstractContextManager[None]:
    """Return a context that enforces the budget, and refuses with advice that suits flows."""
    methods = joined(" or ", (Argument("method", method) for method in ("bounds", "auto")))
    advice = Message("give a coarser resolution, or use ", methods)
    return budget.limiting("the exact flows", advice)


def _start(budget: Budget) -> tuple[Builder, Guard]:
    """Return the builder of an empty aggregation, and the guard that holds it to the budget."""
    guard = budget.guard()
    return Builder(Aggregation(guard)), guard


def _solved(
    method: str, builder: Builder, serves: Integers, stages: Stages, guard: Guard
) -> Solved:
    """Return what a builder has built. The limit on work no longer holds for its later uses."""
    guard.lift_work_limit()
    elements = np.array(builder.elements, np.int32)
    return Solved(method, builder.aggregation, elements, serves, stages, work_of(guard))


def aggregate(module: Module, stages: Stages, inflow: int, outflow: int, budget: Budget) -> Solved:
    """Aggregate a series-parallel module that gets at most `inflow` and passes on `outflow`."""
    builder, guard = _start(budget)
    whole = builder.add(module, inflow, outflow)
    _, serves = builder.aggregation.states(whole)
    return _solved("series-parallel", builder, serves.astype(np.int64), stages, guard)


def _decompose(layout: Layout, most: int, budget: Budget) -> Solved:
    """Aggregate a meshed network by tables of least cuts, for flows up to `most`."""
    builder, guard = _start(budget)
    serves = Mesh(builder, most, guard, budget.memory).solve(layout, budget.work)
    return _solved("decomposition", builder, serves, layout.stages, guard)


def _enumerate(
    system: System, stages: Stages, chains: list[list[int]], down: Flags, budget: Budget
) -> Solved:
    """Aggregate a network from its flow in every state of the elements that have these `chains`.

    This suits a wide network in which little fails. The aggregation is a decision diagram, which
    decides one element at a time, and merges the partial states that have the same future.
    """
    budget.require(_BYTES_PER_STATE * _state_count(chains))
    builder, guard = _start(budget)
    structure = make_structure(system, stages.criterion)
    structure.test(np.append(~down, np.ones(len(stages), bool))[None])
    members = np.array([member for chain in chains for member in chain], np.int32)
    lengths = np.array([len(chain) for chain in chains], np.int32)
    flows = enumeration.all_levels(structure, members, guard, lengths)
    serves, states = np.unique(flows, return_inverse=True)

    # Go backwards from the full states. Each pass takes off the highest digit, which is decided
    # last, and numbers the distinct tuples of states that its values lead to.
    transitions = []
    state_count = len(serves)
    for chain in reversed(chains):
        successors = states.reshape(len(chain) + 1, -1)
        states = successors[0]
        for row in successors[1:]:
            check_time()
            tuples, states = np.unique(states * state_count + row, return_inverse=True)
        examples = np.empty(len(tuples), np.int64)  # one partial state for each tuple
        examples[states] = np.arange(len(states))
        transitions.append((successors[:, examples].T.astype(np.uint32).ravel(), state_count))
        state_count = len(tuples)

    whole = builder.single(-1)
    for chain, (targets, count) in zip(chains, reversed(transitions), strict=True):
        if len(chain) == 1:
            component = builder.single(*chain)
        else:
            component = builder.chain(chain, states=list(range(1, len(chain) + 1)))
        whole = builder.aggregation.listed(whole, component, targets, count)
    return _solved("enumeration", builder, serves, stages, guard)
