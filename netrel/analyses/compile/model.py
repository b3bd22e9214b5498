"""A network planned once, to be evaluated many times."""

import threading
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from netrel._core.embedding import TapeEvaluator
from netrel._support.budget import Budget
from netrel._support.typing import Figure, Flags, Floats, Id
from netrel.embed import Evaluator
from netrel.methods.engine.circuit import Circuit
from netrel.methods.engine.exact import Solver, solver_for
from netrel.methods.engine.formulation import Assumptions, free_nodes
from netrel.model.arrays import weights as _weights
from netrel.model.arrays.cases import Cases, Evaluable, states
from netrel.model.arrays.structure import make_structure
from netrel.model.criteria import Criterion, prepare
from netrel.model.network import Network

__all__ = ["CompiledModel", "Gradient", "compile"]

_RUNS = 30  # how hard to plan, as if for this many single runs


class Gradient(NamedTuple):
    """The derivatives of the reliability by each p. `nodes` is None unless theirs were given."""

    links: Floats
    nodes: Floats | None


def compile(
    network: Network,
    criterion: Criterion | None = None,
    *,
    max_memory: float | None = None,
    max_time: float | None = None,
) -> "CompiledModel":
    """Plan and record a network once, for use inside optimisers and simulations.

    `max_memory` limits the recording and each evaluation. `max_time` limits the recording alone.

    Examples
    --------
    >>> import netrel as nr
    >>> model = nr.compile(nr.Network([(1, 2), (2, 3), (3, 1)]))
    >>> model.reliability([[0.5, 0.5, 0.5], [1, 0.5, 0]])
    array([0.5, 0.5])
    >>> model.works([1, 0, 1])
    True
    """
    return CompiledModel(network, criterion, max_memory, max_time=max_time)


class CompiledModel(Evaluable):
    """What `compile` returns. It can be pickled, and used from several threads at once.

    The methods take a value per link in the order of `link_ids`, or a 2-D batch with a row per
    case, or one number for all; likewise for the nodes and risks. What is left out comes from the
    network. Give `link_q` in place of `link_p` to keep the digits of tiny probabilities.
    """

    def __init__(
        self,
        network: Network,
        criterion: Criterion | None,
        max_memory: float | None,
        *,
        max_time: float | None = None,
    ) -> None:
        self._arguments = network, criterion, max_memory
        system, self._resolved = prepare(network, criterion)
        self._system = system
        self._budget = Budget(max_memory)
        self._recording_budget = Budget(max_memory, max_time)
        self._lock, self._local = threading.Lock(), threading.local()
        self._circuits: dict[bool, tuple[Solver, Circuit]] = {}
        self._perfect = system.nodes.perfect & ~free_nodes(system, self._resolved)
        self._circuit(all_nodes=False)

    def __reduce__(self) -> tuple[Any, ...]:
        # The arguments are saved, not the tape, so a pickle does not depend on the engine.
        return type(self), self._arguments

    def __repr__(self) -> str:
        return f"<CompiledModel of {len(self.node_ids)} nodes and {len(self.link_ids)} links>"

    @property
    def link_ids(self) -> tuple[Id, ...]:
        return self._system.link_ids

    @property
    def node_ids(self) -> tuple[Id, ...]:
        return self._system.node_ids

    def gradient(
        self,
        link_p: ArrayLike | None = None,
        node_p: ArrayLike | None = None,
        *,
        link_q: ArrayLike | None = None,
        node_q: ArrayLike | None = None,
        risk_p: ArrayLike | None = None,
        risk_q: ArrayLike | None = None,
    ) -> Gradient:
        """The derivative of the reliability by each element's p: its Birnbaum importance."""
        cases = Cases(self._system, (link_p, link_q), (node_p, node_q), (risk_p, risk_q))
        with_nodes = node_p is not None or node_q is not None
        solver, circuit = self._circuit(all_nodes=with_nodes)
        with solver.explained():
            slopes = np.concatenate([circuit.gradients(w, self._budget) for w in cases.parts()])
        ends = np.cumsum([len(self.link_ids), len(self.node_ids)])
        links, nodes, _ = np.split(slopes if cases.batch else slopes[0], ends, axis=-1)
        return Gradient(links, nodes if with_nodes else None)

    def works(
        self,
        link_up: ArrayLike,
        node_up: ArrayLike | None = None,
        *,
        risk_up: ArrayLike | None = None,
    ) -> bool | Flags:
        """Whether the network works in a state of 0s and 1s, or in each of a batch.

        Without `node_up`, every node is up, and likewise the risks.
        """
        rows, batch = states(self._system, link_up, node_up, risk_up)
        if not hasattr(self._local, "structure"):
            self._local.structure = make_structure(self._system, self._resolved, erratic=True)
        answers: Flags = self._local.structure.test(rows)
        return answers if batch else bool(answers[0])

    def evaluator(self, *, all_nodes: bool = False) -> Evaluator:
        """This model for a Cython module, which calls it without the GIL. Make one per thread.

        `all_nodes` lets it be given probabilities for the nodes that are perfect in the network.
        """
        solver, circuit = self._circuit(all_nodes=all_nodes)
        # Calls without the GIL cannot raise an error, so one replay checks the tape beforehand.
        even_chances = np.full((1, self._system.element_count), 0.5)
        with solver.explained():
            circuit.totals(_weights.Weights(even_chances, even_chances), self._budget)
        structure = make_structure(self._system, self._resolved, erratic=True)
        own = np.hstack(
            [np.array(_weights.steady_of(side, "an evaluator")) for side in self._system.sides[1:]]
        )
        perfect = self._perfect & (not all_nodes)
        return TapeEvaluator(circuit.tape, circuit.elements, structure, own, perfect)

    def _total(self, side: int, cases: Cases) -> Figure:
        solver, circuit = self._circuit(all_nodes=cases.nodes.down[..., self._perfect].any())
        with solver.explained():
            return cases.evaluate(lambda weights: circuit.totals(weights, self._budget)[side])

    def _circuit(self, *, all_nodes: bool | np.bool_) -> tuple[Solver, Circuit]:
        """Failing nodes make a larger tape, so the one for all of them is made on first use."""
        all_nodes = bool(all_nodes and self._perfect.any())
        with self._lock:
            if all_nodes not in self._circuits:
                fixed = np.zeros(self._system.element_count, bool)
                fixed[len(self.link_ids) + np.flatnonzero(self._perfect)] = not all_nodes
                assumptions = Assumptions.of_perfect(fixed)
                budget = self._recording_budget.renewed()
                solver = solver_for(self._system, self._resolved, assumptions, budget, _RUNS)
                circuit = solver.record()
                solver.budget = self._budget  # evaluations have no limit on their time
                self._circuits[all_nodes] = solver, circuit
            return self._circuits[all_nodes]
