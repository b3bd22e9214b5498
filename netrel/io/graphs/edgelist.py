"""Reads NetworkX's default edge list, whose lines are ``u v {'p': 0.9}``. Nothing is evaluated."""

import ast
import re
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from netrel.io.graphs.records import Records, table_from
from netrel.io.tables.options import SheetOptions
from netrel.io.tables.source import Source, problem

_LINE = re.compile(r"([^\s,;{]+)[\s,;]+([^\s,;{]+)(?:[\s,;]+(\{.*\}))?\s*(?:#[^}]*)?")
_NUMPY = re.compile(r"\bnp\.(?:float|int|uint|str_)[0-9]*\(([^()]*)\)")
_NOT_FINITE = re.compile(r"(?<=: )(-?)(inf|nan)(?=[,}])")
_TOKEN = re.compile(
    r"""(?P<prefix>[A-Za-z]{,2})(?P<quote>'{3}|"{3}|['"])(?:\\.|(?!(?P=quote)).)*+(?P=quote)?"""
    "|[A-Za-z]+"
)
_MAY_BE_ODD = re.compile(r"\\|[0-9.][jJ]?(?:and|else|for|i[fns]|not|or)")
_ESCAPE = re.compile(r"\\([4-7][0-7]{2}|.)")
_KNOWN_ESCAPES = "\\'\"abfnrtvx01234567"
_KEYWORDS = ("and", "else", "for", "if", "in", "is", "not", "or")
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
        data = ast.literal_eval(_without_odd_syntax(text))
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return None
    if not isinstance(data, dict):
        return None
    return {str(name): value for name, value in data.items() if value is not None}


def _without_odd_syntax(text: str) -> str:
    """Return the same literal without anything of which Python's parser would warn.

    That is an unknown escape, as in a Windows path, or a keyword that follows a number.
    """

    def tidy_token(token: re.Match[str]) -> str:
        if token["quote"] is None:
            if token[0].lstrip("jJ").startswith(_KEYWORDS):
                raise ValueError("a keyword is no literal")
            return token[0]
        prefix = token["prefix"].lower()
        if prefix not in ("", "u", "b", "r", "br", "rb"):
            raise ValueError("this string is no literal")
        if "r" in prefix:
            return token[0]
        return _ESCAPE.sub(partial(_tidy_escape, in_bytes=prefix == "b"), token[0])

    return _TOKEN.sub(tidy_token, text) if _MAY_BE_ODD.search(text) else text


def _tidy_escape(escape: re.Match[str], *, in_bytes: bool) -> str:
    code = escape[1]
    if len(code) == 3:  # an octal number above 255
        return f"\\x{int(code, 8) % 256:02x}" if in_bytes else chr(int(code, 8))
    is_known = code in _KNOWN_ESCAPES or (code in "NuU" and not in_bytes)
    return escape[0] if is_known else f"\\{escape[0]}"
