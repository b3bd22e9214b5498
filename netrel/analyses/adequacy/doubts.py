"""Data that a study of adequacy can take, but that are more likely a slip."""

import numpy as np

from netrel._support.messages import and_more, warn
from netrel._support.typing import Flags
from netrel.analyses.adequacy.pipes import Pipes
from netrel.model.arrays.quantities import CAPACITY, DEMAND, SUPPLY
from netrel.model.system import System


def point_out_doubts(system: System, pipes: Pipes) -> None:
    given, links = pipes.given, len(system.links)

    def say(flags: Flags, what: str) -> None:
        if flags.any():
            warn(f"{system.element(int(flags.argmax()))}{and_more(flags.sum())} {what}")

    if not len(pipes.variables.elements):
        warn("nothing can fail: give the units q, or mttf and mttr, under those names")
    if np.isinf(given[CAPACITY]).all() and not np.isfinite(given[SUPPLY][given[SUPPLY] > 0]).any():
        warn("no element has a capacity or a supply, so any route can carry any load")
    sources, ends = np.isinf(given[SUPPLY, links:]), np.array([system.tails, system.heads])
    units = np.pad(sources[ends].any(axis=0), (0, len(system.nodes)))
    limited = np.isfinite(given[CAPACITY])
    if (units & limited).sum() > 2 * (units & ~limited).sum():
        say(units & ~limited, "leads from a source and has no capacity, unlike the others")
    fails = np.isin(np.arange(len(units)), pipes.variables.elements)
    unstated = (
        units & limited & ~fails & np.pad(~system.links.failures.has_data, (0, len(system.nodes)))
    )
    if (units & fails).sum() > 2 * unstated.sum():
        say(unstated, "leads from a source and has no failure data, unlike the others")
    lone = np.bincount(ends.ravel(), minlength=len(system.nodes)) == 1
    idle = lone & (given[SUPPLY, links:] == 0) & (given[DEMAND, links:] == 0)
    if (units & limited).sum() > 2:
        stray = (
            np.pad(idle[system.tails], (0, len(system.nodes)))
            & limited
            & (given[1:] == 0).all(axis=0)
        )
        say(stray, "starts at a node that has no supply and no other link, so it carries nothing")
    plants = np.isfinite(given[SUPPLY]) & (given[SUPPLY] > 0) & (pipes.columns[SUPPLY] == 0)
    if plants.sum() > 2 and not (units & fails & limited).sum() > plants.sum():
        say(plants & ~fails, "has a supply that never fails. Make each unit a link from a source")
        say(np.pad(sources, (links, 0)), "is a source without a limit, beside those that have one")
    total = given[CAPACITY][units & limited].sum()
    if (pipes.profiles.max() <= 2) and given[DEMAND].max() == 1 and pipes.peak < 0.02 * total:
        warn(
            f"the demand peaks at {pipes.peak:.6g}, against a capacity of {total:.6g}; a profile "
            "multiplies it"
        )
