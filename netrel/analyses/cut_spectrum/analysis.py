"""Finds a cut spectrum, by the frontier engine, by enumeration or by sampling."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from netrel._core.base.guard import OutOfTime
from netrel._core.sampling.permutations import count_critical
from netrel._support import checks
from netrel._support.budget import AUTO_SECONDS, Budget
from netrel._support.messages import warn
from netrel._support.self_checks import require_identity
from netrel._support.statistics import seed_word
from netrel._support.typing import Integers
from netrel.analyses.cut_spectrum.counting import binomials, count_working
from netrel.analyses.cut_spectrum.result import CutSpectrum
from netrel.analyses.question import Question
from netrel.errors import InputError, TooLargeError
from netrel.methods.engine.exact import Enumerator, Solver, solver_for
from netrel.methods.engine.formulation import Assumptions
from netrel.model.arrays.resolved import Function, Reach, ResolvedCriterion, Size
from netrel.model.arrays.structure import make_structure
from netrel.model.criteria import Criterion, resolve
from netrel.model.network import Network, system_of
from netrel.model.system import System

__all__ = ["cut_spectrum"]

METHODS = ("auto", "exact", "engine", "enumeration", "sampling")
ELEMENTS = ("links", "nodes", "both")
# A *part* is one of the identical things that fail: a node, a link, or a segment of a link. The
# counts for n parts take n² / 10 bytes, and the time to find them grows faster still.
MAX_PARTS = 20_000
# The counts for n parts need replays at about n points, modulo a number of primes that grows with
# n. The planner is told that they cost as much as n² divided by this number of single runs.
_SQUARED_PARTS_PER_RUN = 500


def cut_spectrum(
    network: Network,
    criterion: Criterion | None = None,
    elements: str = "links",
    *,
    segments: int | Mapping[Any, int] | None = None,
    method: str = "auto",
    samples: int = 100_000,
    seed: int | None = None,
    max_memory: float | None = None,
    max_time: float | None = None,
) -> CutSpectrum:
    """Return, for each i, the number of sets of i failed elements that make the network fail.

    It depends on the structure alone, so the network needs no failure data. For identical elements
    it gives every index at any rates.

    Parameters
    ----------
    network
        The network. It must have no devices or risks.
    criterion
        What it means for the network to work; `AllTerminal()` by default.
    elements
        What fails: ``"links"``, ``"nodes"`` or ``"both"``. The rest is perfect.
    segments
        The number of identical elements in series that make up a link: one number for all, or a
        mapping from link to number.
    method
        ``"engine"`` is the frontier engine with polynomial weights. ``"enumeration"`` serves any
        criterion on up to 36 elements, or 25 with `Custom`. ``"exact"`` is whichever fits the
        criterion. ``"auto"`` is that too, but samples, with a warning, if it would take minutes.
    samples
        For sampling: the number of random orders of failure, each of which serves every i.
    seed
        The seed of sampling, which makes its result repeatable.
    max_memory
        The budget for tables in bytes: by default 2 GB, or half of a smaller machine's memory.
    max_time
        The budget in seconds. By default only the exact attempt of ``"auto"`` has a limit. When the
        time ends, sampling returns the orders that it has, with a warning.

    Returns
    -------
    CutSpectrum
        The counts `Y`, and the indices that follow from them.

    Examples
    --------
    >>> import netrel as nr
    >>> bridge = nr.Network([(1, 2), (1, 3), (2, 3), (2, 4), (3, 4)])
    >>> nr.cut_spectrum(bridge, nr.Terminals([1, 4])).Y
    (0, 0, 2, 8, 5, 1)

    References
    ----------
    Tkachev, "Analytical estimation of reliability of networks consisting of identical elements".
    """
    system = system_of(network).require_plain("cut_spectrum")
    resolved = resolve(system, criterion)
    parts = _part_counts(system, checks.choice("elements", elements, ELEMENTS), segments)
    checks.choice("method", method, METHODS)
    samples = checks.whole("samples", samples)
    checked_seed = seed_word(seed)
    budget = Budget(max_memory, max_time)
    if method != "sampling":
        exact_budget = budget
        if method == "auto":
            if not max_time:
                exact_budget = Budget(max_memory, AUTO_SECONDS)
            exact_budget = exact_budget.for_one_method()
        try:
            return _exact(system, resolved, parts, method, exact_budget)
        except TooLargeError as error:
            reason = error._reason
            if method != "auto":
                raise TooLargeError(f"{reason}; raise the limit or use method='sampling'") from None
            warn(f"the spectrum is sampled: {reason}")
    return _sampled(system, resolved, parts, samples, checked_seed, budget)


def _part_counts(system: System, elements: str, segments: object) -> Integers:
    """Return the number of parts in each link and then each node; zero in a perfect one."""
    links_fail = elements != "nodes"
    nodes_fail = elements != "links"
    if segments is not None and not links_fail:
        raise InputError("segments divide links, but only nodes fail")
    link_parts = [int(links_fail)] * len(system.link_ids)
    if isinstance(segments, Mapping):
        for link, count in segments.items():
            position = system.links.ids.position(link)
            link_parts[position] = checks.whole(f"the segments of link {link!r}", count)
    elif segments is not None:
        link_parts = [checks.whole("segments", segments)] * len(link_parts)
    node_parts = [int(nodes_fail)] * len(system.node_ids)
    parts = link_parts + node_parts
    if sum(parts) > MAX_PARTS:
        raise TooLargeError(
            f"a spectrum is limited to {MAX_PARTS:,} elements, and there are {sum(parts):,}; "
            "availability gives the indices of any network"
        )
    return np.array(parts, np.int64)


def _exact(
    system: System, resolved: ResolvedCriterion, parts: Integers, method: str, budget: Budget
) -> CutSpectrum:
    """Return the exact spectrum, by the frontier engine or by enumeration."""
    assumptions = Assumptions.of_perfect(parts == 0)
    size = int(parts.sum())
    if method == "enumeration":
        solver: Solver = Enumerator(system, resolved, assumptions, budget)
    elif method == "engine" and isinstance(resolved, Function):
        raise InputError("the engine cannot take this criterion; use method='enumeration'")
    else:
        runs = 1 + size * size / _SQUARED_PARTS_PER_RUN
        solver = solver_for(system, resolved, assumptions, budget, runs=runs)
    working = count_working(solver, parts, _fewest_parts_up(system, resolved, parts))
    failing = tuple(sets - count for sets, count in zip(binomials(size), working, strict=True))
    require_identity(min(failing) >= 0, "no more sets of failures leave it working than there are")
    method_used = "enumeration" if isinstance(solver, Enumerator) else "engine"
    return CutSpectrum(
        n=size, method=method_used, samples=None, _counts=failing, _question=_question_of(system)
    )


def _question_of(system: System) -> Question:
    """Return what a spectrum remembers: only the network's files, since it has no units."""
    return Question(inputs=system.topology.reading.inputs)


def _fewest_parts_up(system: System, resolved: ResolvedCriterion, parts: Integers) -> int:
    """Return a lower bound on the number of parts that are up in a working state.

    Each node that must be reached needs a link of its own. The bound takes the links with the
    fewest parts.
    """
    links_needed = 0
    if isinstance(resolved, Reach):
        links_needed = len(set(resolved.targets.tolist()) - set(resolved.sources.tolist()))
    elif isinstance(resolved, Size):
        links_needed = resolved.min_nodes - 1
    link_parts = parts[: len(system.link_ids)]
    return int(np.sort(link_parts)[:links_needed].sum())


def _sampled(
    system: System,
    resolved: ResolvedCriterion,
    parts: Integers,
    samples: int,
    seed: int,
    budget: Budget,
) -> CutSpectrum:
    """Return a spectrum that is estimated from random orders in which the parts fail.

    Each order has one critical failure, from which on the network is down. So the share of the
    orders that are down after i failures estimates the share of the sets of i parts that are cuts.
    """
    structure = make_structure(system, resolved, erratic=True)
    element_of_part = np.repeat(np.arange(len(parts), dtype=np.int32), parts)
    size = len(element_of_part)
    only_perfect_up = parts == 0
    everything_up = np.ones(len(parts), bool)
    always_works, can_work = structure.test(np.array([only_perfect_up, everything_up]))
    if always_works:
        failed_orders = [0] * (size + 1)
    elif not can_work:
        failed_orders = [samples] * (size + 1)
    else:
        critical = np.zeros(size + 1, np.int64)  # per i: the orders whose i-th failure is critical
        with suppress(OutOfTime), budget.with_grace().enforced():
            count_critical(structure, element_of_part, samples, seed, critical)
        failed_orders = critical.cumsum().tolist()
        completed = failed_orders[-1]
        if not completed:
            raise budget.refusal(OutOfTime(), "even the first sample")
        if completed < samples:
            warn(f"max_time ended the sampling after {completed:,} of {samples:,} orders")
        samples = completed
    return CutSpectrum(
        n=size,
        method="sampling",
        samples=samples,
        _counts=tuple(failed_orders),
        _question=_question_of(system),
    )
