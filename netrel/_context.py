"""What a result tells of its question: the units, the sources, and what was assumed."""

from collections.abc import Sequence

from netrel._model.ids import Ids, label
from netrel._quoting import Context, amount
from netrel._support.display import first_few
from netrel._support.typing import Floats, Id
from netrel._support.units import is_amount
from netrel._table import names_of
from netrel.criteria import Criterion, Delivers, Supplied, Terminals
from netrel.network import Network

_MOST_LISTED = 8


def of_units(network: Network) -> Context:
    demand = network._units.demand
    return Context(network.time_unit, demand if is_amount(demand) else None)


def of_supply(
    network: Network, sources: list[int], weight: str, counts: Floats, isolation: str | None
) -> Context:
    """`weight` says what the `counts` of the nodes are."""
    total = amount(counts.sum())
    customers = {
        "nodes": f"one at each node that is no source, {total} in all",
        "given": f"the weights that were given, {total} in all",
        "customers": f"{total}, from the nodes' attribute 'customers'",
    }.get(weight, f"the nodes' attribute {weight!r} stands for them")
    assumed = [*_about_sources(network, sources), ("customers", customers)]
    assumed += [("isolation", isolation)] if isolation else []
    return of_units(network)._replace(
        sources=_ids(network, sources), assumptions=tuple(assumed), customers=counts
    )


def of_criterion(network: Network, criterion: Criterion | None) -> Context:
    ids, sources, terminals = network._nodes.ids, [], []
    if isinstance(criterion, Supplied):
        sources = list(map(ids.position, criterion.sources))
        terminals = list(map(ids.position, criterion.targets or ()))
    elif isinstance(criterion, Terminals):
        terminals = list(map(ids.position, criterion.nodes))
    assumed = _about_sources(network, sources) if sources else []
    if terminals:
        assumed.append(("targets" if sources else "terminals", _listed(ids, terminals)))
    if isinstance(criterion, Delivers):
        level = f"{amount(criterion.d)} {of_units(network).demand_unit or ''}".rstrip()
        assumed.append(("in service", f"while at least {level} of the demand is met"))
        assumed += _about_amounts(criterion.resolution)
    assumed.append(("isolation", isolation_of(network)))
    return of_units(network)._replace(
        sources=_ids(network, sources),
        terminals=_ids(network, terminals),
        assumptions=tuple(assumed),
    )


def of_flow(network: Network, resolution: float | None) -> Context:
    assumed = *_about_amounts(resolution), ("isolation", isolation_of(network))
    return of_units(network)._replace(assumptions=assumed)


def _about_amounts(resolution: float | None) -> list[tuple[str, str]]:
    return [("amounts", f"rounded to multiples of {resolution:g}")] if resolution else []


def _ids(network: Network, nodes: list[int]) -> tuple[Id, ...]:
    return tuple(network.node_ids[node] for node in nodes)


def _about_sources(network: Network, sources: list[int]) -> list[tuple[str, str]]:
    kinds = network._nodes.attributes.column("type")
    tanks = any(isinstance(kinds[n], str) and kinds[n].lower() == "tank" for n in sources)
    dry = "tanks never run dry" if tanks else "they never run out"
    return [
        ("sources", _listed(network._nodes.ids, sources)),
        ("supply", f"a route to any source is enough; {dry}"),
    ]


def isolation_of(network: Network, switching: str = "not counted") -> str:
    if not len(network._devices.links):
        risks = ", and a risk its members" * bool(len(network._risks))
        return f"no devices were given, so a failure takes out no more than its own element{risks}"
    more = f"; switching is {switching}" if network._devices.protective.any() else ""
    return f"a failure takes its whole segment out{more}"


def named(name: Id, text: str) -> str:
    return f"{label(name)} ({text})" if text else label(name)


def _listed(ids: Ids, positions: Sequence[int]) -> str:
    """The first few, with their names."""
    names = names_of(ids)
    return first_few(positions, _MOST_LISTED, text=lambda at: named(ids.ids[at], names[at]))
