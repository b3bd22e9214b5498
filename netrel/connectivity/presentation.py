"""How the results of a study are shown: figures with units, names, and what was assumed."""

from typing import Any

import numpy as np

from netrel._context import named
from netrel._model.ids import label
from netrel._quoting import (
    Context,
    amount,
    fall,
    headline,
    hours_a_year,
    not_served,
    quoted,
    readable_columns,
    rounded,
    scale_of,
)
from netrel._support.display import Block, first_few
from netrel._table import names_of

_IN_WORDS = ("weight", "isolation")  # these fields stand among the assumptions
AIMS = {
    "saidi": "SAIDI",
    "saifi": "SAIFI",
    "unserved_demand": "unserved demand",
    "unavailability": "unavailability",
}


def _fields(shown: dict[str, Any], context: Context) -> Block:
    """The figures as the result holds them, under the names of its fields."""
    rows = [row for row in shown.items() if row[0] not in _IN_WORDS and not _is_table(row[1])]
    if context.time_unit:
        rows += [("saidi_hours", hours_a_year(shown["saidi"]))] if "saidi" in shown else []
        rows.append(("time_unit", context.time_unit))
    if context.demand_unit and "unserved_demand" in (*shown, shown.get("minimize")):
        rows.append(("demand_unit", context.demand_unit))
    return Block(rows)


def _is_table(value: object) -> bool:
    return hasattr(value, "_block")


def of_supply(result: Any, rows: int | None) -> list[Block]:
    context, lines = result._context, []
    if unit := context.time_unit:
        lines = headline(context, result.saidi, result.saifi, result.caidi)
        lines[0][0] = "Without supply"
        for line, index in zip(lines[:-1], ("saidi", "saifi", "caidi"), strict=False):
            line[1] += f"{' per customer' * (index != 'caidi')} ({index.upper()})"
            ends = getattr(result, f"{index}_interval", None)
            line[1] += scale_of(index, context, getattr(result, index)).between(ends)
            if part := getattr(result, f"switching_{index}", None):
                line[1] += f", of which switching {quoted(index, part, context)}"
        lines += not_served(context, result.unserved_demand)
    figures = _fields(result._shown(), context)
    table = result.nodes._block(rows)
    if unit and result.weight != "nodes":  # the worst nodes often serve nobody, as at a pump
        counts = map(amount, context.customers[result.nodes._ranking()[:rows]])
        last = ["weight" if result.weight == "given" else result.weight, *counts]
        table = table._replace(rows=[(*row, n) for row, n in zip(table.rows, last, strict=True)])
    return [Block(lines), figures, Block(context.assumptions), table]


def of_supply_importance(result: Any, rows: int | None) -> list[Block]:
    context, lines = result._context, []
    if context.time_unit:
        lines.append(["Without supply", f"{quoted('saidi', result.saidi, context)} per customer"])
        if result.saifi is not None:
            lines.append(
                ["Interruptions", f"{quoted('saifi', result.saifi, context)} per customer"]
            )
        lines += not_served(context, result.unserved_demand)
    meaning = (
        "below",
        "how far each index would fall if the element never failed, and SAIDI while it is out",
    )
    tables = [table._block(rows) for table in result._tables().values() if len(table)]
    about = Block([*context.assumptions, meaning])
    return [Block(lines), _fields(result._shown(), context), about, *tables]


def of_plan(plan: Any, rows: int | None) -> list[Block]:
    context, aim = plan._context, AIMS[plan.minimize]
    scale, lines = scale_of(plan.minimize, context, plan.before), []
    if context.time_unit:
        less = f", {fall(plan.before, plan.after)} less" if plan.after < plan.before else ""
        change = f"from {rounded(plan.before * scale.factor)} to {scale.text(plan.after)}{less}"
        lines = [[aim[0].upper() + aim[1:], change]]

    def cell(value: float) -> Any:
        return rounded(value * scale.factor) if context.time_unit else value

    alone = [
        (label(name), amount(one.cost), cell(one.gain), "yes" if name in plan.chosen else "")
        for name in plan.alone.ranked()
        for one in [plan.alone[name]]
    ]
    steps = [
        (
            amount(cost),
            cell(plan.before - after),
            cell(after),
            ", ".join(map(label, names)) or "none",
        )
        for cost, after, names in plan.curve
    ]
    shown = plan._shown() | {"cost": amount(plan.cost), "budget": amount(plan.budget)}
    return [
        Block(lines),
        _fields(shown, context),
        Block(context.assumptions),
        Block.of_table(("option", "cost", scale.heading("gain alone"), "chosen"), alone, rows),
        Block.of_table(
            ("money", *map(scale.heading, ("gain", aim)), "best set found"), steps, rows
        ),
    ]


def of_pairs(pairs: Any, rows: int | None) -> list[Block]:
    context, ids, names = pairs._context, pairs._ids, names_of(pairs._ids)
    about = {"pairs": len(pairs), "method": pairs.method}
    about |= {} if pairs.converged else {"converged": False}
    header, *body = pairs._rows(rows)
    cells: dict[str, Any] = {name: [row[at] for row in body] for at, name in enumerate(header)}
    ends = [[named(n, names[ids.position(n)]) for n in cells.pop(end)] for end in header[:2]]
    if context.time_unit:
        cells = readable_columns(
            {name: np.array(column) for name, column in cells.items()}, context
        )
    table = [(*header[:2], *cells), *zip(*ends, *cells.values(), strict=True)]
    lines = [*_fields(about, context).rows, *context.assumptions]
    return [Block(lines), Block(table, True, len(pairs) - len(body))]


def of_segments(segments: Any, rows: int | None) -> list[Block]:
    context, network = segments._context, segments._network
    rate, body = scale_of("failure_rate", context), []
    sides = [(side.ids, names_of(side.ids)) for side in network._sides[:2]]
    for number in segments._ranking()[:rows]:
        *members, devices = segments._members(number)
        texts = [
            [named(one, names[ids.position(one)]) for one in own]
            for own, (ids, names) in zip(members, sides, strict=True)
        ]
        texts.append([f"{label(device.link)}@{label(device.node)}" for device in devices])
        loss, failures = segments._losses[number], segments._rates[number]
        if failures is not None and context.time_unit:
            failures = rounded(failures * rate.factor)
        figures = ("" if value is None else value for value in (loss, failures))
        body.append((number, *figures, *(first_few(names, 3, " ") for names in texts)))
    failing = rate.heading("failures") if context.time_unit else "failure_rate"
    header = "segment", "customers", failing, "links", "nodes", "devices"
    about = Block([("segments", len(segments)), *context.assumptions])
    return [about, Block([header, *body], True, len(segments) - len(body))]
