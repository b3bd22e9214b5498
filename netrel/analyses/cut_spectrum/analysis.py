"""Finds a cut spectrum, by the frontier engine, by enumeration or by sampling."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from netrel._support import checks
from netrel._support.budget import Budget
from netrel._support.message_parts import FunctionName, Message
from netrel._support.typing import Integers
from netrel._support.units import MemorySize, Time
from netrel.analyses.cut_spectrum.choice import ELEMENTS, METHODS, count_failing_sets
from netrel.analyses.cut_spectrum.parts import MAX_PARTS, Parts
from netrel.analyses.cut_spectrum.result import CutSpectrum
from netrel.analyses.question import Question
from netrel.errors import InputError, TooLargeError
from netrel.methods.settings import Settings
from netrel.model.arrays.resolved import Function
from netrel.model.criteria import Criterion, resolve
from netrel.model.network import Network, system_of
from netrel.model.system import System

__all__ = ["cut_spectrum"]


def cut_spectrum(
    network: Network,
    criterion: Criterion | None = None,
    elements: str = "links",
    *,
    segments: int | Mapping[Any, int] | None = None,
    method: str = "auto",
    samples: int = 100_000,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool = False,
    max_memory: MemorySize | None = None,
    max_time: Time | None = None,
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
        criterion. ``"sampling"`` estimates the spectrum from random orders of failure, however wide
        the network is. ``"auto"`` is exact, but samples, with a warning, if it would take minutes.
    samples
        For sampling: the number of random orders of failure, each of which serves every i.
    seed
        With a seed, sampling gives the same result for any `workers` and `executor`.
    workers
        The number of threads; by default one per core.
    executor
        A `concurrent.futures` executor or a Dask `Client`, to sample on in place of threads.
    progress
        Show a progress bar, if the sampling is long and standard error is a terminal.
    max_memory
        The budget for tables in bytes: by default 2 GB, or half of a smaller machine's memory. It
        may have a unit, as in ``"500MB"``.
    max_time
        The budget in seconds, or as a time such as ``"2 min"``. By default only the exact attempt
        of ``"auto"`` has a limit. When the time ends, sampling returns the orders that it has, with
        a warning.

    Returns
    -------
    CutSpectrum
        The counts `Y`, and the indices that follow from them. It prints a row for each i, with
        three more columns. `Z` is the share of the sets of i elements that make the network fail.
        `Z_star` is the chance that one more failure ends a network that works with i down.
        `Z_star_star` is the chance that one that has failed with i down stays so after one repair.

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
    checks.choice("elements", elements, ELEMENTS)
    parts = Parts.alike(_part_counts(system, elements, segments))
    settings = Settings(
        method=method,
        rtol=None,
        seed=seed,
        samples=checks.whole("samples", samples),
        workers=workers,
        executor=executor,
        progress=progress,
        max_memory=max_memory,
        max_time=max_time,
        methods=METHODS,
        in_python=isinstance(resolved, Function),
    )
    failing = count_failing_sets(system, resolved, parts, settings, Budget(max_memory, max_time))
    return CutSpectrum(
        n=parts.total,
        method=failing.method,
        samples=failing.samples,
        converged=failing.converged,
        _counts=tuple(failing.counts.tolist()),
        _question=Question(inputs=system.topology.reading.inputs),  # It has no units.
    )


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
            f"a spectrum is limited to {MAX_PARTS:,} elements, and there are {sum(parts):,}",
            Message("For the indices of any network, use ", FunctionName("availability")),
        )
    return np.array(parts, np.int64)
