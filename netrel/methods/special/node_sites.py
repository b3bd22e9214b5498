"""A skeleton as a graph of *sites*, which are nodes between perfect links, ready for a sweep."""

from typing import NamedTuple

import numpy as np

from netrel._core.base.graph import Graph
from netrel._core.base.pruning import leaders
from netrel._core.sites.ordering import OrderSearch
from netrel._support.typing import Flags, Floats, Indices, Integers
from netrel.methods.special.method import Skeleton

_HUB_DEGREE = 1.5  # times the mean degree: a terminal with more neighbours is a *hub*

_MOST_UNSPLIT_DEGREE = 8  # a perfect site with more neighbours is split into a chain of pieces
_NEIGHBOURS_AHEAD = 2  # that each piece may bring onto the frontier before they would get there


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

    It does not see the links of a hub, such as a terminal that stands for a whole side of a
    lattice. Those would bring distant sites close, though they add no states.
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

    The sites that can fail keep their `order`. The perfect sites are moved, and may be split.
    """
    sites = _with_failing_tails(sites)
    times = _sweep_times(sites, order)
    sites, times = _with_perfect_sites_split(sites, times)
    swept = np.lexsort((sites.can_fail, times))  # of the sites with one time, the perfect go first
    number = np.argsort(swept).astype(np.int32)
    return Sites(
        number[sites.tails], number[sites.heads], sites.elements[swept], sites.is_terminal[swept]
    )


def _with_failing_tails(sites: Sites) -> Sites:
    """Return the same graph with each link turned so that its tail can fail.

    That is possible because `sites_of` leaves no link between two perfect sites.
    """
    is_reversed = ~sites.can_fail[sites.tails]
    return sites._replace(
        tails=np.where(is_reversed, sites.heads, sites.tails),
        heads=np.where(is_reversed, sites.tails, sites.heads),
    )


def _sweep_times(sites: Sites, order: Indices) -> Integers:
    """Return the time at which each site is swept. The tails of all links must be able to fail.

    The time of a site that can fail is its position in `order`. A perfect site adds no states, so
    it takes the time of its earliest neighbour.
    """
    site_count = len(sites.elements)
    times = np.empty(site_count, np.int64)
    times[order] = np.arange(site_count)
    to_perfect = ~sites.can_fail[sites.heads]
    perfect_ends = sites.heads[to_perfect]
    times[perfect_ends] = site_count  # later than any neighbour
    np.minimum.at(times, perfect_ends, times[sites.tails[to_perfect]])
    return times


def _entry_times(sites: Sites, times: Integers) -> Integers:
    """Return when the sweep would first meet each site that can fail, without the perfect sites.

    That is when the site itself is swept, or when a neighbour's step puts it on the frontier.
    """
    both_can_fail = sites.can_fail[sites.tails] & sites.can_fail[sites.heads]
    tails = sites.tails[both_can_fail]
    heads = sites.heads[both_can_fail]
    entry_times = times.copy()
    np.minimum.at(entry_times, heads, times[tails])
    np.minimum.at(entry_times, tails, times[heads])
    return entry_times


def _with_perfect_sites_split(sites: Sites, times: Integers) -> tuple[Sites, Integers]:
    """Split each perfect site of a high degree into a chain, and return the new sites and times.

    Sweeping such a site would put all its neighbours on the frontier at once. A chain of perfect
    *pieces* connects them just as well, and each piece brings in only a few: those that have
    entered by its time, and `_NEIGHBOURS_AHEAD` more. The site itself is the first piece. Each
    further piece is swept when the next neighbour enters. The tails must be able to fail.
    """
    site_count = len(sites.elements)
    entry_times = _entry_times(sites, times)
    heads = sites.heads.copy()
    previous_pieces = []  # per new piece, as is the next
    piece_times: list[int] = []
    degrees = np.bincount(heads, minlength=site_count)
    for site in np.flatnonzero(~sites.can_fail & (degrees > _MOST_UNSPLIT_DEGREE)).tolist():
        links = np.flatnonzero(heads == site)
        links = links[np.argsort(entry_times[sites.tails[links]], kind="stable")]
        entries = entry_times[sites.tails[links]]  # per link, in rising order
        piece = site
        links_taken = np.searchsorted(entries, times[site], "right") + _NEIGHBOURS_AHEAD
        while links_taken < len(links):
            previous_pieces.append(piece)
            piece = site_count + len(piece_times)
            piece_times.append(entries[links_taken])
            heads[links[links_taken:]] = piece
            links_taken = np.searchsorted(entries, piece_times[-1], "right") + _NEIGHBOURS_AHEAD

    piece_count = len(piece_times)
    with_pieces = Sites(
        tails=np.append(sites.tails, np.array(previous_pieces, np.int32)),
        heads=np.append(heads, site_count + np.arange(piece_count, dtype=np.int32)),
        elements=np.append(sites.elements, np.full(piece_count, -1, np.int32)),
        is_terminal=np.append(sites.is_terminal, np.zeros(piece_count, bool)),
    )
    return with_pieces, np.append(times, np.array(piece_times, np.int64))
