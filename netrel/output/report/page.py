"""`report`, and the filling of its template."""

import base64
import datetime
import hashlib
import os
from collections.abc import Iterable, Mapping, Sequence
from importlib import resources
from typing import Any

import numpy as np

import netrel
from netrel._support import checks
from netrel._support.files import InputFile, check_target, identify_inputs, write_whole
from netrel._support.typing import Id
from netrel.analyses.results import PREVIEW_ROWS
from netrel.errors import InputError
from netrel.model.network import Network, system_of
from netrel.model.options import Option
from netrel.output.report import drawing, listings, plan, sentences, years
from netrel.output.report.findings import Findings, investigate, years_wanted
from netrel.output.report.measures import Measures
from netrel.planning.aims import INDICES

__all__ = ["report"]

TITLE = "Reliability of supply"
_OF_SUGGESTIONS = "kind", "count", "budget", "cost", "max_length", "link", "switching_time"


def report(
    network: Network,
    path: str | os.PathLike[str],
    sources: Iterable[Id] | None = None,
    *,
    title: str | None = None,
    weight: str | Mapping[Any, float] | None = None,
    momentary: float | str | None = None,
    capacity: bool = False,
    method: str = "auto",
    rtol: float | None = None,
    options: Iterable[Option] | None = None,
    budget: float | None = None,
    minimize: str = "saidi",
    suggest: str | Mapping[str, Any] | None = None,
    limit: float | str | Mapping[str, float | str] | None = None,
    period: float | str | None = None,
    crews: int | None = None,
    seed: int | None = None,
    samples: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool = False,
    max_memory: float | None = None,
    max_time: float | None = None,
) -> None:
    """Save a supply study as one HTML page, which opens offline and prints well.

    It has the headline figures, a map, the worst-served customers, what to renew first, and the
    data, assumptions, warnings and method.

    Parameters
    ----------
    network
        The network, with its failure data.
    path
        The file to save. An older one stays until the new one is whole.
    sources, weight, momentary, capacity, method, rtol
        As for `supply`.
    title
        The page's heading.
    options, budget, minimize
        As for `improve`. With options and a budget the page has a plan.
    suggest
        In place of options: a kind of suggestion, or the arguments of `suggest` as a dict.
    limit
        On SAIDI in one period, such as ``"90 min"``, or a mapping from figures to their limits.
        The page then shows good and bad periods, and the chance of exceeding it.
    period, crews
        With a limit, as for `simulate_supply`.
    seed, samples, workers, executor, progress, max_memory
        As for `reliability`.
    max_time
        Seconds, which the analyses share. By default each has its own usual limit.

    Examples
    --------
    >>> import netrel as nr
    >>> nr.report(nr.datasets.load("water-town"), "town.html", title="Our town")  # doctest: +SKIP
    """
    check_page(path, (*system_of(network).topology.reading.inputs, *identify_inputs(options)))
    found = investigate(
        network,
        sources,
        _wanted(options, suggest, budget, minimize),
        years=years_wanted(limit, period, crews),
        weight=weight,
        momentary=momentary,
        capacity=capacity,
        max_time=max_time,
        method=method,
        rtol=rtol,
        seed=seed,
        samples=samples,
        workers=workers,
        executor=executor,
        progress=progress,
        max_memory=max_memory,
    )
    save(found, path, title)


def _wanted(options: Any, suggest: Any, budget: float | None, minimize: str) -> dict[str, Any]:
    """The arguments of the plan."""
    common = {"minimize": checks.choice("minimize", minimize, INDICES), "budget": budget}
    if suggest is None:
        if (options is None) != (budget is None):
            raise InputError("a plan needs both options and a budget")
        return {} if options is None else {"options": options, **common}
    given = dict(suggest) if isinstance(suggest, Mapping) else {"kind": suggest}
    if options is not None:
        raise InputError("a plan takes either options or suggest")
    for name in given:
        checks.choice("a key of suggest", name, _OF_SUGGESTIONS)
    return {"kind": "links", **common, **given}


def check_page(path: object, inputs: Sequence[InputFile] = ()) -> None:
    """Spare the wait for a page that cannot be saved."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of the page to save, not {path!r:.60}")
    if not os.path.isdir(path) and not os.fspath(path).lower().endswith((".html", ".htm")):
        raise InputError(f"{path}: the report is a web page, so its name must end in .html")
    check_target(path, inputs)


def save(
    found: Findings,
    path: str | os.PathLike[str],
    title: str | None,
    files: Sequence[str] = (),
    rows: int | None = PREVIEW_ROWS,
) -> None:
    """`files` are the names of those that were read. A table shows so many `rows` at first."""
    import jinja2

    style, *scripts, template = (
        resources.files("netrel.output.report").joinpath(name).read_text("utf-8")
        for name in ("page.css", "tables.js", "map.js", "page.html")
    )
    script = "\n".join(scripts)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    page = environment.from_string(template).render(
        _contents(found),
        title=TITLE if title is None else str(title),
        files=files,
        rows=rows,
        style=style,
        script=script,
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        version=netrel.__version__,
        date=datetime.date.today().isoformat(),
    )
    write_whole(path, page.encode("utf-8", "replace"))


def _contents(found: Findings) -> dict[str, Any]:
    nodes, elements = listings.of_nodes(found), listings.of_elements(found)
    tables = {"nodes": nodes, "elements": elements, "data": listings.of_data(found)}
    summary = None
    if found.ranking.devices:
        tables["devices"] = listings.of_devices(found)
    if found.segments is not None:
        tables["segments"] = listings.of_segments(found, found.segments)
    if found.plan is not None:
        measure = Measures.of(found.supply).of_aim(found.plan.minimize)
        tables["options"] = plan.options_of(found.plan, measure)
        summary = plan.summary_of(found.plan, measure)
    gains = np.nan_to_num(listings.gains_of(found, "saidi"))
    return {
        "size": sentences.size(found),
        "lead": sentences.lead(
            found, nodes.order[0], max(elements.order, key=gains.item, default=None)
        ),
        "tiles": sentences.tiles(found),
        "tables": tables,
        "plan": summary,
        "years": found.years and years.summary_of(found.years),
        "per_km": listings.ranks_per_km(found),
        "warnings": [text for text, mere in found.warnings.items() if not mere],
        "notes": [text for text, mere in found.warnings.items() if mere],
        "sources": sentences.sources(found),
        "account": sentences.account(found),
        "assumptions": sentences.assumptions(found),
        "method": sentences.method(found),
        "schematic": not drawing.has_coordinates(found.system),
        "data": {
            "tables": {name: listing.for_script() for name, listing in tables.items()},
            "map": drawing.map_of(found, nodes, elements),
        },
    }
