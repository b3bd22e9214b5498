"""A skeleton as a graph of *sites*, which are nodes between perfect links, ready for a sweep."""

from typing import NamedTuple

import numpy as np

from netrel._core.base.graph import Graph
from netrel._core.base.pruning import leaders
from netrel._core.sites.ordering import OrderSearch
from netrel._support.typing import Flags, Floats, Indices
from netrel.methods.special.method import Skeleton

_HUB_DEGREE = 1.5  # times the mean degree: a terminal with more neighbours is a hub
# A perfect site puts its neighbours on the frontier early. One of a higher degree than this is
# therefore split into a chain, whose parts bring in a few neighbours each.
_MOST_UNSPLIT_DEGREE = 8
_NEIGHBOURS_AHEAD = 2  # the neighbours that such a part brings in before they are due


class Sites(NamedTuple):
    """An undirected graph without loops or parallel links, in which no link fails."""

    tails: Indices  # per link, as is the next
    heads: Indices
    elements: Indices  # per site: its element of the skeleton, or -1 if it cannot fail
    is_terminal: Flags  # per site

    @property
    def can_fail(self) -> Flags:
        """The flags of the sites that can fail."""
        return self.elements >= 0

    def graph(self) -> Graph:
        """Return the links in the form that kernels take."""
        return Graph(len(self.elements), self.tails, self.heads, np.zeros(len(self.tails), bool))

    def weights(self, up: Floats, down: Floats) -> tuple[Floats, Floats]:
        """Return the weights of the sites, given those of the skeleton's elements."""
        return np.append(up, 1)[self.elements], np.append(down, 0)[self.elements]


def sites_of(skeleton: Skeleton) -> Sites:
    """Return the sites of a skeleton without one-way links.

    A link that can fail becomes a site between its ends. Perfect nodes that perfect links join
    become one site.
    """
    failing_links = np.flatnonzero(skeleton.link_can_fail)
    middles = skeleton.node_count + np.arange(len(failing_links))
    heads = skeleton.heads.copy()
    heads[failing_links] = middles
    tails = np.append(skeleton.tails, middles).astype(np.int32)
    heads = np.append(heads, skeleton.heads[failing_links])
    node_elements = skeleton.link_count + np.arange(skeleton.node_count)
    elements = np.append(np.where(skeleton.node_can_fail, node_elements, -1), failing_links)

    is_sure = (elements[tails] < 0) & (elements[heads] < 0)
    leader = leaders(len(elements), tails[is_sure], heads[is_sure])
    kept, site_of = np.unique(leader, return_inverse=True)
    is_terminal = np.zeros(len(kept), bool)
    is_terminal[site_of[np.flatnonzero(skeleton.is_terminal)]] = True

    lower, higher = np.sort(site_of[np.array([tails, heads])[:, ~is_sure]], axis=0)
    lower, higher = np.divmod(np.unique(lower * len(kept) + higher), len(kept))
    return Sites(
        lower.astype(np.int32),
        higher.astype(np.int32),
        elements[kept].astype(np.int32),
        is_terminal,
    )


def order_search(sites: Sites) -> OrderSearch:
    """Return a search for the order in which to sweep the sites.

    It does not see the links of a terminal with many neighbours, such as one that stands for a
    whole side of a lattice. Those would bring distant sites close, though they add no states.
    """
    site_count = len(sites.elements)
    degrees = np.bincount(np.append(sites.tails, sites.heads), minlength=site_count)
    is_hub = sites.is_terminal & (degrees > _HUB_DEGREE * degrees.mean())
    at_hub = is_hub[sites.tails] | is_hub[sites.heads]
    ends_at_hubs = np.append(sites.tails[at_hub], sites.heads[at_hub])
    hubs_beside = np.bincount(ends_at_hubs, minlength=site_count).astype(np.int32)
    without_hubs = sites._replace(tails=sites.tails[~at_hub], heads=sites.heads[~at_hub])
    return OrderSearch(without_hubs.graph(), hubs_beside)


def in_sweep_order(sites: Sites, order: Indices) -> Sites:
    """Return an equivalent graph, whose sites are numbered in the order in which they are swept.

    The sites that can fail keep their `order`. A perfect site adds no states, so it comes just
    before the first of its neighbours.
    """
    site_count = len(sites.elements)
    turn = np.empty(site_count, np.intp)
    turn[order] = np.arange(site_count)
    # Each link is listed so that its tail can fail. No link has two perfect ends.
    is_reversed = ~sites.can_fail[sites.tails]
    tails = np.where(is_reversed, sites.heads, sites.tails)
    heads = np.where(is_reversed, sites.tails, sites.heads)
    to_perfect = ~sites.can_fail[heads]

    turn[heads[to_perfect]] = site_count
    np.minimum.at(turn, heads[to_perfect], turn[tails[to_perfect]])
    due = turn.copy()  # per site that can fail: the first turn of itself or such a neighbour
    np.minimum.at(due, heads[~to_perfect], turn[tails[~to_perfect]])
    np.minimum.at(due, tails[~to_perfect], turn[heads[~to_perfect]])

    chain_tails = []
    part_turns: list[int] = []
    degrees = np.bincount(heads[to_perfect], minlength=site_count)
    for hub in np.flatnonzero(degrees > _MOST_UNSPLIT_DEGREE).tolist():
        links = np.flatnonzero(heads == hub)
        links = links[np.argsort(due[tails[links]], kind="stable")]
        dues = due[tails[links]]
        part = hub
        attached = np.searchsorted(dues, turn[hub], "right") + _NEIGHBOURS_AHEAD
        while attached < len(links):
            chain_tails.append(part)
            part = site_count + len(part_turns)
            part_turns.append(dues[attached])
            heads[links[attached:]] = part
            attached = np.searchsorted(dues, dues[attached], "right") + _NEIGHBOURS_AHEAD

    part_count = len(part_turns)
    tails = np.append(tails, np.array(chain_tails, np.int32))
    heads = np.append(heads, site_count + np.arange(part_count))
    elements = np.append(sites.elements, np.full(part_count, -1, np.int32))
    is_terminal = np.append(sites.is_terminal, np.zeros(part_count, bool))
    swept = np.lexsort((elements >= 0, np.append(turn, part_turns)))
    number = np.argsort(swept).astype(np.int32)
    return Sites(number[tails], number[heads], elements[swept], is_terminal[swept])
