"""A network planned once, to be evaluated many times."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from netrel._core.embedding.evaluator import TapeEvaluator
from netrel._support.budget import Budget
from netrel._support.message_parts import Argument, FunctionName, Message
from netrel._support.typing import Figure, Flags, Floats, Id
from netrel._support.units import MemorySize, Time
from netrel.embed import Evaluator
from netrel.errors import TooLargeError
from netrel.methods.engine.circuit import Circuit
from netrel.methods.engine.exact import Demand, FrontierSolver, Need, Solver, solver_for
from netrel.methods.engine.formulation import Assumptions, formulate, free_nodes, suits_frontier
from netrel.methods.special.conditioning import shared_risks
from netrel.methods.special.portfolio import Portfolio
from netrel.model.arrays import weights as _weights
from netrel.model.arrays.cases import ROUNDING_SLACK, Cases, Evaluable, states
from netrel.model.arrays.structure import make_structure
from netrel.model.criteria import Criterion, prepare
from netrel.model.network import Network

__all__ = ["CompiledModel", "Gradient", "compile"]

# The planner works as hard as if for this many single runs. More would lengthen the compilation, in
# search of a plan that makes each evaluation cheaper.
_PLANNED_RUNS = 30
# A tape of up to so many terms stays in the cache, and is quicker than a sum over states of risks.
_MOST_CACHED_TERMS = 2e6
_TRIAL_PLANNING = 1e6  # the work of a plan that tells a tape's length within a small factor


class Gradient(NamedTuple):
    """The derivatives of the reliability by each element's probability of being up.

    Attributes
    ----------
    links
        One derivative for each link, or a row of them for each case of a batch.
    nodes
        The same for the nodes; None unless their probabilities were given.
    """

    links: Floats
    nodes: Floats | None


def compile(
    network: Network,
    criterion: Criterion | None = None,
    *,
    max_memory: MemorySize | None = None,
    max_time: Time | None = None,
) -> "CompiledModel":
    """Return a model that evaluates a network quickly for any probabilities of its elements.

    The exact computation is planned and recorded once, and each evaluation replays it. This suits
    optimisers and simulations.

    Parameters
    ----------
    network
        The network. Its failure data are the defaults for the evaluations.
    criterion
        What it means for the network to work; `AllTerminal()` by default.
    max_memory
        The budget in bytes for the recording, and for each evaluation: by default 2 GB, or half of
        a smaller machine's memory. It may have a unit, as in ``"500MB"``.
    max_time
        The budget in seconds for the recording alone; by default there is none. It may have a unit,
        as in ``"2 min"``.

    Returns
    -------
    CompiledModel
        The model, with the methods `reliability`, `unreliability`, `gradient`,
        `value_and_gradient` and `works`.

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


@contextmanager
def _advising_reliability() -> Iterator[None]:
    """Replace a refusal's advice to use another `method`, an argument that `compile` lacks."""
    try:
        yield
    except TooLargeError as error:
        mentioned = {part.name for part in Message(error).parts if isinstance(part, Argument)}
        if "method" not in mentioned:
            raise
        instead = Message(FunctionName("reliability"), ", which can give an estimate instead")
        advice = Message("Use ", instead)
        for limit in ("max_memory", "max_time"):
            if limit in mentioned:
                advice = Message("Raise ", Argument(limit), ", or use ", instead)
        raise TooLargeError(error._reason, advice) from None


class CompiledModel(Evaluable):
    """A recorded computation of a network's reliability, as `compile` returns it.

    The methods take a value per link in the order of `link_ids`, or a 2-D batch with a row per
    case, or one number for all links. The nodes and risks are given in the same ways. What is left
    out comes from the network. Give `link_q` in place of `link_p` to keep the digits of tiny
    probabilities. A probability within 1e-9 of the range from 0 to 1 is clipped to it.

    A model can be pickled, and used from several threads at once.
    """

    def __init__(
        self,
        network: Network,
        criterion: Criterion | None,
        max_memory: MemorySize | None,
        *,
        max_time: Time | None = None,
    ) -> None:
        self._arguments = network, criterion, max_memory
        system, self._resolved = prepare(network, criterion, allow_derated=True)
        self._system = system
        self._budget = Budget(max_memory)
        self._recording_budget = Budget(max_memory, max_time)
        self._per_thread = threading.local()  # holds each thread's structure function for `works`
        self._lock = threading.Lock()  # guards `_circuits`
        self._circuits: dict[bool, tuple[Solver, Circuit]] = {}  # by whether all nodes may fail
        # The nodes that the smaller of the two circuits takes to be always up.
        self._perfect = system.nodes.perfect & ~free_nodes(system, self._resolved)
        self._circuit(all_nodes=False)

    def __reduce__(self) -> tuple[Any, ...]:
        # The arguments are saved, not the tape, so a pickle does not depend on the engine.
        return type(self), self._arguments

    def __repr__(self) -> str:
        return f"<CompiledModel of {len(self.node_ids)} nodes and {len(self.link_ids)} links>"

    @property
    def link_ids(self) -> tuple[Id, ...]:
        """The ids of the links, in the order in which the methods take their values."""
        return self._system.link_ids

    @property
    def node_ids(self) -> tuple[Id, ...]:
        """The ids of the nodes, in the order in which the methods take their values."""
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
        """Return the derivative of the reliability by each element's p: its Birnbaum importance.

        Parameters
        ----------
        link_p, node_p, risk_p
            The probabilities of being up: one per element, a row of them per case, or one number
            for all. By default they are the network's.
        link_q, node_q, risk_q
            The probabilities of being down, each in place of its `p`.

        Returns
        -------
        Gradient
            The derivatives for the links, and for the nodes if `node_p` or `node_q` was given.

        Examples
        --------
        >>> import netrel as nr
        >>> model = nr.compile(nr.Network([(1, 2), (2, 3)]))
        >>> model.gradient([0.5, 0.25]).links
        array([0.25, 0.5 ])
        """
        cases = Cases(self._system, (link_p, link_q), (node_p, node_q), (risk_p, risk_q))
        with_nodes = node_p is not None or node_q is not None
        _, slopes = self._differentiated(cases, all_nodes=with_nodes)
        ends_of_kinds = np.cumsum([len(self.link_ids), len(self.node_ids)])
        links, nodes, _risks = np.split(slopes, ends_of_kinds, axis=-1)
        return Gradient(links, nodes if with_nodes else None)

    def value_and_gradient(
        self,
        link_p: ArrayLike | None = None,
        node_p: ArrayLike | None = None,
        *,
        link_q: ArrayLike | None = None,
        node_q: ArrayLike | None = None,
        risk_p: ArrayLike | None = None,
        risk_q: ArrayLike | None = None,
    ) -> tuple[Figure, Floats]:
        """Return the reliability, and its derivative by each link's p.

        Both come from one forward and one backward pass. This is the form that `scipy.optimize`
        takes with ``jac=True``.

        Parameters
        ----------
        link_p, node_p, risk_p
            The probabilities of being up: one per element, a row of them per case, or one number
            for all. By default they are the network's.
        link_q, node_q, risk_q
            The probabilities of being down, each in place of its `p`. The result is the same.

        Returns
        -------
        value : float or numpy.ndarray
            The reliability, or for a batch an array with one for each case.
        gradient : numpy.ndarray
            One derivative for each link, or a row of them for each case. Those for the nodes come
            from `gradient`.

        Examples
        --------
        >>> import netrel as nr
        >>> model = nr.compile(nr.Network([(1, 2), (2, 3)]))
        >>> model.value_and_gradient([0.5, 0.25])
        (0.125, array([0.25, 0.5 ]))
        """
        cases = Cases(self._system, (link_p, link_q), (node_p, node_q), (risk_p, risk_q))
        value, slopes = self._differentiated(cases, all_nodes=self._perfect_node_fails(cases))
        return value, slopes[..., : len(self.link_ids)]

    def works(
        self,
        link_up: ArrayLike,
        node_up: ArrayLike | None = None,
        *,
        risk_up: ArrayLike | None = None,
    ) -> bool | Flags:
        """Return whether the network works in a given state, or in each state of a batch.

        Parameters
        ----------
        link_up
            For each link, 1 if it is up and 0 if it is down. A batch has a row per state.
        node_up, risk_up
            The same for the nodes and for the risks. By default all are up.

        Returns
        -------
        bool or array of bool
            One answer for a state, and an array for a batch.

        Examples
        --------
        >>> import netrel as nr
        >>> nr.compile(nr.Network([(1, 2), (2, 3)])).works([1, 0])
        False
        """
        rows, is_batch = states(self._system, link_up, node_up, risk_up)
        if not hasattr(self._per_thread, "structure"):
            self._per_thread.structure = make_structure(self._system, self._resolved, erratic=True)
        answers: Flags = self._per_thread.structure.test(rows)
        return answers if is_batch else bool(answers[0])

    def evaluator(self, *, all_nodes: bool = False) -> Evaluator:
        """Return this model in a form that compiled code can call without the GIL.

        Parameters
        ----------
        all_nodes
            Whether it may be given probabilities for the nodes that are perfect in the network.

        Returns
        -------
        Evaluator
            The extension type that ``netrel/embed.pxd`` declares. Its `address` is the first
            argument of the functions of `c_function`. Make one per thread.
        """
        solver, circuit = self._circuit(all_nodes=all_nodes)
        # Calls without the GIL cannot raise an error, so one replay checks the tape beforehand.
        even_chances = np.full((1, self._system.element_count), 0.5)
        with _advising_reliability(), solver.explained():
            circuit.totals(_weights.Weights(even_chances, even_chances), self._budget)
            replay = circuit.replay("plain", self._budget)
        structure = make_structure(self._system, self._resolved, erratic=True)
        # Two rows, for up and down, with the network's probabilities of the nodes and the risks.
        default_chances = np.hstack(
            [
                np.array(_weights.steady_of(elements, "an evaluator"))
                for elements in (self._system.nodes, self._system.risks)
            ]
        )
        always_up = np.zeros_like(self._perfect) if all_nodes else self._perfect.copy()
        return TapeEvaluator(
            replay, circuit.elements, structure, default_chances, always_up, ROUNDING_SLACK
        )

    def _total(self, side: int, cases: Cases) -> Figure:
        """Return the probability of working for `side` 0, and of failing for `side` 1."""
        solver, circuit = self._circuit(all_nodes=self._perfect_node_fails(cases))
        with _advising_reliability(), solver.explained():
            return cases.evaluate(lambda weights: circuit.totals(weights, self._budget)[side])

    def _differentiated(self, cases: Cases, *, all_nodes: bool) -> tuple[Figure, Floats]:
        """Return the reliability and its derivative by each element's p, for a case or a batch."""
        solver, circuit = self._circuit(all_nodes=all_nodes)
        with _advising_reliability(), solver.explained():
            parts = [circuit.gradients(weights, self._budget) for weights in cases.parts()]
        values, slopes = (np.concatenate(portions) for portions in zip(*parts, strict=True))
        if cases.batch:
            return values, slopes
        return float(values[0]), slopes[0]

    def _perfect_node_fails(self, cases: Cases) -> bool:
        """Return whether any case lets a node fail that the smaller circuit takes to be up."""
        return bool(cases.nodes.down[..., self._perfect].any())

    def _circuit(self, *, all_nodes: bool) -> tuple[Solver, Circuit]:
        """Return the recorded circuit and its solver; with `all_nodes`, perfect nodes may fail too.

        Failing nodes make a larger tape, so the circuit for all nodes is recorded on first use.
        """
        all_nodes = bool(all_nodes and self._perfect.any())
        with self._lock:
            if all_nodes not in self._circuits:
                self._circuits[all_nodes] = self._record(all_nodes=all_nodes)
            return self._circuits[all_nodes]

    def _record(self, *, all_nodes: bool) -> tuple[Solver, Circuit]:
        """Plan and record a circuit. Unless `all_nodes`, it takes the perfect nodes to be up."""
        always_up = np.zeros(self._system.element_count, bool)
        if not all_nodes:
            first_node = len(self.link_ids)
            always_up[first_node + np.flatnonzero(self._perfect)] = True
        assumptions = Assumptions.of_perfect(always_up)
        budget = self._recording_budget.renewed()
        with _advising_reliability():
            if portfolio := self._conditioning_portfolio(assumptions, budget):
                solver, circuit = portfolio.run(lambda chosen: (chosen, chosen.record()), budget)
            else:
                solver = solver_for(
                    self._system, self._resolved, assumptions, budget, _PLANNED_RUNS
                )
                circuit = solver.record()
        solver.budget = self._budget  # Evaluations have no limit on their time.
        return solver, circuit

    def _conditioning_portfolio(self, assumptions: Assumptions, budget: Budget) -> Portfolio | None:
        """Return the engine and the solvers that condition on risks, or None if those cannot pay.

        They can if there are shared risks, and a quick plan of the engine has a long tape.
        """
        if not len(self._system.risks) or not suits_frontier(self._resolved, self._system):
            return None
        formulation = formulate(self._system, self._resolved, assumptions)
        if not len(shared_risks(formulation)):
            return None
        plan = FrontierSolver(formulation, budget, _PLANNED_RUNS, _TRIAL_PLANNING).plan
        if plan.pairs <= _MOST_CACHED_TERMS and plan.memory <= budget.memory:
            return None
        return Portfolio(formulation, budget, _PLANNED_RUNS, Demand(Need.CIRCUIT))
