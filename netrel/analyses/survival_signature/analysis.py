"""Finds a survival signature, which is a cut spectrum with several types of element."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from netrel._support import checks
from netrel._support.budget import Budget
from netrel._support.message_parts import FunctionName, Message
from netrel._support.messages import counted
from netrel._support.units import MemorySize, Time
from netrel.analyses.cut_spectrum.choice import ELEMENTS, METHODS, count_failing_sets
from netrel.analyses.cut_spectrum.parts import MAX_PARTS, Parts
from netrel.analyses.question import Question
from netrel.analyses.survival_signature.element_types import read_types
from netrel.analyses.survival_signature.result import SurvivalSignature
from netrel.errors import TooLargeError
from netrel.methods.settings import Settings
from netrel.model.arrays.resolved import Function
from netrel.model.criteria import Criterion, resolve
from netrel.model.network import Network, system_of

__all__ = ["survival_signature"]

# The table of a signature with so many entries takes about a gigabyte as Python's objects.
MAX_ENTRIES = 5_000_000


def survival_signature(
    network: Network,
    criterion: Criterion | None = None,
    types: str | Mapping[Any, Hashable] | None = None,
    *,
    elements: str = "both",
    method: str = "auto",
    samples: int = 100_000,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool = False,
    max_memory: MemorySize | None = None,
    max_time: Time | None = None,
) -> SurvivalSignature:
    """Return the chance that the network works, given how many elements of each type work.

    It depends on the structure and the types alone, so the network needs no failure data. It gives
    the reliability for any probabilities or lifetimes that are the same within each type.

    Parameters
    ----------
    network
        The network. It must have no devices or risks.
    criterion
        What it means for the network to work; `AllTerminal()` by default.
    types
        The name of the attribute that holds each element's type, or a mapping from link or node to
        type. It must be given. An element without a type never fails, whatever its failure data.
        If a link and a node share an id, name it as ``Element("node", id)``, or give `elements`.
    elements
        Which elements `types` is about: ``"links"``, ``"nodes"`` or ``"both"``.
    method
        ``"engine"``, ``"enumeration"``, ``"exact"``, ``"sampling"`` or ``"auto"``, as in
        `cut_spectrum`. ``"auto"`` is exact, but samples, with a warning, if it would take minutes.
    samples
        For sampling: the number of random orders of failure, each of which serves every entry.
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
    SurvivalSignature
        The signature ``phi``. ``phi[2, 1]`` is the chance that the network works when exactly two
        elements of the first type and one of the second work. The types are in sorted order.

    Examples
    --------
    >>> import netrel as nr
    >>> triangle = nr.Network([(1, 2), (2, 3), (1, 3)])
    >>> kinds = {(1, 2): "iron", (2, 3): "plastic", (1, 3): "iron"}
    >>> phi = nr.survival_signature(triangle, nr.Terminals([1, 3]), kinds)
    >>> phi.types, phi[1, 0]
    (('iron', 'plastic'), Fraction(1, 2))

    References
    ----------
    Coolen and Coolen-Maturi, "Generalizing the signature to systems with multiple types of
    components".
    """
    system = system_of(network).require_plain("survival_signature")
    resolved = resolve(system, criterion)
    names, parts = read_types(system, types, checks.choice("elements", elements, ELEMENTS))
    _refuse_too_large(parts)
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
    return SurvivalSignature(
        types=names,
        sizes=tuple(parts.sizes),
        method=failing.method,
        samples=failing.samples,
        converged=failing.converged,
        _failing=np.flip(failing.counts),  # by the elements that work, not those that are down
        _question=Question(inputs=system.topology.reading.inputs),  # It has no units.
    )


def _refuse_too_large(parts: Parts) -> None:
    """Raise `TooLargeError` if no method could hold the signature of these parts."""
    instead = Message("for any probabilities of any network, use ", FunctionName("reliability"))
    if parts.total > MAX_PARTS:
        raise TooLargeError(
            f"a signature is limited to {MAX_PARTS:,} elements with a type, and there are "
            f"{parts.total:,}",
            Message("Give fewer of them a type; or, ", instead),
        )
    if parts.entry_count > MAX_ENTRIES:
        raise TooLargeError(
            f"a signature is limited to {MAX_ENTRIES:,} entries, and {parts.total:,} elements of "
            f"{counted(parts.type_count, 'type')} make more",
            Message("Merge some types; or, ", instead),
        )
