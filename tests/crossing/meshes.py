"""Cases that are meshed enough to need a plan, and still small enough to enumerate.

Series and parallel reductions solve most of the networks that `cases.draw` makes. In these
networks every node has three or more links, so the planner and the larger joins have work to do.
"""

import random
from dataclasses import replace

import networkx as nx

from tests.crossing import cases

MESHES = (
    nx.complete_graph(5),
    nx.wheel_graph(6),
    nx.complete_bipartite_graph(3, 3),
    nx.circular_ladder_graph(3),
    nx.octahedral_graph(),
)
MOST_VARYING = 12  # elements, which makes 4,096 states


def draw(seed):
    """Return the case of this seed with a mesh for its links, and some nodes that can fail.

    The criterion, the sources, the customers and the risks are those of a plain case.
    """
    rng = random.Random(seed)
    mesh = rng.choice(MESHES)
    case = cases.draw(seed)
    while len(case.nodes) != len(mesh):
        case = replace(cases.draw(rng.randrange(10**6)), seed=seed)

    share_one_way = rng.choice([0, 0, 0, 0.3])
    links = [
        cases.Link(
            *ends,
            one_way=rng.random() < share_one_way,
            capacity=rng.randint(1, 3),
            data=cases.datum(rng, case.timed),
        )
        for ends in mesh.edges
    ]
    nodes = [node._replace(data=cases.datum(rng, case.timed)) for node in case.nodes]
    case = replace(case, links=tuple(links), nodes=tuple(nodes), devices=(), momentary=None)

    varying = [element for element, data in enumerate(case.data) if data.varies]
    for element in rng.sample(varying, max(len(varying) - MOST_VARYING, 0)):
        case = case.with_data(element, cases.PERFECT)
    return case


def draw_with_perfect_nodes(seed):
    """Return the mesh of this seed without its risks, and with nodes that never fail."""
    case = replace(draw(seed), risks=())
    for node in range(len(case.nodes)):
        case = case.with_data(len(case.links) + node, cases.PERFECT)
    return case
