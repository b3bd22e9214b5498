"""Reliability of water, gas, power and telecom networks.

The names exported here are the public interface; modules that define none of them may change.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from netrel.components import Component
from netrel.connectivity.reliability import reliability
from netrel.criteria import (
    AllTerminal,
    Criterion,
    Custom,
    Delivers,
    LargestComponent,
    Supplied,
    Terminals,
    Within,
)
from netrel.equipment import Device, Risk
from netrel.errors import (
    InputError,
    NetrelError,
    NetrelNote,
    NetrelWarning,
    TooLargeError,
    UnknownIdError,
)
from netrel.lifetimes import Exponential, Fixed, Lifetime, Lognormal, Normal, Weibull
from netrel.network import Element, Network
from netrel.results import AvailabilityResult, ReliabilityResult

if TYPE_CHECKING:
    from netrel import datasets, plot
    from netrel._table import Table
    from netrel.connectivity.availability import availability
    from netrel.connectivity.compiled import CompiledModel, Gradient, compile
    from netrel.connectivity.importance import Importance, ImportanceResult, importance
    from netrel.connectivity.segments import segments
    from netrel.connectivity.supply import NodeSupply, SupplyResult, supply
    from netrel.decisions.advice.suggest import suggest
    from netrel.decisions.improve import improve
    from netrel.decisions.options import Option
    from netrel.decisions.pairs import pairs
    from netrel.decisions.ranking import supply_importance
    from netrel.factoring.formula import Formula, factor
    from netrel.flow.analysis import flow_availability
    from netrel.flow.diagram import Block, Diagram, parallel, series
    from netrel.flow.result import FlowImportance, FlowResult
    from netrel.hazards.analysis import hazard
    from netrel.io.reading import from_pandapower, from_wntr, read
    from netrel.io.writing import write
    from netrel.loads.analysis import adequacy
    from netrel.records.fit import fit_rates
    from netrel.reporting.page import report
    from netrel.sdp.analysis import disjoint_products
    from netrel.sdp.minimal import ElementSet, minimal_cuts, minimal_paths
    from netrel.sdp.result import DisjointProducts, Product
    from netrel.simulation.analysis import simulate
    from netrel.simulation.outages import Outages
    from netrel.simulation.result import SimulationResult
    from netrel.simulation.stepper import Stepper
    from netrel.simulation.trace import Trace, trace
    from netrel.spectrum.analysis import cut_spectrum
    from netrel.spectrum.result import CutSpectrum
    from netrel.years.analysis import simulate_supply

# These are loaded on first use, which keeps the import quick.
_LATER = {
    "_table": "Table",
    "connectivity.availability": "availability",
    "connectivity.compiled": "CompiledModel Gradient compile",
    "connectivity.importance": "Importance ImportanceResult importance",
    "connectivity.segments": "segments",
    "connectivity.supply": "NodeSupply SupplyResult supply",
    "decisions.advice.suggest": "suggest",
    "decisions.improve": "improve",
    "records.fit": "fit_rates",
    "decisions.options": "Option",
    "decisions.pairs": "pairs",
    "decisions.ranking": "supply_importance",
    "factoring.formula": "Formula factor",
    "flow.analysis": "flow_availability",
    "flow.diagram": "Block Diagram parallel series",
    "flow.result": "FlowImportance FlowResult",
    "hazards.analysis": "hazard",
    "loads.analysis": "adequacy",
    "io.reading": "from_pandapower from_wntr read",
    "io.writing": "write",
    "reporting.page": "report",
    "sdp.analysis": "disjoint_products",
    "sdp.minimal": "ElementSet minimal_cuts minimal_paths",
    "sdp.result": "DisjointProducts Product",
    "simulation.analysis": "simulate",
    "simulation.outages": "Outages",
    "simulation.result": "SimulationResult",
    "simulation.stepper": "Stepper",
    "simulation.trace": "Trace trace",
    "spectrum.analysis": "cut_spectrum",
    "spectrum.result": "CutSpectrum",
    "years.analysis": "simulate_supply",
}

__version__ = "0.1.0"

__all__ = [
    "AllTerminal",
    "AvailabilityResult",
    "Block",
    "CompiledModel",
    "Component",
    "Criterion",
    "Custom",
    "CutSpectrum",
    "Delivers",
    "Device",
    "Diagram",
    "DisjointProducts",
    "Element",
    "ElementSet",
    "Exponential",
    "Fixed",
    "FlowImportance",
    "FlowResult",
    "Formula",
    "Gradient",
    "Importance",
    "ImportanceResult",
    "InputError",
    "LargestComponent",
    "Lifetime",
    "Lognormal",
    "NetrelError",
    "NetrelNote",
    "NetrelWarning",
    "Network",
    "NodeSupply",
    "Normal",
    "Option",
    "Outages",
    "Product",
    "ReliabilityResult",
    "Risk",
    "SimulationResult",
    "Stepper",
    "Supplied",
    "SupplyResult",
    "Table",
    "Terminals",
    "TooLargeError",
    "Trace",
    "UnknownIdError",
    "Weibull",
    "Within",
    "adequacy",
    "availability",
    "compile",
    "cut_spectrum",
    "datasets",
    "disjoint_products",
    "factor",
    "fit_rates",
    "flow_availability",
    "from_pandapower",
    "from_wntr",
    "get_include",
    "hazard",
    "importance",
    "improve",
    "minimal_cuts",
    "minimal_paths",
    "pairs",
    "parallel",
    "plot",
    "read",
    "reliability",
    "report",
    "segments",
    "series",
    "simulate",
    "simulate_supply",
    "suggest",
    "supply",
    "supply_importance",
    "trace",
    "write",
]


def get_include() -> str:
    """The folder to put on Cython's include path, so that ``cimport netrel`` is found."""
    return str(Path(__file__).parent.parent)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:  # a checker would take any name for an attribute

    def __getattr__(name: str) -> object:
        if name in ("datasets", "plot"):
            return import_module(f"netrel.{name}")
        for module, names in _LATER.items():
            if name in names.split():
                found = getattr(import_module(f"netrel.{module}"), name)
                return globals().setdefault(name, found)
        raise AttributeError(f"module 'netrel' has no attribute {name!r}")
