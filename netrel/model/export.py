"""Links and nodes as plain records, and as a NetworkX graph."""

from typing import TYPE_CHECKING, Any

from netrel.model.components import LAWS, RATES, Component
from netrel.model.elements import Elements
from netrel.model.lifetimes import Exponential
from netrel.model.system import System

if TYPE_CHECKING:
    import networkx as nx

Record = dict[str, Any]


def component_fields(component: Component | None) -> Record:
    """The fewest that give it again, without its unit."""
    if component is None:
        return {}
    fields: Record = {}
    if component.p is not None and component.q is not None:
        by_p, by_q = 1 - component.p == component.q, 1 - component.q == component.p
        fields |= {"p": component.p} if by_p or not by_q else {}
        fields |= {} if by_p else {"q": component.q}
    for law, rate, name in zip((component.life, component.repair), RATES, LAWS, strict=True):
        if law is not None:
            fields |= {rate: law.rate} if isinstance(law, Exponential) else {name: law}
    return fields


def records(elements: Elements, unit: str | None) -> list[Record]:
    """Per element, the failure data that hold, and the other attributes.

    A rate per length stays one, as a text, so that it still follows the length.
    """
    fields = list(map(component_fields, elements.components))
    found = [fields[n] | other for n, other in zip(elements.which, elements.others(), strict=True)]
    for record, per_km in zip(found, elements.failures.per_km.tolist(), strict=True):
        if per_km >= 0:
            record["failure_rate"] = f"{per_km}/km/{unit}"
    return found


def graph_of(system: System) -> "nx.MultiGraph[Any]":
    import networkx as nx

    topology, links, nodes, units = system.topology, system.links, system.nodes, system.units
    directed = bool(topology.one_way.any())
    graph: nx.MultiGraph[Any] = nx.MultiDiGraph() if directed else nx.MultiGraph()
    graph.graph.update(units.for_graph())
    graph.add_nodes_from(zip(nodes.ids.ids, records(nodes, units.time), strict=True))
    names = topology.link_attributes.column("id")
    ids: tuple[Any, ...] = links.ids.ids
    for link, (record, name) in enumerate(zip(records(links, units.time), names, strict=True)):
        u, v = topology.ends(link)
        key = ids[link][2] if name is None and len(ids[link]) == 3 else name
        record |= {} if name is None else {"id": name}
        record |= {"directed": False} if directed and not topology.one_way[link] else {}
        key = graph.add_edge(u, v, None if graph.has_edge(u, v, key) else key)
        graph.edges[u, v, key].update(record)
    return graph
