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
MAX_PARTS = 20_000  # the counts of n parts take n² / 10 bytes, and longer still to find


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
    """For each i, the number of sets of i failed elements that make the network fail.

    It depends on the structure alone, so the network needs no failure data. For identical elements
    it gives every index at any rates.

    Parameters
    ----------
    network, criterion
    elements
        What fails: ``"links"``, ``"nodes"`` or ``"both"``. The rest is perfect.
    segments
        The number of identical elements in series that make up a link: one number for all, or a
        mapping from link to number.
    method
        ``"engine"`` is the frontier engine with polynomial weights. ``"enumeration"`` serves any
        criterion on up to 36 elements, or 25 with `Custom`. ``"exact"`` is whichever fits the
        criterion. ``"auto"`` is that too, but samples, with a warning, if it would take minutes.
    samples, seed
        For sampling: the number of random orders of failure, each of which serves every i.
    max_memory, max_time
        As for `reliability`. When the time ends, sampling returns the orders that it has.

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
    parts = _parts(system, checks.choice("elements", elements, ELEMENTS), segments)
    checks.choice("method", method, METHODS)
    samples, word = checks.whole("samples", samples), seed_word(seed)
    budget = Budget(max_memory, max_time)
    if method != "sampling":
        limits = budget if method != "auto" or max_time else Budget(max_memory, AUTO_SECONDS)
        try:
            share = limits.for_one_method() if method == "auto" else limits
            return _exact(system, resolved, parts, method, share)
        except TooLargeError as error:
            reason = error._reason
            if method != "auto":
                raise TooLargeError(f"{reason}; raise the limit or use method='sampling'") from None
            warn(f"the spectrum is sampled: {reason}")
    return _sampled(system, resolved, parts, samples, word, budget)


def _parts(system: System, elements: str, segments: object) -> Integers:
    """The number of identical parts in each link and node; zero in a perfect one."""
    links = [int(elements != "nodes")] * len(system.link_ids)
    if segments is not None and elements == "nodes":
        raise InputError("segments divide links, but only nodes fail")
    if isinstance(segments, Mapping):
        for link, count in segments.items():
            position = system.links.ids.position(link)
            links[position] = checks.whole(f"the segments of link {link!r}", count)
    elif segments is not None:
        links = [checks.whole("segments", segments)] * len(links)
    parts = links + [int(elements != "links")] * len(system.node_ids)
    if sum(parts) > MAX_PARTS:
        raise TooLargeError(
            f"a spectrum is limited to {MAX_PARTS:,} elements, and there are {sum(parts):,}; "
            "availability gives the indices of any network"
        )
    return np.array(parts, np.int64)


def _exact(
    system: System, resolved: ResolvedCriterion, parts: Integers, method: str, budget: Budget
) -> CutSpectrum:
    assumptions = Assumptions.of_perfect(parts == 0)
    size = int(parts.sum())
    if method == "enumeration":
        solver: Solver = Enumerator(system, resolved, assumptions, budget)
    elif method == "engine" and isinstance(resolved, Function):
        raise InputError("the engine cannot take this criterion; use method='enumeration'")
    else:
        solver = solver_for(system, resolved, assumptions, budget, runs=1 + size * size / 500)
    working = count_working(solver, parts, _least_up(system, resolved, parts))
    failing = tuple(sets - count for sets, count in zip(binomials(size), working, strict=True))
    require_identity(min(failing) >= 0, "no more sets of failures leave it working than there are")
    used = "enumeration" if isinstance(solver, Enumerator) else "engine"
    return CutSpectrum(size, used, None, _counts=failing, _question=_question_of(system))


def _question_of(system: System) -> Question:
    """A spectrum has no units, so it remembers only the files that the network was read from."""
    return Question(inputs=system.topology.reading.inputs)


def _least_up(system: System, resolved: ResolvedCriterion, parts: Integers) -> int:
    """A number of parts that every working state has up: a link for each node to be reached."""
    links = 0
    if isinstance(resolved, Reach):
        links = len(set(resolved.targets.tolist()) - set(resolved.sources.tolist()))
    elif isinstance(resolved, Size):
        links = resolved.min_nodes - 1
    return int(np.sort(parts[: len(system.link_ids)])[:links].sum())


def _sampled(
    system: System,
    resolved: ResolvedCriterion,
    parts: Integers,
    samples: int,
    seed: int,
    budget: Budget,
) -> CutSpectrum:
    structure = make_structure(system, resolved, erratic=True)
    owners = np.repeat(np.arange(len(parts), dtype=np.int32), parts)
    all_down, all_up = structure.test(np.array([parts == 0, parts >= 0]))
    if all_down or not all_up:
        counts = [0 if all_down else samples] * (len(owners) + 1)
    else:
        critical = np.zeros(len(owners) + 1, np.int64)
        with suppress(OutOfTime), budget.with_grace().enforced():
            count_critical(structure, owners, samples, seed, critical)
        counts = critical.cumsum().tolist()
        if not counts[-1]:
            raise budget.refusal(OutOfTime(), "even the first sample")
        if counts[-1] < samples:
            warn(f"max_time ended the sampling after {counts[-1]:,} of {samples:,} orders")
        samples = counts[-1]
    return CutSpectrum(
        len(owners), "sampling", samples, _counts=tuple(counts), _question=_question_of(system)
    )
