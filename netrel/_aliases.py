"""Keeps the import paths of earlier releases working.

A released module, such as `netrel.connectivity.supply`, is the very same object as the module that
it has become. A released package is an empty stand-in that leads to its modules.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

# The released name of each package or module below `netrel`, and its present name. The entry of a
# package holds for all modules in it that have no entry of their own.
MOVED = {
    "_arrays": "model.arrays",
    "_engine": "methods",
    "_engine.bounds": "methods.engine.bounds",
    "_engine.circuit": "methods.engine.circuit",
    "_engine.direct": "methods.engine.direct",
    "_engine.exact": "methods.engine.exact",
    "_engine.formulation": "methods.engine.formulation",
    "_engine.gates": "methods.engine.gates",
    "_engine.identities": "methods.engine.identities",
    "_engine.methods": "methods.choice",
    "_engine.probes": "methods.engine.probes",
    "_engine.repairable": "methods.engine.repairable",
    "_engine.tightening": "methods.engine.tightening",
    "_laws": "model.laws",
    "_model": "model",
    "_presentation": "output",
    "_presentation.report_measures": "output.report.measures",
    "_presentation.report_sentences": "output.report.sentences",
    "_question": "analyses.question",
    "_sheets": "io.tables",
    "_table": "analyses.table",
    "components": "model.components",
    "connectivity": "analyses.supply",
    "connectivity.availability": "analyses.availability.analysis",
    "connectivity.compiled": "analyses.compile.model",
    "connectivity.customers": "analyses.customers",
    "connectivity.importance": "analyses.importance.analysis",
    "connectivity.reliability": "analyses.reliability.analysis",
    "connectivity.segments": "analyses.segments.analysis",
    "connectivity.supply": "analyses.supply.analysis",
    "criteria": "model.criteria",
    "decisions": "planning",
    "decisions.advice": "planning.suggestions",
    "decisions.findings": "output.report.findings",
    "decisions.option_sheet": "io.option_table",
    "decisions.options": "model.options",
    "decisions.pairs": "analyses.pairs.analysis",
    "equipment": "model.equipment",
    "factoring": "analyses.factor",
    "flow": "analyses.flow_availability",
    "flow.conditioning": "methods.flow.conditioning",
    "flow.laws": "methods.flow.laws",
    "hazards": "analyses.hazard",
    "hazards.areas": "io.events.areas",
    "hazards.events": "io.events.reading",
    "hazards.sheet": "io.events.sheet",
    "io.records.dates": "io.tables.dates",
    "lifetimes": "model.lifetimes",
    "loads": "analyses.adequacy",
    "loads.areas": "methods.flow.areas",
    "loads.calendar": "io.profiles.calendar",
    "loads.losses": "methods.flow.losses",
    "loads.one_load": "methods.flow.one_load",
    "loads.profiles": "io.profiles.reading",
    "loads.states": "methods.flow.states",
    "loads.variables": "methods.flow.variables",
    "network": "model.network",
    "records": "analyses.fit_rates",
    "records.dates": "io.tables.dates",
    "records.fit": "analyses.fit_rates.analysis",
    "records.register": "io.records.register",
    "reporting": "output.report",
    "results": "analyses.results",
    "sampling": "methods.sampling",
    "sdp": "analyses.disjoint_products",
    "sdp.minimal": "analyses.minimal_sets.analysis",
    "sdp.searches": "analyses.minimal_sets.searches",
    "simulation": "analyses.simulate",
    "spectrum": "analyses.cut_spectrum",
    "years": "analyses.simulate_supply",
}


def present_name(released: str) -> str | None:
    """Return the full name that a released module has today, or None if it has not moved."""
    top, *parts = released.split(".")
    if top != "netrel":
        return None
    for length in range(len(parts), 0, -1):
        if moved := MOVED.get(".".join(parts[:length])):
            return ".".join([top, moved, *parts[length:]])
    return None


class _ReleasedPackage(ModuleType):
    """Stands in for a package that has moved. Its modules are loaded when they are first named."""

    def __getattr__(self, name: str) -> ModuleType:
        if not name.startswith("__") and find_spec(f"{self.__name__}.{name}") is not None:
            return import_module(f"{self.__name__}.{name}")
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")


class AliasImporter:
    """A finder and loader for `sys.meta_path`, which answers only to the released names."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        present = present_name(name)
        found = None if present is None else find_spec(present)
        if found is None:
            return None
        is_package = found.submodule_search_locations is not None
        return ModuleSpec(name, self, loader_state=present, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        return None if spec.submodule_search_locations is None else _ReleasedPackage(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        if not isinstance(module, _ReleasedPackage):
            # The import system hands out whatever it finds under this name afterwards.
            assert module.__spec__ is not None
            sys.modules[module.__name__] = import_module(module.__spec__.loader_state)


def install() -> None:
    """Make the released names importable.

    The importer goes first, so that no stale folder of an earlier release is found instead.
    """
    if not any(isinstance(finder, AliasImporter) for finder in sys.meta_path):
        sys.meta_path.insert(0, AliasImporter())
