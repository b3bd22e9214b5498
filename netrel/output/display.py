"""Shows any result as text or HTML, in the same sections for a terminal, `repr` and a notebook.

A view is a function of a result and of the most rows to show in a table. It returns the sections.
"""

from collections.abc import Callable
from typing import Any

from netrel.output import condition_views, network_views, periods, study_views
from netrel.output.sections import Section

__all__ = ["as_html", "as_text"]

# The views are looked up by the name of the result's class, so that showing one result does not
# load every analysis.
_VIEWS: dict[str, Callable[[Any, int | None], list[Section]]] = {
    "AdequacyResult": condition_views.of_adequacy,
    "AvailabilityResult": network_views.of_availability,
    "CutSpectrum": network_views.of_spectrum,
    "DisjointProducts": network_views.of_products,
    "FlowResult": network_views.of_flow,
    "HazardResult": condition_views.of_hazard,
    "ImportanceResult": network_views.of_importance,
    "Outages": network_views.of_outages,
    "Pairs": study_views.of_pairs,
    "Plan": study_views.of_plan,
    "RateFit": study_views.of_fit,
    "RateTable": study_views.of_rates,
    "ReliabilityResult": network_views.of_reliability,
    "SegmentNumbers": study_views.of_segment_numbers,
    "Segments": study_views.of_segments,
    "SimulationResult": network_views.of_simulation,
    "SupplyImportanceResult": study_views.of_ranking,
    "SupplyPeriods": periods.of_periods,
    "SupplyResult": study_views.of_supply,
    "Table": study_views.of_table,
    "Trace": network_views.of_trace,
}
_FULL_VIEWS: Any = _VIEWS | {"SimulationResult": network_views.of_simulation_in_full}


def _sections(result: object, rows: int | None, *, full: bool = False) -> list[Section]:
    """Return the result's sections that are not empty, from the view of its nearest class."""
    views = _FULL_VIEWS if full else _VIEWS
    view = next(views[cls.__name__] for cls in type(result).__mro__ if cls.__name__ in views)
    return [section for section in view(result, rows) if section.rows]


def as_text(result: object, rows: int | None, *, full: bool = False) -> str:
    """Return the result as plain text, with at most `rows` rows in each table.

    `full` adds what only a command prints.
    """
    return "\n\n".join(section.text() for section in _sections(result, rows, full=full))


def as_html(result: object, rows: int | None) -> str:
    """Return the result as HTML tables for a notebook, with at most `rows` rows in each."""
    return "".join(section.html() for section in _sections(result, rows))
