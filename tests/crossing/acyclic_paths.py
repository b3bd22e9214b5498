"""The paths through the sweep of acyclic networks."""

import random
from dataclasses import replace

from netrel.methods.special import acyclic
from tests.crossing import meshes
from tests.crossing.paths import CONNECTIVITY, path
from tests.crossing.special_paths import force_special_method


def draw_acyclic(seed):
    """Return a meshed case whose links all lead away from its first source, without a cycle."""
    case = meshes.draw(seed)
    order = random.Random(seed).sample(range(len(case.nodes)), len(case.nodes))
    order.sort(key=lambda node: node not in case.sources)
    links = []
    for link in case.links:
        tail, head = sorted((link.tail, link.head), key=order.index)
        links.append(link._replace(tail=tail, head=head, one_way=True))
    return replace(case, links=tuple(links))


@path(("reliability", "availability", "importance"), draw_acyclic, CONNECTIVITY)
def acyclic_sweep(forcing):
    """An acyclic network is swept, and the backward sweep takes few steps at a time."""
    force_special_method(forcing, acyclic.plan_acyclic)
    forcing.set(acyclic, "_ENTRIES_PER_STRETCH", 8)
