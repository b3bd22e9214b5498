"""Where new links could go, and what they would be like."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from netrel._support import units
from netrel._support.budget import Budget
from netrel._support.typing import Floats, Indices
from netrel.errors import InputError
from netrel.model import lengths
from netrel.model.arrays import weights as _weights
from netrel.model.attributes import as_floats
from netrel.model.components import Component
from netrel.model.export import component_fields
from netrel.model.failure_input import with_unit
from netrel.model.system import System
from netrel.model.topology import pair_numbers

_MOST_PAIRS = 600_000
_BYTES_PER_PAIR = 200  # at the peak, while the pairs are listed, measured and ranked
_LEAST_NEIGHBOURS = 4


class Sites(NamedTuple):
    """The pairs of nodes between which a link could be built."""

    starts: Indices
    ends: Indices
    lengths: Floats | None  # in km, or else in the unit of the coordinates
    in_km: bool
    words: str
    complete: bool  # whether no pair was left out for the size of the network

    @classmethod
    def of(
        cls, system: System, sources: Indices, burdens: Floats, max_length: Any, budget: Budget
    ) -> "Sites":
        """In a large network: near nodes, and the most burdened ones with the sources."""
        places, unit = lengths.places_to_scale(system.topology, system.links.ids)
        placed = np.flatnonzero(np.isfinite(places).all(axis=0)).astype(np.int32)
        mapped = len(placed) >= 2
        nodes = placed if mapped else np.arange(len(burdens), dtype=np.int32)
        words = "any two nodes" + " with coordinates" * (len(nodes) < len(burdens))
        most = int(min(_MOST_PAIRS, budget.memory / _BYTES_PER_PAIR))
        complete = len(nodes) ** 2 <= 2 * most
        if complete:
            starts, ends = (nodes[side] for side in np.triu_indices(len(nodes), 1))
        else:
            budget.require(_BYTES_PER_PAIR * _LEAST_NEIGHBOURS * len(nodes) * mapped)
            positions = places if mapped else None
            starts, ends = _some_pairs(nodes, positions, unit, sources, burdens, most)
            words = "near nodes, " * mapped + "the worst served nodes and the sources"
        if system.one_way.all():
            starts, ends = np.append(starts, ends), np.append(ends, starts)
        spans = lengths.between(places[:, starts], places[:, ends], unit) if mapped else None
        if max_length is not None:
            if spans is None:
                raise InputError("max_length needs coordinates: x and y, or longitude and latitude")
            longest = lengths.given_length("max_length", max_length, in_km=bool(unit))
            near = spans <= longest
            starts, ends, spans = starts[near], ends[near], spans[near]
            words += f", of up to {longest:g}{' km' * bool(unit)}"
        return cls(starts, ends, spans, mapped and bool(unit), words, complete)


def _some_pairs(
    nodes: Indices,
    places: Floats | None,
    unit: str | None,
    sources: Indices,
    burdens: Floats,
    most: int,
) -> tuple[Indices, Indices]:
    """Return about `most` pairs of near nodes, and as many of burdened nodes and sources."""
    from scipy.spatial import KDTree

    ranked = nodes[np.argsort(-burdens[nodes], kind="stable")]
    side = int((most / 2) ** 0.5) + 1
    worst = ranked[np.unique(np.geomspace(1, len(ranked), side).astype(int) - 1)]
    others = np.concatenate([worst, np.intersect1d(sources, nodes)[:side], ranked[-20:]])
    numbers = pair_numbers(worst.repeat(len(others)), np.tile(others, len(worst)))
    if places is not None:
        flat = places[:, nodes].copy()
        flat[0] *= np.cos(np.radians(flat[1].mean())) if unit == lengths.DEGREE else 1
        count = min(max(most // len(nodes), _LEAST_NEIGHBOURS), len(nodes))
        near = np.asarray(KDTree(flat.T).query(flat.T, count)[1])
        numbers = np.append(numbers, pair_numbers(nodes.repeat(near.shape[1]), nodes[near.ravel()]))
    starts, ends = (own.astype(np.int32) for own in np.divmod(np.unique(numbers), 1 << 31))
    return starts[starts != ends], ends[starts != ends]


def typical_link(system: System, *, by_length: bool) -> Mapping[str, Any]:
    """The failure data of the median link, with a rate per length if there is any."""
    data, unit = system.links.failures, system.time_unit
    rated = (data.per_km > 0) & by_length
    down = _weights.steady_of(system.links, "suggest").down
    rows = np.flatnonzero(rated if rated.any() else down >= min(down.max(), 1e-300))
    order = np.argsort((data.per_km if rated.any() else down)[rows], kind="stable")
    median = int(rows[order[len(rows) // 2]])
    fields = attributes_of(data.component(median))
    if rated.any():
        fields["failure_rate"] = units.Quantity(float(data.per_km[median]), f"1/km/{unit}")
    return fields


def attributes_of(component: Component | None) -> dict[str, Any]:
    """Return a component's failure data as the attributes of a link, with their units."""
    if component is None:
        return {}
    unit = component.time_unit
    fields = {k: with_unit(k, v, unit) for k, v in component_fields(component).items()}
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
