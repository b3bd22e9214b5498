from netrel._core.base.graph import Graph
from netrel._core.structures.structure import Structure
from netrel._support.typing import Floats, Indices

def evaluate(choices: Indices, wanted: Indices, up: Floats, down: Floats) -> Floats: ...

class Substitution(Structure):
    def __init__(self, graph: Graph, choices: Indices, root: int) -> None: ...
