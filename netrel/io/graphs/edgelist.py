"""Reads NetworkX's default edge list, whose lines are ``u v {'p': 0.9}``. Nothing is evaluated."""

import ast
import re
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from netrel.io.graphs.records import ElementRecords, table_from
from netrel.io.tables.options import SheetOptions
from netrel.io.tables.source import Source, problem

# Two nodes, and then optionally a dict and a comment.
_LINE = re.compile(r"([^\s,;{]+)[\s,;]+([^\s,;{]+)(?:[\s,;]+(\{.*\}))?\s*(?:#[^}]*)?")
# The way in which NumPy prints a scalar, such as np.float64(0.9).
_NUMPY = re.compile(r"\bnp\.(?:float|int|uint|str_)[0-9]*\(([^()]*)\)")
# A value of inf, -inf or nan, none of which is a literal in Python.
_NOT_FINITE = re.compile(r"(?<=: )(-?)(inf|nan)(?=[,}])")
# A string with its prefix, or a word.
_TOKEN = re.compile(
    r"""(?P<prefix>[A-Za-z]{,2})(?P<quote>'{3}|"{3}|['"])(?:\\.|(?!(?P=quote)).)*+(?P=quote)?"""
    "|[A-Za-z]+"
)
# A quick test for what Python's parser may warn of: a backslash, or a keyword after a number.
_MAY_BE_ODD = re.compile(r"\\|[0-9.][jJ]?(?:and|else|for|i[fns]|not|or)")
# An octal escape above 255, or else a backslash and one character.
_ESCAPE = re.compile(r"\\([4-7][0-7]{2}|.)")
_KNOWN_ESCAPES = "\\'\"abfnrtvx01234567"
_KEYWORDS = ("and", "else", "for", "if", "in", "is", "not", "or")
_MAX_LINE_LENGTH = 100_000  # in characters; it limits what Python's parser is given


def has_dicts(text: str) -> bool:
    """Tell whether the first line that is no comment has a dict, as in NetworkX's edge lists."""
    first_line = re.search(r"(?m)^[ \t]*+([^#\s].*)", text[:_MAX_LINE_LENGTH])
    return bool(first_line and re.match(r"""[^{]*[\s,;]\{(?:\}|\s*['"])""", first_line[1]))


def read_edge_list(path: Path, text: str, options: SheetOptions) -> Source:
    """Return the table of links in an edge list, with a column for each key of its dicts."""
    links = ElementRecords(names=([], []))
    tails, heads = links.names
    for number, line in enumerate(text.split("\n"), start=1):
        line = line.strip()
        if not line or line[0] == "#":
            continue
        match = _LINE.fullmatch(line) if len(line) < _MAX_LINE_LENGTH else None
        attributes = _parse_dict(match[3] or "{}") if match else None
        if match is None or attributes is None:
            cause = f"expected two nodes and a dict of literal values, not {line!r:.100}"
            raise problem(path, number, cause)
        tails.append(match[1])
        heads.append(match[2])
        links.lines.append(number)
        links.data.append(attributes)
    table = table_from(path, links, "link", options, typed=True)
    return Source({"link": table}, declares_nodes=False)


@lru_cache(64)
def _parse_dict(text: str) -> dict[str, Any] | None:
    """Return the attributes in a dict of literals, or None if the text is no such dict.

    A value of None or nan is left out. The result is cached, so callers must not change it.
    """
    text = _NUMPY.sub(r"\1", text).replace("np.True_", "True").replace("np.False_", "False")
    text = _NOT_FINITE.sub(_literal_for_non_finite, text)
    try:
        data = ast.literal_eval(_without_odd_syntax(text))
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return None
    if not isinstance(data, dict):
        return None
    return {str(name): value for name, value in data.items() if value is not None}


def _literal_for_non_finite(match: re.Match[str]) -> str:
    """Return a literal that overflows to infinity in place of inf, and None in place of nan."""
    return f"{match[1]}1e999" if match[2] == "inf" else "None"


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
    """Return an escape in a spelling that means the same to Python, and gives no warning."""
    code = escape[1]
    if len(code) == 3:  # an octal number above 255
        return f"\\x{int(code, 8) % 256:02x}" if in_bytes else chr(int(code, 8))
    is_known = code in _KNOWN_ESCAPES or (code in "NuU" and not in_bytes)
    return escape[0] if is_known else f"\\{escape[0]}"
