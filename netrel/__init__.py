"""Reliability of water, gas, power and telecom networks.

The public interface is the names of this package, of `netrel.plot`, of `netrel.datasets` and of
`netrel.cli`. The import paths of earlier releases keep working too.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from netrel import _aliases
from netrel import io as io  # it registers the reader of pandas tables
from netrel import output as output  # it registers the views of the results
from netrel.analyses.reliability.analysis import reliability
from netrel.analyses.results import AvailabilityResult, ReliabilityResult
from netrel.errors import (
    InputError,
    NetrelError,
    NetrelNote,
    NetrelWarning,
    TooLargeError,
    UnknownIdError,
)
from netrel.model.components import Component
from netrel.model.criteria import (
    AllTerminal,
    Criterion,
    Custom,
    Delivers,
    LargestComponent,
    Supplied,
    Terminals,
    Within,
)
from netrel.model.equipment import Device, Risk
from netrel.model.lifetimes import Exponential, Fixed, Lifetime, Lognormal, Normal, Weibull
from netrel.model.network import Element, Network

if TYPE_CHECKING:
    from netrel import datasets, plot
    from netrel._support.estimates import Estimate
    from netrel.analyses.adequacy.analysis import adequacy
    from netrel.analyses.adequacy.result import AdequacyResult, LossOfLoad
    from netrel.analyses.availability.analysis import availability
    from netrel.analyses.compare.analysis import compare
    from netrel.analyses.compile.c_functions import c_function
    from netrel.analyses.compile.model import CompiledModel, Gradient, compile
    from netrel.analyses.cut_spectrum.analysis import cut_spectrum
    from netrel.analyses.cut_spectrum.result import CutSpectrum
    from netrel.analyses.disjoint_products.analysis import disjoint_products
    from netrel.analyses.disjoint_products.result import DisjointProducts, Product
    from netrel.analyses.factor.formula import Formula, factor
    from netrel.analyses.fit_rates.analysis import fit_rates
    from netrel.analyses.fit_rates.result import Backtest, Cohort, FittedLink, RateFit, Unmatched
    from netrel.analyses.flow_availability.analysis import flow_availability
    from netrel.analyses.flow_availability.diagram import Block, Diagram, parallel, series
    from netrel.analyses.flow_availability.result import FlowImportance, FlowResult
    from netrel.analyses.hazard.analysis import hazard
    from netrel.analyses.hazard.result import ElementLoss, EventLoss, HazardResult
    from netrel.analyses.importance.analysis import Importance, ImportanceResult, importance
    from netrel.analyses.minimal_sets.analysis import (
        ElementSet,
        MinimalSets,
        minimal_cuts,
        minimal_paths,
    )
    from netrel.analyses.pairs.analysis import Pair, Pairs, pairs
    from netrel.analyses.segments.analysis import Segment, Segments, SwitchingStep, segments
    from netrel.analyses.simulate.analysis import simulate
    from netrel.analyses.simulate.outages import Outages
    from netrel.analyses.simulate.result import SimulationResult
    from netrel.analyses.simulate.stepper import Stepper
    from netrel.analyses.simulate.trace import Trace, trace
    from netrel.analyses.simulate_supply.analysis import simulate_supply
    from netrel.analyses.simulate_supply.result import (
        NodeChance,
        NodePeriods,
        NodeTable,
        SupplyPeriods,
    )
    from netrel.analyses.supply.analysis import NodeSupply, SupplyResult, supply
    from netrel.analyses.survival_signature.analysis import survival_signature
    from netrel.analyses.survival_signature.result import SurvivalSignature
    from netrel.analyses.table import Table
    from netrel.io.reading import from_pandapower, from_wntr, read
    from netrel.io.writing import write
    from netrel.model.options import Option
    from netrel.output.report.page import report
    from netrel.planning.improve import improve
    from netrel.planning.plan import Effect, Plan, Step
    from netrel.planning.ranking import SupplyImportance, SupplyImportanceResult, supply_importance
    from netrel.planning.suggestions.suggest import suggest

_aliases.install()

# These are loaded on first use, which keeps the import quick.
_LATER = {
    "_support.estimates": "Estimate",
    "analyses.adequacy.analysis": "adequacy",
    "analyses.adequacy.result": "AdequacyResult LossOfLoad",
    "analyses.availability.analysis": "availability",
    "analyses.compare.analysis": "compare",
    "analyses.compile.c_functions": "c_function",
    "analyses.compile.model": "CompiledModel Gradient compile",
    "analyses.cut_spectrum.analysis": "cut_spectrum",
    "analyses.cut_spectrum.result": "CutSpectrum",
    "analyses.survival_signature.analysis": "survival_signature",
    "analyses.survival_signature.result": "SurvivalSignature",
    "analyses.disjoint_products.analysis": "disjoint_products",
    "analyses.disjoint_products.result": "DisjointProducts Product",
    "analyses.factor.formula": "Formula factor",
    "analyses.fit_rates.analysis": "fit_rates",
    "analyses.fit_rates.result": "Backtest Cohort FittedLink RateFit Unmatched",
    "analyses.flow_availability.analysis": "flow_availability",
    "analyses.flow_availability.diagram": "Block Diagram parallel series",
    "analyses.flow_availability.result": "FlowImportance FlowResult",
    "analyses.hazard.analysis": "hazard",
    "analyses.hazard.result": "ElementLoss EventLoss HazardResult",
    "analyses.importance.analysis": "Importance ImportanceResult importance",
    "analyses.minimal_sets.analysis": "ElementSet MinimalSets minimal_cuts minimal_paths",
    "analyses.pairs.analysis": "Pair Pairs pairs",
    "analyses.segments.analysis": "Segment Segments SwitchingStep segments",
    "analyses.simulate.analysis": "simulate",
    "analyses.simulate.outages": "Outages",
    "analyses.simulate.result": "SimulationResult",
    "analyses.simulate.stepper": "Stepper",
    "analyses.simulate.trace": "Trace trace",
    "analyses.simulate_supply.analysis": "simulate_supply",
    "analyses.simulate_supply.result": "NodeChance NodePeriods NodeTable SupplyPeriods",
    "analyses.supply.analysis": "NodeSupply SupplyResult supply",
    "analyses.table": "Table",
    "io.reading": "from_pandapower from_wntr read",
    "io.writing": "write",
    "model.options": "Option",
    "output.report.page": "report",
    "planning.improve": "improve",
    "planning.plan": "Effect Plan Step",
    "planning.ranking": "SupplyImportance SupplyImportanceResult supply_importance",
    "planning.suggestions.suggest": "suggest",
}

__version__ = "0.1.0"

__all__ = [
    "AdequacyResult",
    "AllTerminal",
    "AvailabilityResult",
    "Backtest",
    "Block",
    "Cohort",
    "CompiledModel",
    "Component",
    "Criterion",
    "Custom",
    "CutSpectrum",
    "Delivers",
    "Device",
    "Diagram",
    "DisjointProducts",
    "Effect",
    "Element",
    "ElementLoss",
    "ElementSet",
    "Estimate",
    "EventLoss",
    "Exponential",
    "FittedLink",
    "Fixed",
    "FlowImportance",
    "FlowResult",
    "Formula",
    "Gradient",
    "HazardResult",
    "Importance",
    "ImportanceResult",
    "InputError",
    "LargestComponent",
    "Lifetime",
    "Lognormal",
    "LossOfLoad",
    "MinimalSets",
    "NetrelError",
    "NetrelNote",
    "NetrelWarning",
    "Network",
    "NodeChance",
    "NodePeriods",
    "NodeSupply",
    "NodeTable",
    "Normal",
    "Option",
    "Outages",
    "Pair",
    "Pairs",
    "Plan",
    "Product",
    "RateFit",
    "ReliabilityResult",
    "Risk",
    "Segment",
    "Segments",
    "SimulationResult",
    "Step",
    "Stepper",
    "Supplied",
    "SupplyImportance",
    "SupplyImportanceResult",
    "SupplyPeriods",
    "SupplyResult",
    "SurvivalSignature",
    "SwitchingStep",
    "Table",
    "Terminals",
    "TooLargeError",
    "Trace",
    "UnknownIdError",
    "Unmatched",
    "Weibull",
    "Within",
    "adequacy",
    "availability",
    "c_function",
    "compare",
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
    "survival_signature",
    "trace",
    "write",
]


def get_include() -> str:
    """Return the folder to put on Cython's include path, so that ``cimport netrel`` is found.

    On a C compiler's include path, it serves ``#include <netrel/netrel.h>``.

    Returns
    -------
    str
        The folder that holds the package.

    Examples
    --------
    >>> import pathlib
    >>> import netrel as nr
    >>> pathlib.Path(nr.get_include(), "netrel", "__init__.py").exists()
    True
    """
    return str(Path(__file__).parent.parent)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:  # a checker would take any name for an attribute

    def __getattr__(name: str) -> object:
        if name in ("datasets", "plot") or name in _aliases.MOVED:
            return import_module(f"netrel.{name}")
        for module, names in _LATER.items():
            if name in names.split():
                value = getattr(import_module(f"netrel.{module}"), name)
                return globals().setdefault(name, value)
        raise AttributeError(f"module 'netrel' has no attribute {name!r}")
