"""Which analysis takes which feature. tests/test_features.py checks every cell.

The tables of docs/guide.md are made from these. To rewrite them after a change, run:

    ./run python -m tests.feature_table
"""

import re
from pathlib import Path

PAGE = Path(__file__).parent.parent / "docs" / "guide.md"

HONOURED = "yes"
REFUSED = "no"  # with an error that names the feature
WARNED = "warns"  # It is left out, with a warning that names it.
STATED = "says"  # It is left out, and the printed result says so.
THREADS_ONLY = "threads"  # It has `workers`, but no argument `executor`.
NO_BEARING = "-"

# What a network can hold.
_NETWORK = """
analysis           nodes  one_way  devices  sticking  risks  switching  temporary
reliability        yes    yes      yes      no        yes    says       says
availability       yes    yes      yes      no        yes    says       says
importance         yes    yes      yes      no        yes    says       says
simulate           yes    yes      yes      no        yes    says       says
trace              yes    yes      yes      no        yes    says       says
supply             yes    yes      yes      yes       yes    yes        yes
compare            yes    yes      yes      yes       yes    yes        yes
supply_importance  yes    yes      yes      yes       yes    yes        yes
simulate_supply    yes    yes      yes      yes       yes    yes        yes
segments           yes    yes      yes      says      says   yes        says
pairs              yes    yes      yes      no        yes    says       says
hazard             yes    yes      yes      no        yes    says       says
flow_availability  yes    yes      yes      no        yes    says       says
adequacy           yes    yes      yes      no        yes    says       says
improve            yes    yes      yes      yes       yes    yes        yes
suggest            yes    yes      yes      yes       yes    yes        yes
report             yes    yes      yes      yes       yes    yes        yes
minimal_cuts       yes    yes      yes      no        yes    -          -
minimal_paths      yes    yes      no       no        no     no         -
disjoint_products  yes    yes      no       no        no     no         -
factor             yes    no       no       no        no     no         -
cut_spectrum       yes    yes      no       no        no     no         -
survival_signature yes    yes      no       no        no     no         -
compile            yes    yes      yes      no        yes    -          -
Stepper            yes    yes      yes      no        yes    -          -
fit_rates          -      -        -        -         -      -          -
"""

# The attributes of sources and demands.
_AMOUNTS = """
analysis           reserve  profile  derated
reliability        -        -        -
availability       -        -        -
importance         -        -        -
simulate           -        -        -
trace              -        -        -
supply             warns    warns    -
compare            warns    warns    -
supply_importance  warns    warns    -
simulate_supply    yes      warns    -
segments           says     warns    -
pairs              -        -        -
hazard             warns    warns    -
flow_availability  warns    warns    yes
adequacy           warns    yes      yes
improve            warns    warns    -
suggest            warns    warns    -
report             warns    warns    -
minimal_cuts       -        -        -
minimal_paths      -        -        -
disjoint_products  -        -        -
factor             -        -        -
cut_spectrum       -        -        -
survival_signature -        -        -
compile            -        -        -
Stepper            -        -        -
fit_rates          -        -        -
"""

# What it means for the network to work.
_CRITERIA = """
analysis           AllTerminal  Terminals  Supplied  LargestComponent  Delivers  Within  Custom
reliability        yes          yes        yes       yes               yes       yes     yes
availability       yes          yes        yes       yes               yes       yes     yes
importance         yes          yes        yes       yes               yes       yes     yes
simulate           yes          yes        yes       yes               yes       yes     yes
trace              yes          yes        yes       yes               yes       yes     yes
supply             -            -          -         -                 -         -       -
compare            -            -          -         -                 -         -       -
supply_importance  -            -          -         -                 -         -       -
simulate_supply    -            -          -         -                 -         -       -
segments           -            -          -         -                 -         -       -
pairs              -            -          -         -                 -         -       -
hazard             yes          yes        yes       yes               yes       yes     yes
flow_availability  -            -          -         -                 -         -       -
adequacy           -            -          -         -                 -         -       -
improve            yes          yes        yes       yes               yes       yes     yes
suggest            yes          yes        yes       yes               yes       yes     yes
report             -            -          -         -                 -         -       -
minimal_cuts       yes          yes        yes       yes               yes       yes     yes
minimal_paths      yes          yes        yes       no                no        yes     no
disjoint_products  yes          yes        yes       yes               yes       yes     yes
factor             yes          yes        yes       no                no        no      no
cut_spectrum       yes          yes        yes       yes               yes       yes     yes
survival_signature yes          yes        yes       yes               yes       yes     yes
compile            yes          yes        yes       yes               yes       yes     yes
Stepper            yes          yes        yes       yes               yes       yes     yes
fit_rates          -            -          -         -                 -         -       -
"""

# The arguments and the export that analyses share.
_CONVENIENCES = """
analysis           units  budgets  seed  workers  executor  tables  to_csv
reliability        yes    yes      yes   yes      yes       -       yes
availability       yes    yes      yes   yes      yes       -       yes
importance         yes    yes      yes   yes      yes       -       yes
simulate           yes    yes      yes   yes      yes       -       yes
trace              yes    yes      yes   -        -         -       yes
supply             yes    yes      yes   yes      yes       yes     yes
compare            yes    yes      yes   yes      yes       yes     yes
supply_importance  yes    yes      yes   yes      yes       -       yes
simulate_supply    yes    yes      yes   yes      yes       yes     yes
segments           -      yes      -     -        -         -       yes
pairs              -      yes      yes   yes      yes       -       yes
hazard             -      yes      yes   yes      yes       yes     yes
flow_availability  yes    yes      yes   yes      yes       -       yes
adequacy           yes    yes      yes   yes      yes       yes     yes
improve            yes    yes      yes   yes      threads   yes     yes
suggest            yes    yes      yes   yes      threads   -       yes
report             yes    yes      yes   yes      yes       yes     -
minimal_cuts       -      yes      -     -        -         -       yes
minimal_paths      -      yes      -     -        -         -       yes
disjoint_products  -      yes      -     yes      yes       -       yes
factor             -      yes      -     -        -         -       yes
cut_spectrum       -      yes      yes   yes      yes       -       yes
survival_signature -      yes      yes   yes      yes       -       yes
compile            -      yes      -     -        -         -       -
Stepper            -      -        -     -        -         -       -
fit_rates          yes    yes      -     -        -         yes     yes
"""

# The headings in the manual that are not simply a column's name as code.
_HEADINGS = {
    "nodes": "Failing nodes",
    "one_way": "One-way links",
    "devices": "Devices",
    "sticking": "Devices that stick",
    "risks": "Shared risks",
    "switching": "Switching times",
    "temporary": "Temporary faults",
    "derated_delivers": "`derated`, with `Delivers`",
    "units": "Times with units",
    "budgets": "Budgets",
    "tables": "Path or DataFrame",
}
_WORDS = {
    HONOURED: "yes",
    REFUSED: "refused",
    WARNED: "warns",
    STATED: "says so",
    THREADS_ONLY: "no, threads only",
    NO_BEARING: "–",
}


def _parsed(grid):
    """Return a grid as a dict from each analysis to a dict from each feature to its cell."""
    (_, *features), *rows = (line.split() for line in grid.strip().splitlines())
    return {analysis: dict(zip(features, cells, strict=True)) for analysis, *cells in rows}


TABLES = {
    "network": _parsed(_NETWORK),
    "amounts": _parsed(_AMOUNTS),
    "criteria": _parsed(_CRITERIA),
    "conveniences": _parsed(_CONVENIENCES),
}

# Of the analyses that take the criterion `Delivers`, these honour `derated` with it.
_WITH_DERATED = ("reliability", "availability", "importance", "improve", "suggest", "compile")


def _derated_with_delivers(analysis):
    """Return how an analysis treats the attribute `derated` under the criterion `Delivers`."""
    if TABLES["criteria"][analysis]["Delivers"] != HONOURED:
        return NO_BEARING
    return HONOURED if analysis in _WITH_DERATED else REFUSED


TABLES["deratings"] = {
    analysis: {"derated_delivers": _derated_with_delivers(analysis)}
    for analysis in TABLES["criteria"]
}


def markdown(table):
    """Return a table for the manual.

    Analyses with equal cells share a row, and those on which nothing has a bearing are left out.
    """
    analyses_by_cells = {}
    for analysis, row in table.items():
        if set(row.values()) != {NO_BEARING}:
            analyses_by_cells.setdefault(tuple(row.values()), []).append(f"`{analysis}`")
    features = next(iter(table.values()))
    header = ["Analysis", *(_HEADINGS.get(feature, f"`{feature}`") for feature in features)]
    lines = [f"| {' | '.join(header)} |", "|---" * len(header) + "|"]
    for cells, analyses in analyses_by_cells.items():
        words = " | ".join(_WORDS[cell] for cell in cells)
        lines.append(f"| {', '.join(analyses)} | {words} |")
    return "\n".join(lines)


def with_fresh_tables(page):
    """Return the manual's page with each table written anew between its two markers."""
    for name, table in TABLES.items():
        start = f"<!-- {name}: written by tests/feature_table.py -->"
        end = f"<!-- end of {name} -->"
        block = f"{start}\n\n{markdown(table)}\n\n{end}"
        page, count = re.subn(f"{start}.*{end}", block, page, flags=re.DOTALL)
        assert count == 1, f"the page lacks the markers of {name}"
    return page


if __name__ == "__main__":
    PAGE.write_text(with_fresh_tables(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
