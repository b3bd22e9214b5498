"""Counts the failing sets of parts by the frontier engine, by enumeration or by sampling.

The cut spectrum and the survival signature are two views of these counts.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from netrel._support.budget import Budget
from netrel._support.message_parts import Argument, Message
from netrel._support.self_checks import require_identity
from netrel.analyses.cut_spectrum.counting import count_working, runs_to_count
from netrel.analyses.cut_spectrum.parts import Counts, Parts, set_counts
from netrel.analyses.cut_spectrum.sampled import count_failed_orders
from netrel.errors import InputError
from netrel.methods.answers import Answer, sampled_answer
from netrel.methods.engine.exact import Enumerator, Solver, solver_for
from netrel.methods.engine.formulation import Assumptions
from netrel.methods.estimation.fallback import guaranteed_or_sampled
from netrel.methods.estimation.loop import SamplingOptions
from netrel.methods.settings import Settings
from netrel.model.arrays.resolved import Function, Reach, ResolvedCriterion, Size
from netrel.model.system import System

METHODS = ("auto", "exact", "engine", "enumeration", "sampling")
ELEMENTS = ("links", "nodes", "both")


class FailingSets(NamedTuple):
    """How many sets of failed parts make the network fail, and how that was found.

    Attributes
    ----------
    counts
        The number of those sets, with an axis for the number of failed parts of each type. If
        sampled, it is the number of random orders that were down after so many failures.
    method
        "engine", "enumeration" or "sampling".
    samples
        The number of random orders, or None if the counts are exact.
    converged
        Whether all the orders were drawn in time.
    """

    counts: Counts
    method: str
    samples: int | None = None
    converged: bool = True


def count_failing_sets(
    system: System,
    resolved: ResolvedCriterion,
    parts: Parts,
    settings: Settings,
    sampling_budget: Budget,
) -> FailingSets:
    """Return the failing sets, by the method that the settings ask for.

    Sampling has a budget of its own, which lacks the default time limit of "auto".
    """
    exactly = partial(_exact, system, resolved, parts, settings.method)
    sample = partial(_sampled, system, resolved, parts, settings.sampling, sampling_budget)
    return guaranteed_or_sampled(settings, exactly, sample).figures


def _exact(
    system: System, resolved: ResolvedCriterion, parts: Parts, method: str, budget: Budget
) -> Answer[FailingSets]:
    """Return the exact counts, by the frontier engine or by enumeration."""
    assumptions = Assumptions.of_perfect(parts.counts == 0)
    if method == "enumeration":
        solver: Solver = Enumerator(system, resolved, assumptions, budget)
    elif method == "engine" and isinstance(resolved, Function):
        raise InputError(
            Message(
                "the engine cannot take this criterion; use ", Argument("method", "enumeration")
            )
        )
    else:
        solver = solver_for(system, resolved, assumptions, budget, runs=runs_to_count(parts))
    working = count_working(solver, parts, _fewest_parts_up(system, resolved, parts))
    failing = set_counts(parts.sizes) - working
    require_identity(failing.min() >= 0, "no more sets of failures leave it working than there are")
    method_used = "enumeration" if isinstance(solver, Enumerator) else "engine"
    return Answer(FailingSets(failing, method_used), "exact")


def _fewest_parts_up(system: System, resolved: ResolvedCriterion, parts: Parts) -> int:
    """Return a lower bound on the number of parts that are up in a working state.

    Each node that must be reached needs a link of its own. The bound takes the links with the
    fewest parts.
    """
    links_needed = 0
    if isinstance(resolved, Reach):
        links_needed = len(set(resolved.targets.tolist()) - set(resolved.sources.tolist()))
    elif isinstance(resolved, Size):
        links_needed = resolved.min_nodes - 1
    link_parts = parts.counts[: len(system.link_ids)]
    return int(np.sort(link_parts)[:links_needed].sum())


def _sampled(
    system: System,
    resolved: ResolvedCriterion,
    parts: Parts,
    sampling: SamplingOptions,
    budget: Budget,
) -> Answer[FailingSets]:
    """Return counts of the random orders in which the parts fail."""
    failed_orders, ending = count_failed_orders(system, resolved, parts, sampling, budget)
    found = FailingSets(failed_orders, "sampling", ending.samples, ending.converged)
    return sampled_answer(found, ending, error=math.inf)
