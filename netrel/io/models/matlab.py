"""Splits a MATLAB file into statements, and its matrices into rows.

Simple arithmetic is worked out, but no code is run.
"""

import ast
import math
import operator
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from netrel.errors import InputError
from netrel.io.tables.source import check_size, problem

# A string (group 1), a comment, or the mark of a continued line (group 2) with what follows it.
_COMMENT = re.compile(r"""(?m)('[^'\n]*'|"[^"\n]*")|[%#].*|(\.\.\.).*""")
# What decides where a statement ends: strings, continued lines, brackets and separators. An
# apostrophe straight after a value is a transposition, and starts no string.
_TOKEN = re.compile(r"""(?<![\w)\].'])'[^'\n]*'|"[^"\n]*"|\.\.\.\n|[][(){};,\n]""")
# The start of an assignment of a matrix or a cell array, up to its opening bracket.
_LISTING = re.compile(r"[ \t]*(?:\w+\.)?\w+[ \t]*=[ \t]*([\[{])")
_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}

# These limits keep the work on a damaged file small.
_MAX_LISTING_START = 200  # characters up to the opening bracket of a matrix
_MAX_UNCHECKED_ROW = 100_000  # characters of a continued row, before its width is checked
_MAX_SPLITS = 100_000  # of one row into cells
_MAX_EXPRESSION = 100  # characters of arithmetic


class Statement(NamedTuple):
    """The text of one statement without its comments, and the line on which it starts."""

    line: int
    text: str


def statements(path: Path, text: str) -> Iterator[Statement]:
    """Yield the statements in the text of a MATLAB file."""
    text = _without_comments(text)
    start = 0
    line = 1
    while start < len(text):
        end = _end_of_statement(path, text, start, line)
        statement = text[start:end].strip()
        if statement:
            yield Statement(line, statement)
        line += text.count("\n", start, end + 1)
        start = end + 1


def _without_comments(text: str) -> str:
    """Return the text without its comments. The lines keep their numbers."""
    lines = text.split("\n")
    depth = 0  # of block comments, which may be nested
    for number, line in enumerate(lines):
        if line.strip() == "%{":
            depth += 1
        if depth:
            lines[number] = ""
            if line.strip() == "%}":
                depth -= 1
    return _COMMENT.sub(lambda match: match[1] or match[2] or "", "\n".join(lines))


def _end_of_statement(path: Path, text: str, start: int, line: int) -> int:
    """Return the position of the next separator outside all brackets, or the end of the text."""
    listing = _LISTING.match(text, start, start + _MAX_LISTING_START)
    if listing:
        # A matrix is skipped in one step.
        closing = text.find("]" if listing[1] == "[" else "}", listing.end())
        if closing < 0:
            name = listing[0].partition("=")[0].strip().rpartition(".")[2]
            raise problem(path, line, f"the matrix {name!r} is not closed")
        start = closing + 1
    depth = 0
    for match in _TOKEN.finditer(text, start):
        token = match[0]
        if token in "([{":
            depth += 1
        elif token in ")]}":
            depth = max(depth - 1, 0)
        elif not depth and token in ";,\n":
            return match.start()
    return len(text)


def rows_of(path: Path, first_line: int, body: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the line and the cells of each row of a matrix, and refuse rows of unequal widths.

    `body` is the text between the brackets. A row ends at a semicolon, or at the end of a line that
    is not continued by three dots.
    """
    unfinished = ""  # the start of a row that is continued on the next line
    width = 0
    for line, text in enumerate(body.split("\n"), start=first_line):
        text = f"{unfinished} {text}"
        unfinished = ""
        if text.endswith("..."):
            text, _, unfinished = text.removesuffix("...").rpartition(";")
        rows = text.split(";")
        if len(unfinished) > _MAX_UNCHECKED_ROW:
            rows.append(unfinished)
        for row in rows:
            cells = row.replace(",", " ").split(None, _MAX_SPLITS)
            if not cells:
                continue
            check_size(path, len(cells), 1, line)
            width = width or len(cells)
            if len(cells) != width:
                raise problem(
                    path, line, f"this row has {len(cells)} values, and the first {width}"
                )
            yield line, cells


def value_of(text: str, variables: Mapping[str, float]) -> float:
    """Return the value of arithmetic on numbers and known variables, such as 135/sqrt(3).

    Raise `InputError` for any other text.
    """
    if _looks_like_arithmetic(text):
        with suppress(KeyError, SyntaxError, ValueError, ArithmeticError):
            tree = ast.parse(text.strip().replace("^", "**"), mode="eval")
            return _evaluate(tree.body, variables)
    raise InputError(f"{text!r:.60} is not a number")


def _looks_like_arithmetic(text: str) -> bool:
    """Tell whether a text is short and plain enough to be given to Python's parser.

    No lower-case letter but an exponent's e may follow a digit, and no underscore. That rules out
    Python's own literals, such as 0x1f and 1_000.
    """
    return (
        len(text) <= _MAX_EXPRESSION
        and re.fullmatch(r"[\w.+\-*/^() \t]+", text) is not None
        and re.search(r"\d[a-df-z_]", text) is None
    )


def _evaluate(node: ast.expr, variables: Mapping[str, float]) -> float:
    """Return the value of a syntax tree. Raise `KeyError` for an unknown name or operation."""
    match node:
        case ast.Constant(int() | float() as number):
            return float(number)
        case ast.Name() | ast.Attribute():
            return variables[ast.unparse(node)]
        case ast.UnaryOp(sign, operand):
            return float(_OPERATORS[type(sign)](_evaluate(operand, variables)))
        case ast.BinOp(left, sign, right):
            operation = _OPERATORS[type(sign)]
            return float(operation(_evaluate(left, variables), _evaluate(right, variables)))
        case ast.Call(ast.Name("sqrt"), [operand], []):
            return math.sqrt(_evaluate(operand, variables))
    raise KeyError
