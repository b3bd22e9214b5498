"""The statements of a MATLAB file that lists matrices. Arithmetic is worked out; nothing is run."""

import ast
import math
import operator
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from netrel.errors import InputError
from netrel.io.tables.source import check_size, problem

_COMMENT = re.compile(r"""(?m)('[^'\n]*'|"[^"\n]*")|[%#].*|(\.\.\.).*""")
_TOKEN = re.compile(r"""(?<![\w)\].'])'[^'\n]*'|"[^"\n]*"|\.\.\.\n|[][(){};,\n]""")
_LISTING = re.compile(r"[ \t]*(?:\w+\.)?\w+[ \t]*=[ \t]*([\[{])")
_OPERATORS: dict[type, Any] = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Pow: math.pow}
_OPERATORS |= {ast.Mult: operator.mul, ast.Div: operator.truediv}
_OPERATORS |= {ast.USub: operator.neg, ast.UAdd: operator.pos}


class Statement(NamedTuple):
    line: int
    text: str


def statements(path: Path, text: str) -> Iterator[Statement]:
    text, start, line = _without_comments(text), 0, 1
    while start < len(text):
        end = _end_of_statement(path, text, start, line)
        if own := text[start:end].strip():
            yield Statement(line, own)
        line, start = line + text.count("\n", start, end + 1), end + 1


def _without_comments(text: str) -> str:
    """The lines keep their numbers."""
    lines, depth = text.split("\n"), 0
    for number, line in enumerate(lines):
        depth += line.strip() == "%{"
        if depth:
            lines[number], depth = "", depth - (line.strip() == "%}")
    return _COMMENT.sub(lambda found: found[1] or found[2] or "", "\n".join(lines))


def _end_of_statement(path: Path, text: str, start: int, line: int) -> int:
    depth = 0
    if listing := _LISTING.match(text, start, start + 200):
        # A matrix is skipped in one step.
        start = text.find("]" if listing[1] == "[" else "}", listing.end()) + 1
        if not start:
            name = listing[0].partition("=")[0].strip().rpartition(".")[2]
            raise problem(path, line, f"the matrix {name!r} is not closed")
    for found in _TOKEN.finditer(text, start):
        depth = max(depth + (found[0] in "([{") - (found[0] in ")]}"), 0)
        if not depth and found[0] in ";,\n":
            return found.start()
    return len(text)


def rows_of(path: Path, first_line: int, body: str) -> Iterator[tuple[int, list[str]]]:
    """The rows of a matrix, each with its line."""
    carried, width = "", 0
    for line, text in enumerate(body.split("\n"), start=first_line):
        text, carried = f"{carried} {text}", ""
        if text.endswith("..."):
            text, _, carried = text[:-3].rpartition(";")
        for part in [*text.split(";"), carried] if len(carried) > 100_000 else text.split(";"):
            if cells := part.replace(",", " ").split(None, 100_000):
                check_size(path, len(cells), 1, line)
                if len(cells) != (width := width or len(cells)):
                    raise problem(
                        path, line, f"this row has {len(cells)} values, and the first {width}"
                    )
                yield line, cells


def value_of(text: str, variables: Mapping[str, float]) -> float:
    """Of arithmetic on numbers and known variables, such as 50/3 or 135/sqrt(3)."""

    def value(node: ast.expr) -> float:
        match node:
            case ast.Constant(int() | float() as number):
                return float(number)
            case ast.Name() | ast.Attribute():
                return variables[ast.unparse(node)]
            case ast.UnaryOp(sign, operand):
                return float(_OPERATORS[type(sign)](value(operand)))
            case ast.BinOp(left, sign, right):
                return float(_OPERATORS[type(sign)](value(left), value(right)))
            case ast.Call(ast.Name("sqrt"), [operand], []):
                return math.sqrt(value(operand))
        raise KeyError

    try:
        if (
            len(text) > 100
            or not re.fullmatch(r"[\w.+\-*/^() \t]+", text)
            or re.search(r"\d[a-df-z_]", text)
        ):
            raise KeyError
        return value(ast.parse(text.strip().replace("^", "**"), mode="eval").body)
    except (KeyError, SyntaxError, ValueError, ArithmeticError):
        raise InputError(f"{text!r:.60} is not a number") from None
