"""The report's plan: its options, and the curve of gain against money."""

import math
from typing import Any

import numpy as np

from netrel._support.messages import counted, first_few
from netrel.model.ids import label
from netrel.output.figures import Measure
from netrel.output.numbers import amount, fall, written_out
from netrel.output.report.listings import Listing, listing, numbers, words
from netrel.output.report.measures import on_page
from netrel.output.report.scales import Frame
from netrel.planning.improve import Plan

_NAMED = 4
_SUBJECTS = {
    "saidi": "The average loss of supply",
    "saifi": "The average",
    "unserved_demand": "The unserved demand",
}


def options_of(plan: Plan, measure: Measure) -> Listing:
    gains, chosen = plan.alone.column("gain"), set(plan.chosen)
    main = words("In the plan", ("yes" if name in chosen else "no" for name in plan.alone))
    columns = [
        words("Option", map(label, plan.alone)),
        main,
        numbers(on_page("Cost"), plan.alone.column("cost"), amount),
        numbers(measure._replace(name="Gain on its own"), gains),
    ]
    ranks = np.nan_to_num(gains, nan=-math.inf).argsort().argsort()
    return listing(columns, main, ranks + len(ranks) * np.equal(main.texts, "yes") * 1.0)


def _proof(plan: Plan) -> str:
    among = "" if plan.candidates is None else f" among {plan.candidates}"
    if plan.optimal:
        limit = "these limits" if among else "the budget"
        return f"No other choice{among} within {limit} does better."
    return f"This is the best choice that was found{among}, but a better one may exist."


def _purchase(plan: Plan) -> str:
    """In a few words, for the summary."""
    if plan.candidates is None or len(plan.chosen) < 2:
        return first_few(plan.chosen, _NAMED, text=label)
    first = plan.options[0]
    if str(first.name).startswith("automate"):
        return f"remote control of {counted(len(plan.chosen), 'device')}"
    return counted(len(plan.chosen), f"new {'link' if first.add else first.devices[0].kind}")


def summary_of(plan: Plan, measure: Measure) -> dict[str, Any]:
    gains = [(plan.before - step.after) * measure.factor for step in plan.curve]
    limited = math.isfinite(plan.budget)
    shows_budget = plan.budget <= 3 * plan.cost
    frame = Frame(plan.budget if shows_budget else plan.cost, max(gains))
    x, y = frame.x, frame.y
    points = [
        {
            "x": x(step.cost),
            "y": y(gain),
            "text": f"Spending {amount(step.cost)} on {', '.join(map(label, step.chosen))} saves "
            + measure.with_unit(written_out(gain))
            if step.chosen
            else "Nothing is bought",
        }
        for step, gain in zip(plan.curve, gains, strict=True)
    ]
    return {
        "chosen": [label(name) for name in plan.chosen],
        "cost": amount(plan.cost),
        "budget": amount(plan.budget) if limited else None,
        "measure": measure,
        "subject": _SUBJECTS[plan.minimize],
        "before": measure.number(plan.before),
        "after": measure.text(plan.after),
        "percent": fall(plan.before, plan.after),
        "proof": _proof(plan),
        "purchase": _purchase(plan),
        "costs": dict(plan._question.remarks).get("costs"),
        "frame": frame,
        "points": points,
        "line": f"M{frame.left} {frame.bottom}" + "".join(f"H{p['x']}V{p['y']}" for p in points),
        "limit": x(plan.budget) if shows_budget else None,
    }
