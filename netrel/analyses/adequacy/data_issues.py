"""Warnings about data that a study of adequacy can take, but that are more likely a mistake.

A *unit*, as in a generating unit, is here a link that has an end at a source without a limit.
"""

import numpy as np

from netrel._support.messages import and_more, warn
from netrel._support.typing import Flags
from netrel.methods.flow.arcs import FlowArcs
from netrel.model.arrays.quantities import CAPACITY, DEMAND, SUPPLY
from netrel.model.system import System

# Units are the odd ones out if the others are more than so many times as numerous.
_MAJORITY = 2
# The network is taken to model its plants in a certain way if more than so many are modelled so.
_FEW = 2
# Profiles up to this value look like factors. With a demand of 1, they are suspect if the peak is
# below this share of the units' capacity.
_LARGEST_FACTOR = 2
_TINY_PEAK_SHARE = 0.02


def point_out_data_issues(system: System, arcs: FlowArcs) -> None:
    """Warn of each issue with the data that is likely to make the result meaningless."""
    capacity, demand, supply = arcs.given[[CAPACITY, DEMAND, SUPPLY]]  # for links, then nodes
    link_count = len(system.links)
    node_count = len(system.nodes)

    def warn_of(flags: Flags, issue: str) -> None:
        """Warn if any element is flagged, and name the first."""
        if flags.any():
            warn(f"{system.element(int(flags.argmax()))}{and_more(flags.sum())} {issue}")

    def of_links(flags: Flags) -> Flags:
        """Extend flags of the links to the links and the nodes."""
        return np.pad(flags, (0, node_count))

    if not len(arcs.variables.elements):
        warn("nothing can fail: give the units q, or mttf and mttr, under those names")
    has_finite_supply = np.isfinite(supply) & (supply > 0)
    if np.isinf(capacity).all() and not has_finite_supply.any():
        warn("no element has a capacity or a supply, so any route can carry any load")

    # Units that lack what most others have.
    unlimited_sources = np.isinf(supply[link_count:])
    ends = np.array([system.tails, system.heads])
    units = of_links(unlimited_sources[ends].any(axis=0))
    has_capacity = np.isfinite(capacity)
    limited_units = units & has_capacity
    unlimited_units = units & ~has_capacity
    if limited_units.sum() > _MAJORITY * unlimited_units.sum():
        warn_of(unlimited_units, "leads from a source and has no capacity, unlike the others")
    fails = np.isin(np.arange(len(units)), arcs.variables.elements)
    without_data = limited_units & ~fails & of_links(~system.links.failures.has_data)
    if (units & fails).sum() > _MAJORITY * without_data.sum():
        warn_of(without_data, "leads from a source and has no failure data, unlike the others")

    # Links that look like units, but start nowhere.
    if limited_units.sum() > _FEW:
        has_one_link = np.bincount(ends.ravel(), minlength=node_count) == 1
        passive = (supply == 0) & (demand == 0)
        dead_ends = has_one_link & passive[link_count:]
        warn_of(
            of_links(dead_ends[system.tails]) & has_capacity & passive,
            "starts at a node that has no supply and no other link, so it carries nothing",
        )

    # Plants that are given as supplies, and not as units.
    plants = has_finite_supply & (arcs.columns[SUPPLY] == 0)
    if plants.sum() > _FEW and plants.sum() >= (limited_units & fails).sum():
        warn_of(
            plants & ~fails, "has a supply that never fails. Make each unit a link from a source"
        )
        warn_of(
            np.pad(unlimited_sources, (link_count, 0)),
            "is a source without a limit, beside those that have one",
        )

    # A demand of 1, which is meant for profiles that are amounts, with profiles that are factors.
    total = capacity[limited_units].sum()
    are_factors = arcs.profiles.max() <= _LARGEST_FACTOR
    if are_factors and demand.max() == 1 and arcs.peak < _TINY_PEAK_SHARE * total:
        warn(
            f"the demand peaks at {arcs.peak:.6g}, against a capacity of {total:.6g}; a profile "
            "multiplies it"
        )
