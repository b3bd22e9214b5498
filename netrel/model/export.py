"""Turns a network's links and nodes into plain records, or into a NetworkX graph."""

from typing import TYPE_CHECKING, Any

from netrel.model.components import LAWS, RATES, Component
from netrel.model.elements import Elements
from netrel.model.lifetimes import Exponential
from netrel.model.system import System

if TYPE_CHECKING:
    import networkx as nx

Record = dict[str, Any]


def component_fields(component: Component | None) -> Record:
    """Return the fewest arguments of `Component` that give it again exactly, but for its unit."""
    if component is None:
        return {}
    fields: Record = {}
    if component.p is not None and component.q is not None:
        # The complement of a probability may have lost digits.
        p_gives_q = 1 - component.p == component.q
        q_gives_p = 1 - component.q == component.p
        if p_gives_q or not q_gives_p:
            fields["p"] = component.p
        if not p_gives_q:
            fields["q"] = component.q
    laws = component.life, component.repair
    for law, rate_name, law_name in zip(laws, RATES, LAWS, strict=True):
        if isinstance(law, Exponential):
            fields[rate_name] = law.rate
        elif law is not None:
            fields[law_name] = law
    return fields


def records(elements: Elements, unit: str | None) -> list[Record]:
    """Return a record for each element, with its failure data in force and its other attributes.

    A rate per length is kept as a text in that form, so that it still follows the length.
    """
    group_fields = list(map(component_fields, elements.components))
    rows = [
        group_fields[group] | attributes
        for group, attributes in zip(elements.which, elements.others(), strict=True)
    ]
    for record, per_km in zip(rows, elements.failures.per_km.tolist(), strict=True):
        if per_km >= 0:
            record["failure_rate"] = f"{per_km}/km/{unit}"
    return rows


def graph_of(system: System) -> "nx.MultiGraph[Any]":
    """Return a NetworkX multigraph with all attributes, failure data and units."""
    import networkx as nx

    topology = system.topology
    directed = system.directed
    graph: nx.MultiGraph[Any] = nx.MultiDiGraph() if directed else nx.MultiGraph()
    graph.graph.update(system.units.for_graph())
    node_records = records(system.nodes, system.time_unit)
    graph.add_nodes_from(zip(system.node_ids, node_records, strict=True))

    stated_ids = topology.link_attributes.column("id")
    link_ids: tuple[Any, ...] = system.link_ids
    link_records = records(system.links, system.time_unit)
    for link, (record, stated_id) in enumerate(zip(link_records, stated_ids, strict=True)):
        key = None
        if stated_id is not None:
            key = record["id"] = stated_id
        elif len(link_ids[link]) == 3:  # the id of a parallel link is (u, v, key)
            key = link_ids[link][2]
        if directed and not topology.one_way[link]:
            record["directed"] = False
        u, v = topology.ends(link)
        if graph.has_edge(u, v, key):
            key = None  # it is taken, so NetworkX chooses another
        key = graph.add_edge(u, v, key)
        graph.edges[u, v, key].update(record)
    return graph
