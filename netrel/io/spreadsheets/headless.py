"""Edge lists: tables of links without a header that netrel knows."""

from netrel._support.messages import warn
from netrel.io.spreadsheets.headers import named_in_remark
from netrel.io.spreadsheets.layout import MAY_BE_NO_DATA, columns_of, data_rows
from netrel.io.spreadsheets.rows import Rows, stripped
from netrel.io.tables.cells import is_missing, is_number
from netrel.io.tables.columns import Column, Vocabulary
from netrel.io.tables.source import Sheet, check_size, problem, where


def edge_list(rows: Rows, vocabulary: Vocabulary, has_header: bool | None) -> Sheet:
    """A table without a known header: every row is ``u v`` or ``u v p``."""
    every = range(len(rows.cells))
    first = next((row for row in every if rows.trimmed(row) and not rows.is_remark(row)), None)
    if first is None:
        raise problem(rows.place, None, f"the file has no {vocabulary.kind.split()[0]}s")
    cells = rows.trimmed(first)
    check_size(rows.place, len(cells), 1, rows.lines[first])
    if vocabulary.kind != "link" or vocabulary.mapping:
        raise _no_header(rows, first, vocabulary)
    _refuse_matrix(rows, first)
    remarks = (rows.line_of(row) or rows.cells[row][0] for row in range(first) if rows.trimmed(row))
    told = [named_in_remark(remark, len(cells), vocabulary) for remark in remarks]
    names = next(filter(None, reversed(told)), None)
    later = _later_rows(rows, first + 1)
    if has_header is None and _is_count(rows, first, later):
        has_header = True
    if has_header is None and _is_unknown_header(rows, first, later, names):
        raise _no_header(rows, first, vocabulary)
    body = data_rows(rows, first + bool(has_header), names or ["from", "to", "p"], None)
    usual = [Column(i, "", name, True) for i, name in enumerate(("from", "to", "p"))]
    columns = vocabulary.interpret(names) if names else usual
    data = columns_of(rows, body, len(names or usual))
    used = [column for column in columns if column.index < 2 or any(data[column.index])]
    return Sheet(rows.place, None, used, data, rows.lines[body], rows.delimiter)


def _later_rows(rows: Rows, start: int) -> list[list[str]]:
    later = enumerate(rows.cells[start:], start)
    return [
        cells
        for row, cells in later
        if cells
        and (cells[0][:1] not in MAY_BE_NO_DATA or (any(cells) and not rows.is_remark(row)))
    ]


def _is_count(rows: Rows, first: int, later: list[list[str]]) -> bool:
    """Whether the first row counts the nodes and the links. If it may be a link, it is one."""
    cells = rows.trimmed(first)
    if (
        not later
        or len(cells) > 2
        or not all(c.isascii() and c.isdigit() and len(c) < 12 for c in cells)
    ):
        return False
    counts, links = list(map(int, cells)), len(later)
    if len(counts) == 2 and links not in (*counts, 2 * counts[1]):
        return False
    nodes = len({stripped(cell) for row in later for cell in row[:2]})
    if len(counts) == 1:
        return counts[0] in (nodes, links)
    if nodes > (counts[0] if links != counts[0] else counts[1]):
        return False
    if all(len(row) > 2 and row[2].strip() for row in later):
        return True
    if nodes in counts and links > 2:
        warn(
            f"{where(rows.place, rows.lines[first])}: {' '.join(cells)!r} is read as a link, but "
            "could be the numbers of nodes and links. If it is, give header=True; if not, "
            "header=False"
        )
    return False


def _is_unknown_header(
    rows: Rows, first: int, later: list[list[str]], names: list[str] | None
) -> bool:
    """Taking an unknown header for a link would add two nodes, and change the answer."""
    cells = rows.trimmed(first)
    if names or len(cells) < 2 or len(cells) > 3:
        return not names
    if len(cells) == 3:
        return not is_number(cells[2]) and not is_missing(cells[2])
    if not later or any(map(is_number, cells)):
        return False
    return not any(stripped(cell) in cells for row in later for cell in row[:2])


def _refuse_matrix(rows: Rows, first: int) -> None:
    size = len(rows.trimmed(first))
    if not 3 <= size <= len(rows.cells) - first <= size + 2 or size > 300:
        return
    matrix = [cells for row in range(first, len(rows.cells)) if (cells := rows.trimmed(row))]
    if len(matrix) != size or any(len(cells) != size for cells in matrix):
        return
    symmetric = matrix == [list(column) for column in zip(*matrix, strict=True)]
    if all(is_number(c) for cells in matrix[1:] for c in cells[1:]) and (size > 3 or symmetric):
        if size > 3 and not any(set(matrix[i][i]) <= set("0.e+") for i in range(1, size)):
            return
        cause = "this looks like an adjacency matrix; list its links, one 'u v' on each line"
        raise problem(rows.place, rows.lines[first], cause)


def _no_header(rows: Rows, first: int, vocabulary: Vocabulary) -> Exception:
    return problem(
        rows.place,
        rows.lines[first],
        f"no header with {vocabulary.wanted} was found, and the first row is "
        f"{rows.trimmed(first)!r:.200}. Add a header, or map the columns with "
        + vocabulary.how_to_map(rows.trimmed(first)),
    )
