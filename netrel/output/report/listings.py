"""The report's tables. Each holds all its rows, so that sorting finds the true extremes."""

import math
import re
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from netrel._support.messages import first_few
from netrel._support.typing import Flags, Floats
from netrel.analyses.segments.analysis import Segments
from netrel.analyses.table import by_rank
from netrel.io.tables.columns import simplify, split_header
from netrel.model.attributes import as_list
from netrel.model.elements import Elements
from netrel.model.ids import as_typed, label
from netrel.output.figures import Measure, capital, is_loose, too_loose
from netrel.output.numbers import amount, written_out
from netrel.output.report.findings import Findings
from netrel.output.report.measures import NEGLIGIBLE, Measures, on_page

_NAMED_IN_A_CELL = 4
_PARTICULAR = re.compile(
    "(pipe)?(material|diam(eter)?|size)|dn|construction|stdtype|year(laid|built)?|laid|built|"
    "install(ed|ation)?(year|date)?"
)
_MOST_PLANS = 2000  # of switching, for the segments that cut most off


class ListedColumn(NamedTuple):
    name: str
    unit: str
    texts: list[str]
    keys: list[float | None] | None = None  # what a column of numbers is sorted by


class Listing(NamedTuple):
    """`order` has the rows to list, the most pressing first. The map may show the others."""

    columns: list[ListedColumn]
    order: list[int]
    sorted_by: int
    summed: tuple[int, ...] = ()  # the columns whose rows on show get a total

    def for_script(self) -> dict[str, Any]:
        columns = [column._asdict() for column in self.columns]
        return {"columns": columns, "order": self.order, "summed": self.summed}

    def totals(self, rows: list[int]) -> list[str]:
        texts = ["These rows", *[""] * (len(self.columns) - 1)]
        for place in self.summed:
            keys = self.columns[place].keys or []
            texts[place] = written_out(sum(keys[row] or 0 for row in rows))
        return texts


def words(name: str, texts: Iterable[str]) -> ListedColumn:
    return ListedColumn(name, "", list(texts))


def numbers(
    measure: Measure, values: Any, show: Callable[[float], str] = written_out
) -> ListedColumn:
    scaled = np.asarray(values, float) * measure.factor
    # A city has far fewer distinct texts than rows, and formatting is what takes the time.
    digits = 3 if show is written_out else 7
    distinct, which = np.unique(_significant(scaled, digits), return_inverse=True)
    texts = np.array(
        ["" if math.isnan(value) else show(value) for value in distinct.tolist()], object
    )
    keys = as_list(_significant(np.minimum(scaled, 1e300), 7))
    return ListedColumn(measure.name, measure.unit, texts[which].tolist(), keys)


def _significant(values: Floats, digits: int) -> Floats:
    """Rounded to so many digits, but not before the point."""
    with np.errstate(all="ignore"):
        factor = 10 ** np.clip(digits - 1 - np.floor(np.log10(abs(values))), 0, None)
        return np.where(factor < 1e23, np.rint(values * factor) / factor, values)


def listing(
    columns: Sequence[ListedColumn | None],
    by: ListedColumn,
    values: Floats,
    wanted: Flags | None = None,
) -> Listing:
    """By falling values, and without the columns that are empty."""
    order = by_rank(values)
    rows = (order if wanted is None else order[wanted[order]]).tolist()
    kept = [c for c in columns if c and (c is by or any(c.texts[row] for row in rows))]
    return Listing(kept, rows, kept.index(by))


def texts_of(side: Elements, attribute: str) -> list[str]:
    values = side.attributes.column(attribute)
    return ["" if value is None or value != value else as_typed(value) for value in values]


def kinds_of(side: Elements) -> list[str]:
    return [kind or side.ids.kind for kind in texts_of(side, "type")]


def _weights(found: Findings, values: Any, suffix: str = "") -> ListedColumn:
    measure = Measures.of(found.supply).weight
    whole = not (found.customers.counts % 1).any()
    return numbers(
        measure._replace(name=measure.name + suffix), values, amount if whole else written_out
    )


def _errors(measure: Measure, errors: Floats, values: Floats) -> ListedColumn | None:
    """None if they are all far below the last digit of the largest value."""
    if not (errors > NEGLIGIBLE * np.nanmax(values, initial=0)).any():
        return None
    return numbers(measure._replace(name="Error ±"), errors)


def of_nodes(found: Findings) -> Listing:
    side, nodes, measures = found.system.nodes, found.supply.nodes, Measures.of(found.supply)
    down, counts = nodes.column("unavailability"), found.customers.counts
    main = numbers(measures.downtime, down)
    columns: list[ListedColumn | None] = [
        words("Node", map(label, side.ids.ids)),
        words("Name", side.ids.names),
    ]
    if found.supply.weight != "nodes":
        columns.append(_weights(found, counts))
    columns.append(main)
    if found.supply.error is not None:
        columns.append(_errors(measures.downtime, nodes.column("error"), down))
    if measures.frequency and measures.duration:
        loose = too_loose(nodes._known())["mean_down"]
        for measure, name in ((measures.frequency, "frequency"), (measures.duration, "mean_down")):
            columns.append(numbers(measure, np.where(loose, np.nan, nodes.column(name))))
    return listing(columns, main, down, counts > 0)


def gains_of(found: Findings, name: str) -> Floats:
    """One figure of the ranking for every element; NaN for nodes if none of them can fail."""
    return np.concatenate(
        [
            found.gains[side.ids.kind].column(name)
            if side.ids.kind in found.gains
            else np.full(len(side), np.nan)
            for side in found.system.sides
        ]
    )


def _sure_gains(found: Findings, name: str) -> Floats:
    """For the columns that have no error beside them."""
    gains = gains_of(found, name)
    if f"{name}_error" not in found.ranking.links._known():
        return gains
    return np.where(is_loose(gains, gains_of(found, f"{name}_error")), np.nan, gains)


def ranks_per_km(found: Findings) -> bool:
    """Renewal is paid by the km. That ranks fairly if most of the gains have a length."""
    gains = np.nan_to_num(gains_of(found, "saidi"))
    return bool(gains[~np.isnan(found.kilometres)].sum() > 0.75 * gains.sum())


def renewal_values(found: Findings) -> tuple[Measure, Floats]:
    """What the elements are ranked by. Beside links by the km, any other counts as one km."""
    saving, gains = Measures.of(found.supply).saving, gains_of(found, "saidi")
    if not ranks_per_km(found):
        return saving, gains
    return saving._replace(name="Saved per km"), gains / np.nan_to_num(found.kilometres, nan=1)


def _particulars(found: Findings) -> Iterator[ListedColumn]:
    """The attributes by which a manager knows a link."""
    links, rest = found.system.links, found.system.element_count - len(found.system.links)
    for name in links.attributes.names:
        if _PARTICULAR.fullmatch(simplify(split_header(str(name))[0])):
            texts = [text.removesuffix(" 00:00:00") for text in texts_of(links, name)]
            yield words(capital(str(name)), texts + [""] * rest)


def of_elements(found: Findings) -> Listing:
    system, measures = found.system, Measures.of(found.supply)
    saving = measures.saving
    sides, gains = system.sides, gains_of(found, "saidi")
    ends = zip(system.tails.tolist(), system.heads.tolist(), strict=True)
    places = [label(node) for node in system.node_ids]
    between = [f"{places[tail]} – {places[head]}" for tail, head in ends]
    if all(isinstance(link, tuple) for link in system.link_ids):  # the ids tell the ends
        between = []
    main, length = numbers(saving, gains), numbers(on_page("Length", "km"), found.kilometres)
    columns: list[ListedColumn | None] = [
        words("Element", (label(own) for side in sides for own in side.ids.ids)),
        words("Name", (name for side in sides for name in side.ids.names)),
        words("Kind", (kind for side in sides for kind in kinds_of(side))),
        words("Between", between + [""] * (len(gains) - len(between))),
        *_particulars(found),
        length,
        main,
    ]
    if "saidi_error" in found.ranking.links._known():
        columns.append(_errors(saving, gains_of(found, "saidi_error"), gains))
    sure = _sure_gains(found, "saidi")
    share = numbers(on_page("Share", "% of all", 100), sure / (found.ranking.saidi or np.nan))
    per_km = numbers(saving._replace(name="Saved per km"), sure / found.kilometres)
    columns += share, per_km
    if measures.frequency:
        fewer = measures.frequency._replace(name="Interruptions saved")
        columns.append(numbers(fewer, _sure_gains(found, "saifi")))
    failing = ~np.concatenate([side.perfect for side in sides]) | (system.temporary > 0)
    by = per_km if ranks_per_km(found) else main
    table = listing(columns, by, renewal_values(found)[1], failing)
    summed = (n for n, own in enumerate(table.columns) if own in (length, main, share))
    return table._replace(summed=tuple(summed))


def of_devices(found: Findings) -> Listing:
    table, system, measures = found.ranking.devices, found.system, Measures.of(found.supply)
    devices, gains = (
        [device for device in system.listed_devices() if device.p < 1],
        table.column("saidi"),
    )
    main = numbers(measures.saving, gains)
    columns: list[ListedColumn | None] = [
        words("Link", (label(device.link) for device in devices)),
        words("At node", (label(device.node) for device in devices)),
        words("Kind", ("standby " * bool(device.standby) + device.kind for device in devices)),
        numbers(on_page("Works", "% of the times", 100), [device.p for device in devices], amount),
        main,
    ]
    if "saidi_error" in table._known():
        columns.append(_errors(measures.saving, table.column("saidi_error"), gains))
    return listing(columns, main, gains)


def of_segments(found: Findings, segments: Segments) -> Listing:
    losses, rates = (
        np.array(own[: len(segments)], float) for own in (segments._losses, segments._rates)
    )
    elements, around = segments._lists[:2]
    system = found.system
    names: tuple[list[str], list[str]] = [], []
    labels = list(map(label, (*system.link_ids, *system.node_ids)))
    items = elements.items.tolist()
    for start, stop in pairwise(elements.first.tolist()):
        middle = bisect_left(items, len(system.links), start, stop)
        for texts, own in zip(names, (items[start:middle], items[middle:stop]), strict=True):
            texts.append(first_few(own, _NAMED_IN_A_CELL, text=labels.__getitem__))
    main, rate = _weights(found, losses, " cut off"), Measures.of(found.supply).frequency
    columns = [
        words("Segment", map(str, range(len(segments)))),
        words("Links", names[0]),
        words("Nodes", names[1]),
        numbers(on_page("Devices around it"), np.diff(around.first), amount),
        main,
        rate and numbers(rate._replace(name="Failures"), rates),
    ]
    if (at_first := np.array(segments._interrupted[: len(segments)], float)).sum() > losses.sum():
        waiting = np.flatnonzero(at_first > losses)
        plans = np.full(len(segments), "", object)
        worst_first = waiting[np.argsort(-losses[waiting], kind="stable")]
        for number in worst_first[:_MOST_PLANS].tolist():
            plans[number] = segments._plan_in_words(number)
        plans[worst_first[_MOST_PLANS:]] = "not listed here; see netrel segments"
        columns += [_weights(found, at_first, " out at first"), words("Switching plan", plans)]
    return listing(columns, main, losses, rates != 0)


def of_data(found: Findings) -> Listing:
    """The failure data, summed up for each kind of element and material."""
    sides, measures = found.system.sides, Measures.of(found.supply)
    frequency, downtime = found.faults
    kinds = [
        f"{kind}, {material}" if material else kind
        for side in sides
        for kind, material in zip(kinds_of(side), texts_of(side, "material"), strict=True)
    ]
    names, which = np.unique(kinds, return_inverse=True)
    counts, km, failures, down = (
        np.bincount(which, values)
        for values in (None, np.nan_to_num(found.kilometres), frequency, downtime)
    )
    main = numbers(on_page("Number"), counts, amount)
    km = np.where(km > 0, km, np.nan)
    columns = [words("Kind", names.tolist()), main, numbers(on_page("Length", "km"), km)]
    if measures.frequency and measures.duration:
        repair = down / np.where(failures > 0, failures, np.nan)
        columns.append(numbers(measures.frequency._replace(name="Failures in all"), failures))
        columns.append(numbers(measures.duration._replace(name="Mean repair"), repair))
    else:
        columns.append(numbers(on_page("Mean chance of being down", "%", 100), down / counts))
    return listing(columns, main, counts.astype(float))
