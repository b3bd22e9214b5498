"""Shows any result as text or HTML, in the same sections for a terminal, `repr` and a notebook.

A view is a function of a result and of the most rows to show in a table. It returns the sections.
"""

import pkgutil
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

from netrel.output import (
    comparison,
    condition_views,
    fit_views,
    flow_views,
    network_views,
    periods,
    study_views,
)
from netrel.output.sections import Section

__all__ = ["as_html", "as_text", "sections_of", "text_of"]

_View = Callable[[Any, int | None], list[Section]]

# The view of each class of result. A class is given by its import path, so that showing one result
# does not load every analysis.
_VIEWS: dict[str, _View] = {
    "netrel.analyses.adequacy.result:AdequacyResult": condition_views.of_adequacy,
    "netrel.analyses.compare.result:Comparison": comparison.of_comparison,
    "netrel.analyses.cut_spectrum.result:CutSpectrum": network_views.of_spectrum,
    "netrel.analyses.survival_signature.result:SurvivalSignature": network_views.of_signature,
    "netrel.analyses.disjoint_products.result:DisjointProducts": network_views.of_products,
    "netrel.analyses.fit_rates.result:RateFit": fit_views.of_fit,
    "netrel.analyses.fit_rates.result:RateTable": fit_views.of_rates,
    "netrel.analyses.flow_availability.result:FlowResult": flow_views.of_flow,
    "netrel.analyses.hazard.result:HazardResult": condition_views.of_hazard,
    "netrel.analyses.importance.analysis:ImportanceResult": network_views.of_importance,
    "netrel.analyses.pairs.analysis:Pairs": study_views.of_pairs,
    "netrel.analyses.results:AvailabilityResult": network_views.of_availability,
    "netrel.analyses.results:ReliabilityResult": network_views.of_reliability,
    "netrel.analyses.segments.analysis:SegmentNumbers": study_views.of_segment_numbers,
    "netrel.analyses.segments.analysis:Segments": study_views.of_segments,
    "netrel.analyses.simulate.outages:Outages": network_views.of_outages,
    "netrel.analyses.simulate.result:SimulationResult": network_views.of_simulation,
    "netrel.analyses.simulate.trace:Trace": network_views.of_trace,
    "netrel.analyses.simulate_supply.result:SupplyPeriods": periods.of_periods,
    "netrel.analyses.supply.analysis:SupplyResult": study_views.of_supply,
    "netrel.analyses.table:Table": study_views.of_table,
    "netrel.planning.plan:Plan": study_views.of_plan,
    "netrel.planning.ranking:SupplyImportanceResult": study_views.of_ranking,
}


@cache
def _view_of(result_class: type) -> _View:
    """Return the view of a class of result, or else that of its nearest base that has one."""
    for base in result_class.__mro__:
        for path, view in _VIEWS.items():
            is_in_same_module = path.startswith(f"{base.__module__}:")  # which is loaded already
            if is_in_same_module and pkgutil.resolve_name(path) is base:
                return view
    raise NotImplementedError(f"{result_class} has no view")


def sections_of(result: object, rows: int | None) -> list[Section]:
    """Return the sections of a result, with at most `rows` rows in each table."""
    result_class: type = type(result)
    return _view_of(result_class)(result, rows)


def text_of(sections: Iterable[Section]) -> str:
    """Return the sections that are not empty as plain text, with blank lines between them."""
    return "\n\n".join(section.text() for section in sections if section.rows)


def as_text(result: object, rows: int | None) -> str:
    """Return the result as plain text, with at most `rows` rows in each table."""
    return text_of(sections_of(result, rows))


def as_html(result: object, rows: int | None) -> str:
    """Return the result as HTML tables for a notebook, with at most `rows` rows in each."""
    return "".join(section.html() for section in sections_of(result, rows) if section.rows)
