"""Reads NetworkX's default edge list, whose lines are ``u v {'p': 0.9}``. Nothing is evaluated."""

import ast
import re
import warnings
from functools import lru_cache
from pathlib import Path
from typing import Any

from netrel._sheets.options import SheetOptions
from netrel._sheets.source import Source, problem
from netrel.io.graphs.records import Records, table_from

_LINE = re.compile(r"([^\s,;{]+)[\s,;]+([^\s,;{]+)(?:[\s,;]+(\{.*\}))?\s*(?:#[^}]*)?")
_NUMPY = re.compile(r"\bnp\.(?:float|int|uint|str_)[0-9]*\(([^()]*)\)")
_NOT_FINITE = re.compile(r"(?<=: )(-?)(inf|nan)(?=[,}])")
_LONGEST = 100_000  # characters of attributes


def has_dicts(text: str) -> bool:
    first = re.search(r"(?m)^[ \t]*+([^#\s].*)", text[:_LONGEST])
    return bool(first and re.match(r"""[^{]*[\s,;]\{(?:\}|\s*['"])""", first[1]))


def read_edge_list(path: Path, text: str, options: SheetOptions) -> Source:
    links = Records(([], []))
    for number, line in enumerate(text.split("\n"), start=1):
        if not (line := line.strip()) or line[0] == "#":
            continue
        found = _LINE.fullmatch(line) if len(line) < _LONGEST else None
        data = found and _literal(found[3] or "{}")
        if not found or data is None:
            cause = f"expected two nodes and a dict of literal values, not {line!r:.100}"
            raise problem(path, number, cause)
        links.names[0].append(found[1])
        links.names[1].append(found[2])
        links.lines.append(number)
        links.data.append(data)
    return Source({"link": table_from(path, links, "link", options, typed=True)}, False)


@lru_cache(64)
def _literal(text: str) -> dict[str, Any] | None:
    text = _NUMPY.sub(r"\1", text).replace("np.True_", "True").replace("np.False_", "False")
    text = _NOT_FINITE.sub(lambda m: f"{m[1]}1e999" if m[2] == "inf" else "None", text)
    try:
        with warnings.catch_warnings(action="ignore"):  # about odd escapes in strings
            data = ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return None
    if not isinstance(data, dict):
        return None
    return {str(name): value for name, value in data.items() if value is not None}
