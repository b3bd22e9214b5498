"""The exact methods for a flow network. Each gives an aggregation, to be weighed afterwards."""

import threading
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field

import numpy as np

from netrel._core.base.guard import Guard, OverBudget, check_time
from netrel._core.flow.aggregation import Aggregation
from netrel._core.tape import enumeration
from netrel._support.budget import Budget
from netrel._support.typing import Flags, Indices, Integers
from netrel.errors import TooLargeError
from netrel.methods.flow.layout import Layout
from netrel.methods.flow.meshes import Mesh
from netrel.methods.flow.modules import Builder, Module
from netrel.model.arrays.resolved import Flow
from netrel.model.arrays.structure import make_structure
from netrel.model.system import System

_ENUMERATED = 2e9  # states times elements, at most


@dataclass(frozen=True)
class Solved:
    method: str
    aggregation: Aggregation
    elements: Indices  # per variable
    serves: Integers  # per state of the whole
    lock: threading.Lock = field(default_factory=threading.Lock)


def solve(system: System, resolved: Flow, up: Flags, down: Flags, budget: Budget) -> Solved:
    """The flow up to `resolved.needed`. The flags are for elements that are always up, or down."""
    with limiting(budget):
        varies = np.flatnonzero(~(up | down)).astype(np.int32)
        few = len(varies) < 60 and 2.0 ** len(varies) * len(up) <= _ENUMERATED
        if system.coupled and not few:
            raise TooLargeError(
                f"with {system.equipment} the exact flows take all states, and {len(varies)} "
                "failing elements have too many. Use method='sampling'"
            )
        if system.coupled:
            return _enumerate(system, resolved, varies, down, budget)
        layout = Layout(system, resolved, up, down)
        module = layout.whole()
        if module is not None:
            return aggregate(module, resolved.needed, 0, budget)
        if few:
            with suppress(OverBudget):
                return _decompose(layout, resolved.needed, budget)
            return _enumerate(system, resolved, varies, down, budget)
        return _decompose(layout, resolved.needed, budget)


def limiting(budget: Budget) -> AbstractContextManager[None]:
    return budget.limiting("the exact flows", "give a coarser resolution, or use method='sampling'")


def _start(budget: Budget) -> tuple[Builder, Guard]:
    guard = budget.guard()
    return Builder(Aggregation(guard)), guard


def _solved(method: str, builder: Builder, serves: Integers, guard: Guard) -> Solved:
    guard.lift_work_limit()
    return Solved(method, builder.aggregation, np.array(builder.elements, np.int32), serves)


def aggregate(module: Module, inflow: int, outflow: int, budget: Budget) -> Solved:
    builder, guard = _start(budget)
    serves = builder.aggregation.states(builder.add(module, inflow, outflow))[1]
    return _solved("series-parallel", builder, serves.astype(np.int64), guard)


def _decompose(layout: Layout, most: int, budget: Budget) -> Solved:
    builder, guard = _start(budget)
    serves = Mesh(builder, most, guard, budget.memory).solve(layout)
    return _solved("decomposition", builder, serves, guard)


def _enumerate(
    system: System, resolved: Flow, varies: Indices, down: Flags, budget: Budget
) -> Solved:
    """For a wide network in which little fails. States with the same future are merged."""
    budget.require(48 << len(varies))
    builder, guard = _start(budget)
    structure = make_structure(system, resolved)
    structure.test(~down[None])
    serves, states = np.unique(
        enumeration.all_levels(structure, varies, guard), return_inverse=True
    )
    steps, count = [], len(serves)
    for _ in varies:  # the highest bit is decided last
        check_time()
        if_up, if_down = states.reshape(2, -1)
        pairs, states = np.unique(if_up * count + if_down, return_inverse=True)
        steps.append((np.column_stack(np.divmod(pairs, count)).astype(np.uint32).ravel(), count))
        count = len(pairs)
    whole = builder.single(-1)
    for element, step in zip(varies.tolist(), reversed(steps), strict=True):
        whole = builder.aggregation.listed(whole, builder.single(element), *step)
    return _solved("enumeration", builder, serves, guard)
