"""Where new links could go, and what they would be like."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from netrel._support import units
from netrel._support.budget import Budget
from netrel._support.message_parts import Message, Phrase
from netrel._support.typing import Floats, Indices, Integers
from netrel.errors import InputError
from netrel.model import lengths
from netrel.model.arrays import weights as _weights
from netrel.model.attributes import as_floats
from netrel.model.components import Component
from netrel.model.export import component_fields
from netrel.model.failure_input import with_unit
from netrel.model.system import System
from netrel.model.topology import pair_numbers

MAX_LENGTH = Phrase(in_python="max_length", on_command_line="--max-link-length")

_MOST_PAIRS = 600_000  # of nodes to list; beyond that, a selection is made
_BYTES_PER_PAIR = 200  # at the peak, while the pairs are listed, measured and ranked
_LEAST_NEIGHBOURS = 4  # the nearest nodes, itself included, that a selection pairs each node with
_BEST_SERVED = 20  # so many of the least burdened nodes join the partners of the burdened ones
_PAIR_BASE = 1 << 31  # `pair_numbers` gives the lower node times this, plus the higher node


class Sites(NamedTuple):
    """The pairs of nodes between which a link could be built.

    Attributes
    ----------
    starts, ends
        The two nodes of each pair. If all links are one-way, each pair is listed both ways round.
    lengths
        The straight distance of each pair, or None without coordinates.
    in_km
        Whether the lengths are in km, and not in an unknown unit of the coordinates.
    words
        A phrase that says which pairs these are.
    complete
        Whether no pair was left out because of the size of the network.
    """

    starts: Indices
    ends: Indices
    lengths: Floats | None
    in_km: bool
    words: str
    complete: bool

    @classmethod
    def of(
        cls, system: System, sources: Indices, burdens: Floats, max_length: Any, budget: Budget
    ) -> "Sites":
        """Return all pairs of nodes up to `max_length` apart, or in a large network a selection.

        The selection pairs near nodes, and pairs the most burdened nodes with each other and with
        the sources. A node's burden is the sum of the stakes of the regions in which it lies. If
        at least two nodes have coordinates, the nodes without any are left out.
        """
        places, unit = lengths.places_to_scale(system.topology, system.links.ids)
        placed = np.flatnonzero(np.isfinite(places).all(axis=0)).astype(np.int32)
        mapped = len(placed) >= 2
        nodes = placed if mapped else np.arange(len(burdens), dtype=np.int32)
        most = int(min(_MOST_PAIRS, budget.memory / _BYTES_PER_PAIR))
        complete = len(nodes) ** 2 <= 2 * most
        if complete:
            starts, ends = (nodes[side] for side in np.triu_indices(len(nodes), 1))
            words = "any two nodes"
            if len(nodes) < len(burdens):
                words += " with coordinates"
        else:
            words = "the worst served nodes and the sources"
            if mapped:
                budget.require(_BYTES_PER_PAIR * _LEAST_NEIGHBOURS * len(nodes))
                words = f"near nodes, {words}"
            positions = places if mapped else None
            starts, ends = _some_pairs(nodes, positions, unit, sources, burdens, most)
        if system.one_way.all():
            starts, ends = np.append(starts, ends), np.append(ends, starts)
        spans = lengths.between(places[:, starts], places[:, ends], unit) if mapped else None
        if max_length is not None:
            if spans is None:
                need = " needs coordinates: x and y, or longitude and latitude"
                raise InputError(Message(MAX_LENGTH, need))
            longest = lengths.given_length(MAX_LENGTH, max_length, in_km=bool(unit))
            near = spans <= longest
            starts, ends, spans = starts[near], ends[near], spans[near]
            words += f", of up to {longest:g}"
            if unit:
                words += " km"
        return cls(starts, ends, spans, in_km=mapped and bool(unit), words=words, complete=complete)


def _some_pairs(
    nodes: Indices,
    places: Floats | None,
    unit: str | None,
    sources: Indices,
    burdens: Floats,
    most: int,
) -> tuple[Indices, Indices]:
    """Return about `most` pairs of near nodes, and as many of burdened nodes and sources."""
    ranked = nodes[np.argsort(-burdens[nodes], kind="stable")]
    group_size = int((most / 2) ** 0.5) + 1
    # The ranks grow geometrically: all of the most burdened nodes, and ever fewer of the others.
    burdened = ranked[np.unique(np.geomspace(1, len(ranked), group_size).astype(int) - 1)]
    some_sources = np.intersect1d(sources, nodes)[:group_size]
    partners = np.concatenate([burdened, some_sources, ranked[-_BEST_SERVED:]])
    numbers = pair_numbers(burdened.repeat(len(partners)), np.tile(partners, len(burdened)))
    if places is not None:
        numbers = np.append(numbers, _near_pairs(nodes, places, unit, most))
    lower, higher = np.divmod(np.unique(numbers), _PAIR_BASE)
    distinct = lower != higher
    return lower[distinct].astype(np.int32), higher[distinct].astype(np.int32)


def _near_pairs(nodes: Indices, places: Floats, unit: str | None, most: int) -> Integers:
    """Return the `pair_numbers` of each node with its nearest nodes, about `most` in all."""
    from scipy.spatial import KDTree

    flat = places[:, nodes].copy()
    if unit == lengths.DEGREE:  # a degree of longitude is shorter than one of latitude
        flat[0] *= np.cos(np.radians(flat[1].mean()))
    count = min(max(most // len(nodes), _LEAST_NEIGHBOURS), len(nodes))
    nearest = np.asarray(KDTree(flat.T).query(flat.T, count)[1])
    return pair_numbers(nodes.repeat(nearest.shape[1]), nodes[nearest.ravel()])


def typical_link(system: System, *, by_length: bool) -> Mapping[str, Any]:
    """Return the failure data of the median link, as attributes.

    With `by_length`, that is the median by the failure rate per km, if any link has such a rate.
    Otherwise it is the median by the probability of being down.
    """
    data = system.links.failures
    has_rate_per_km = (data.per_km > 0) & by_length
    per_km = has_rate_per_km.any()
    down = _weights.steady_of(system.links, "suggest").down
    if per_km:
        links = np.flatnonzero(has_rate_per_km)
        order = np.argsort(data.per_km[links], kind="stable")
    else:
        links = np.flatnonzero(down > 0) if down.any() else np.arange(len(down))
        order = np.argsort(down[links], kind="stable")
    median = int(links[order[len(links) // 2]])
    fields = attributes_of(data.component(median))
    if per_km:
        rate = float(data.per_km[median])
        fields["failure_rate"] = units.Quantity(rate, f"1/km/{system.time_unit}")
    return fields


def attributes_of(component: Component | None) -> dict[str, Any]:
    """Return a component's failure data as the attributes of a link, with their units."""
    if component is None:
        return {}
    unit = component.time_unit
    fields = {
        name: with_unit(name, value, unit) for name, value in component_fields(component).items()
    }
    if component._per_km:
        fields["failure_rate"] = units.Quantity(fields["failure_rate"].value, f"1/km/{unit}")
    return fields


def typical_capacity(system: System) -> float | None:
    """Return the median capacity of the links that have a limit, or None if none has.

    Of two in the middle it is the lower, so that it is a capacity which some link has.
    """
    capacities = as_floats(system.links.attributes.values("capacity"))
    limited = np.sort(capacities[np.isfinite(capacities) & (capacities > 0)])
    return float(limited[(len(limited) - 1) // 2]) if len(limited) else None
