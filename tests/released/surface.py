"""Lists all that a program may rely on: names, arguments, flags, JSON keys and CSV columns.

`python -m tests.released.surface > tests/data/release-COMMIT.json` records a release.
"""

import contextlib
import dataclasses
import functools
import inspect
import io
import json
import re
import warnings
from pathlib import Path

import netrel as nr
from netrel import cli, embed

# The releases are recorded with these classes under the prefix "returned".
RETURNED = """AdequacyResult Backtest Cohort Effect ElementLoss Estimate EventLoss FittedLink
    HazardResult LossOfLoad NodeChance NodePeriods NodeTable Pair Pairs Plan RateFit
    Segment Segments Step SupplyImportance SupplyImportanceResult SupplyPeriods
    Unmatched"""
TABLES = Path(__file__).parent / "tables"
RATES = "--link-failure-rate 0.1 --link-repair-rate 100"
ROUTE = f"{RATES} --terminals 1 13"
CALLS = [
    *(f"reliability mesh13 {RATES} --method {m}" for m in ("exact", "bounds", "sampling")),
    f"reliability mesh13 {RATES} --time 1 2",
    *(
        f"{command} mesh13 {RATES} --sources 1 --method {method}"
        for command in ("availability", "importance", "supply")
        for method in ("exact", "bounds")
    ),
    f"availability mesh13 {RATES} --time 1 2",
    "spectrum mesh13",
    "spectrum mesh13 --method sampling --samples 100",
    "spectrum mesh13 --rates 0.1 100",
    *(
        f"simulate mesh13 --link-mttf 3 --link-mttr 1 --horizon 9 --runs 200 --seed 1 {option}"
        for option in ("", "--carry-on", "--rare", "--trace")
    ),
    *(f"flow gas-town {option}" for option in ("", "--method sampling", "--importance 10")),
    *(f"{command} mesh13 {ROUTE}" for command in ("paths", "cuts", "sdp", "info")),
    *(f"{command} feeder" for command in ("supply", "segments", "pairs")),
    "supply water-town --importance --per km",
    "improve water-town --suggest 2 --budget 1",
    "improve water-town --suggest 1 --suggest-kind valves",
    "supply feeder --momentary 5min --cost-file @costs",
    "simulate feeder --supply --runs 200 --seed 1 --limit 90min",
    "fit water-town @bursts --start 2020-01-01 --end 2023-01-01 --by material",
    *(f"hazard water-town --events @events --method {m}" for m in ("exact", "sampling")),
    *(f"adequacy gas-town --profiles @profiles {option}" for option in ("", "--importance")),
]


def arguments(function):
    """Per parameter: its name, its kind and its default."""
    parameters = inspect.signature(function).parameters.values()
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in parameters
    ]


def members(cls):
    """Those of netrel's own; what a tuple or an exception has depends on the Python."""
    own = [base for base in cls.__mro__ if base.__module__.startswith("netrel")]
    names = {name for base in own for name in vars(base)}
    names |= {f.name for f in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()
    return sorted(name for name in names if not name.startswith("_"))


def public_objects():
    found = {name: getattr(nr, name) for name in nr.__all__ if name not in ("datasets", "plot")}
    for module in (nr.datasets, nr.plot, cli):
        prefix = module.__name__.removeprefix("netrel.")
        found |= {f"{prefix}.{name}": getattr(module, name) for name in module.__all__}
    return found | {f"returned.{name}": getattr(nr, name) for name in RETURNED.split()}


def library():
    made_by_users = (nr.Network, nr.Component, nr.Lifetime, nr.Criterion, nr.Block, nr.Stepper)
    made_by_users += (nr.Device, nr.Risk, nr.Option)
    modules, signatures, attributes, fields = {}, {}, {}, {}
    for name, thing in public_objects().items():
        modules[name] = thing.__module__
        if inspect.isfunction(thing) or issubclass(thing, made_by_users):
            signatures[name] = arguments(thing)
        if inspect.isclass(thing):
            attributes[name] = members(thing)
            for member in attributes[name]:
                if inspect.isfunction(method := getattr(thing, member, None)):
                    signatures[f"{name}.{member}"] = arguments(method)
        if hasattr(thing, "_make"):  # programs unpack a named tuple, so it cannot grow
            fields[name] = list(thing._fields)
    return {
        "modules": modules,
        "signatures": signatures,
        "attributes": attributes,
        "tuples": fields,
    }


def flags():
    commands = cli._parser()._subparsers._group_actions[0].choices
    return {
        name: {
            flag: sorted(action.choices or ())
            for action in parser._actions
            for flag in action.option_strings
        }
        for name, parser in commands.items()
    }


def printed(call, form):
    command, network, *options = call.split()
    options = [str(TABLES / f"{own[1:]}.csv") if own[0] == "@" else own for own in options]
    file = nr.datasets.path(network)
    if (nodes := file.with_suffix(".nodes.csv")).exists():
        options += ["--node-file", str(nodes)]
    with contextlib.redirect_stdout(io.StringIO()) as output, warnings.catch_warnings():
        assert cli.main([command, str(file), *options, form]) == 0, call
    return output.getvalue()


def keys(value, prefix=""):
    """The paths to all keys, whatever the lists between them."""
    if isinstance(value, list):
        return {key for item in value for key in keys(item, prefix)}
    if not isinstance(value, dict):
        return set()
    return {k for name, v in value.items() for k in {prefix + name, *keys(v, f"{prefix}{name}.")}}


@functools.cache
def output_of(call):
    header = printed(call, "--csv").partition("\n")[0]
    return {"json": sorted(keys(json.loads(printed(call, "--json")))), "csv": header.split(",")}


def declarations():
    """Those of the .pxd files in their order, which a compiled module depends on."""
    folder = Path(embed.__file__).parent
    texts = {name: (folder / name).read_text() for name in ("__init__.pxd", "embed.pxd")}
    return {name: " ".join(re.sub("#.*", "", text).split()) for name, text in texts.items()}


if __name__ == "__main__":
    outputs = {call: output_of(call) for call in CALLS}
    parts = {**library(), "flags": flags(), "outputs": outputs, "declarations": declarations()}
    blocks = (
        f'"{title}": {{\n'
        + ",\n".join(f'  "{k}": {json.dumps(v)}' for k, v in part.items())
        + "\n}"
        for title, part in parts.items()
    )
    print("{" + ",\n".join(blocks) + "}")
