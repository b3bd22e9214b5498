"""The paths through the sweep over nodes, which only large networks take unforced."""

import random
from dataclasses import replace

from netrel.methods.special import node_sites, node_sweep
from tests.crossing import cases, meshes
from tests.crossing.paths import CONNECTIVITY, path
from tests.crossing.special_paths import force_special_method

SHARE_OF_PERFECT_LINKS = 0.8


def draw_with_failing_nodes(seed):
    """Return the mesh of this seed with two-way links, most of which are perfect."""
    rng = random.Random(seed)
    case = meshes.draw(seed)
    links = []
    for link in case.links:
        data = cases.PERFECT if rng.random() < SHARE_OF_PERFECT_LINKS else link.data
        links.append(link._replace(one_way=False, data=data))
    return replace(case, links=tuple(links))


@path(("reliability", "availability", "importance"), draw_with_failing_nodes, CONNECTIVITY)
def sweep_over_nodes(forcing):
    """The nodes are swept one at a time, and each perfect one is split as if it were a hub."""
    force_special_method(forcing, node_sweep.plan_node_sweep)
    forcing.set(node_sweep, "_MOST_FAILING_LINKS", 1)  # `importance` lets even perfect links vary
    forcing.set(node_sites, "_MOST_UNSPLIT_DEGREE", 1)
    forcing.set(node_sites, "_NEIGHBOURS_AHEAD", 0)
