"""Sorts the links of a register into cohorts, by attributes and by ranges of them."""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from netrel._support import checks
from netrel._support.typing import Floats, Integers
from netrel.errors import InputError
from netrel.io.records.dates import years_of
from netrel.io.records.register import Register
from netrel.io.tables.cells import is_missing, is_number, read_number
from netrel.io.tables.filters import folded
from netrel.model.attributes import as_floats, present
from netrel.model.ids import as_typed

UNKNOWN = "unknown"
_YEARS = 20  # in a range of the years laid, unless the ranges are given


class Trait(NamedTuple):
    header: str  # as a table of rates has it
    texts: list[str]  # of its values, or of its ranges; the last stands for none
    codes: Integers  # per link


def traits_of(register: Register, by: Any) -> list[Trait]:
    if isinstance(by, str) or by is None:
        by = [] if by is None else [by]
    if not isinstance(by, Iterable):
        raise InputError(f"by takes a list of attributes, not {by!r:.60}")
    given = by if isinstance(by, Mapping) else dict.fromkeys(by)
    return [_trait(register, register.header_of(name), limits) for name, limits in given.items()]


def _trait(register: Register, header: str, limits: Any) -> Trait:
    (values, unit), cells = register.table.fields[header], register.table.column(header)
    dated = header == register.installed_header
    name = f"{header} ({unit})" if unit else header
    if not dated and limits is None and header not in ("diameter", "length"):
        first: dict[str, str] = {}  # letter case does not tell values apart, as in a table of rates
        texts = [
            "" if cell is None or is_missing(as_typed(cell)) else as_typed(cell).strip()
            for cell in cells
        ]
        texts = [first.setdefault(folded(text), text) for text in texts]
        known = sorted({*texts} - {""})
        codes = {text: code for code, text in enumerate([*known, ""])}
        return Trait(name, [*known, UNKNOWN], np.array([codes[text] for text in texts]))
    numbers = years_of(register.installed) if dated else as_floats(values).copy()
    for row in np.flatnonzero(present(values) & np.isnan(numbers) & (not dated)).tolist():
        if is_number(text := as_typed(cells[row])):
            numbers[row] = read_number(text)
        elif not is_missing(text):
            raise register.table.problem(
                row, f"{text!r:.60} is no number, which ranges need", header
            )
    if limits is None:
        limits = _usual_limits(numbers, register.km, dated=dated)
    edges = np.unique(checks.numbers(f"the limits of {header}", limits))
    ranges = [f"<{edge:.10g}" for edge in edges[:1]] or [">=0"]
    ranges += [f">={low:.10g} <{high:.10g}" for low, high in pairwise(edges)]
    ranges += [f">={edge:.10g}" for edge in edges[-1:]]
    places = np.where(np.isnan(numbers), len(ranges), np.searchsorted(edges, numbers, "right"))
    return Trait(name, [*ranges, UNKNOWN], places)


def _usual_limits(numbers: Floats, km: Floats, *, dated: bool) -> Any:
    """Round years, or the sizes that part the length into about three."""
    known = np.flatnonzero(~np.isnan(numbers))
    if not len(known):
        return []
    order = known[np.argsort(numbers[known])]
    shares = km[order].cumsum() / (km[order].sum() or 1)
    at = numbers[
        order[
            np.searchsorted(shares, [0.02, 0.98] if dated else [1 / 3, 2 / 3]).clip(
                0, len(order) - 1
            )
        ]
    ]
    if dated:
        return np.arange(at[0] // _YEARS + 1, at[1] // _YEARS + 1) * _YEARS
    sizes = np.unique(numbers[known])
    return sizes[np.unique(np.searchsorted(sizes, at, "right").clip(0, len(sizes) - 1))][
        : len(sizes) - 1
    ]
