"""The path through the recursion over sets of nodes, which only dense networks take unforced."""

from netrel.methods.special.dense import plan_dense
from tests.crossing import meshes
from tests.crossing.paths import CONNECTIVITY, path
from tests.crossing.special_paths import force_special_method


@path(("reliability", "availability", "importance"), meshes.draw, CONNECTIVITY)
def dense_recursion(forcing):
    """The skeleton is solved by the recursion over its sets of nodes."""
    force_special_method(forcing, plan_dense)
