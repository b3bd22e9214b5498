"""How the results of a study are shown: figures with units, names, and what was assumed."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from netrel._model.ids import Ids, label
from netrel._support.display import (
    Block,
    first_few,
    headline,
    hours_a_year,
    quoted,
    readable_columns,
    rounded,
    scale_of,
)
from netrel._support.typing import Floats, Id
from netrel._table import names_of
from netrel.connectivity.customers import Customers
from netrel.criteria import Criterion, Supplied, Terminals
from netrel.network import Network

_MOST_LISTED = 8
_IN_WORDS = ("weight", "isolation")  # these fields stand among the assumptions
AIMS = {
    "saidi": "SAIDI",
    "saifi": "SAIFI",
    "unserved_demand": "unserved demand",
    "unavailability": "unavailability",
}


class Context(NamedTuple):
    """What a result remembers of its question."""

    time_unit: str | None = None
    sources: tuple[Id, ...] = ()
    terminals: tuple[Id, ...] = ()
    assumptions: tuple[tuple[str, str], ...] = ()
    customers: Floats | None = None  # of each node

    @classmethod
    def of_supply(cls, network: Network, customers: Customers, isolation: str | None) -> "Context":
        sources = customers.sources.tolist()
        total = _amount(customers.counts.sum())
        weight = {
            "nodes": f"one at each node that is no source, {total} in all",
            "given": f"the weights that were given, {total} in all",
            "customers": f"{total}, from the nodes' attribute 'customers'",
        }.get(customers.label, f"the nodes' attribute {customers.label!r} stands for them")
        assumed = [*_about_sources(network, sources), ("customers", weight)]
        assumed += [("isolation", isolation)] if isolation else []
        return cls(network.time_unit, _ids(network, sources), (), tuple(assumed), customers.counts)

    @classmethod
    def of_criterion(cls, network: Network, criterion: Criterion | None) -> "Context":
        ids, sources, terminals = network._nodes.ids, [], []
        if isinstance(criterion, Supplied):
            sources = list(map(ids.position, criterion.sources))
            terminals = list(map(ids.position, criterion.targets or ()))
        elif isinstance(criterion, Terminals):
            terminals = list(map(ids.position, criterion.nodes))
        assumed = _about_sources(network, sources) if sources else []
        if terminals:
            assumed.append(("targets" if sources else "terminals", listed(ids, terminals)))
        assumed.append(("isolation", isolation_of(network)))
        nodes = _ids(network, sources), _ids(network, terminals)
        return cls(network.time_unit, *nodes, tuple(assumed))


def _ids(network: Network, nodes: list[int]) -> tuple[Id, ...]:
    return tuple(network.node_ids[node] for node in nodes)


def _about_sources(network: Network, sources: list[int]) -> list[tuple[str, str]]:
    kinds = network._nodes.attributes.column("type")
    tanks = any(isinstance(kinds[n], str) and kinds[n].lower() == "tank" for n in sources)
    dry = "tanks never run dry" if tanks else "they never run out"
    return [
        ("sources", listed(network._nodes.ids, sources)),
        ("supply", f"a route to any source is enough; {dry}"),
    ]


def isolation_of(network: Network, switching: str = "not counted") -> str:
    if not len(network._devices.links):
        risks = ", and a risk its members" * bool(len(network._risks))
        return f"no devices were given, so a failure takes out no more than its own element{risks}"
    more = f"; switching is {switching}" if network._devices.protective.any() else ""
    return f"a failure takes its whole segment out{more}"


def named(name: Id, text: str) -> str:
    return f"{label(name)} ({text})" if text else label(name)


def listed(ids: Ids, positions: Sequence[int]) -> str:
    """The first few, with their names."""
    names = names_of(ids)
    return first_few([named(ids.ids[at], names[at]) for at in positions], _MOST_LISTED)


def _fields(shown: dict[str, Any], context: Context) -> Block:
    """The figures as the result holds them, under the names of its fields."""
    rows = [row for row in shown.items() if row[0] not in _IN_WORDS and not _is_table(row[1])]
    if context.time_unit:
        rows += [("saidi_hours", hours_a_year(shown["saidi"]))] if "saidi" in shown else []
        rows.append(("time_unit", context.time_unit))
    return Block(rows)


def _is_table(value: object) -> bool:
    return hasattr(value, "_block")


def of_supply(result: Any, rows: int | None) -> list[Block]:
    context, lines = result._context, []
    if unit := context.time_unit:
        lines = headline(result.saidi, result.saifi, result.caidi, unit)
        lines[0][0] = "Without supply"
        for line, index in zip(lines[:-1], ("saidi", "saifi", "caidi"), strict=False):
            line[1] += f"{' per customer' * (index != 'caidi')} ({index.upper()})"
            if ends := getattr(result, f"{index}_interval", None):
                factor = scale_of(index, unit, getattr(result, index)).factor
                line[1] += f", between {' and '.join(rounded(end * factor) for end in ends)}"
            if part := getattr(result, f"switching_{index}", None):
                line[1] += f", of which switching {quoted(index, part, unit)}"
    figures = _fields(result._shown(), context)
    table = result.nodes._block(rows)
    if unit and result.weight != "nodes":  # the worst nodes often serve nobody, as at a pump
        counts = map(_amount, context.customers[result.nodes._ranking()[:rows]])
        last = ["weight" if result.weight == "given" else result.weight, *counts]
        table = table._replace(rows=[(*row, n) for row, n in zip(table.rows, last, strict=True)])
    return [Block(lines), figures, Block(context.assumptions), table]


def of_supply_importance(result: Any, rows: int | None) -> list[Block]:
    context, lines = result._context, []
    if unit := context.time_unit:
        lines.append(["Without supply", f"{quoted('saidi', result.saidi, unit)} per customer"])
        if result.saifi is not None:
            lines.append(["Interruptions", f"{quoted('saifi', result.saifi, unit)} per customer"])
    meaning = (
        "below",
        "how far each index would fall if the element never failed, and SAIDI while it is out",
    )
    tables = [table._block(rows) for table in result._tables().values() if len(table)]
    about = Block([*context.assumptions, meaning])
    return [Block(lines), _fields(result._shown(), context), about, *tables]


def of_plan(plan: Any, rows: int | None) -> list[Block]:
    context, aim = plan._context, AIMS[plan.minimize]
    scale, lines = scale_of(plan.minimize, context.time_unit, plan.before), []
    if context.time_unit:
        less = (
            f", {min(1 - plan.after / plan.before, 0.999):.1%} less"
            if plan.after < plan.before
            else ""
        )
        change = f"from {rounded(plan.before * scale.factor)} to {scale.text(plan.after)}{less}"
        lines = [[aim[0].upper() + aim[1:], change]]

    def cell(value: float) -> Any:
        return rounded(value * scale.factor) if context.time_unit else value

    alone = [
        (label(name), _amount(one.cost), cell(one.gain), "yes" if name in plan.chosen else "")
        for name in plan.alone.ranked()
        for one in [plan.alone[name]]
    ]
    steps = [
        (
            _amount(cost),
            cell(plan.before - after),
            cell(after),
            ", ".join(map(label, names)) or "none",
        )
        for cost, after, names in plan.curve
    ]
    shown = plan._shown() | {"cost": _amount(plan.cost), "budget": _amount(plan.budget)}
    return [
        Block(lines),
        _fields(shown, context),
        Block(context.assumptions),
        Block.of_table(("option", "cost", scale.heading("gain alone"), "chosen"), alone, rows),
        Block.of_table(
            ("money", *map(scale.heading, ("gain", aim)), "best set found"), steps, rows
        ),
    ]


def _amount(amount: float) -> str:
    return f"{amount:,.0f}" if amount >= 1e5 else f"{amount:,.6g}"


def of_pairs(pairs: Any, rows: int | None) -> list[Block]:
    unit, ids, names = pairs._context.time_unit, pairs._ids, names_of(pairs._ids)
    about = {"pairs": len(pairs), "method": pairs.method}
    about |= {} if pairs.converged else {"converged": False}
    header, *body = pairs._rows(rows)
    cells: dict[str, Any] = {name: [row[at] for row in body] for at, name in enumerate(header)}
    ends = [[named(n, names[ids.position(n)]) for n in cells.pop(end)] for end in header[:2]]
    if unit:
        cells = readable_columns({name: np.array(column) for name, column in cells.items()}, unit)
    table = [(*header[:2], *cells), *zip(*ends, *cells.values(), strict=True)]
    lines = [*_fields(about, pairs._context).rows, *pairs._context.assumptions]
    return [Block(lines), Block(table, True, len(pairs) - len(body))]


def of_segments(segments: Any, rows: int | None) -> list[Block]:
    context, network = segments._context, segments._network
    rate, body = scale_of("failure_rate", context.time_unit), []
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
