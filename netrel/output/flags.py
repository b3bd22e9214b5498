"""Rewords the library's advice for the command line."""

import ast
import re
import shlex

from netrel.io.models.water import WaterOptions

_FLAGS = {
    "max_memory": "--max-memory",
    "max_time": "--max-time",
    "max_steps": "--max-steps",
    "Raise the limit": "Raise --limit",
    "use Terminals([s, t]), or Supplied(sources, [t])": "use --terminals S T, or --targets T",
    "resolution=0.1": "--resolution 0.1",
    "method='bounds' or method='auto'": "--method bounds or --method auto",
    "minimize=": "--minimize ",
    "per must be": "--per must be",
    "rare=True": "--rare",
    "momentary='5 min'": "--momentary 5min",
    "capacity=True": "--capacity",
    "netrel.reliability": "'netrel reliability'",
    "netrel.simulate_supply": "'netrel simulate --supply'",
    "as cost=": "as --cost-file",
    "as events=": "as --events",
    "netrel.adequacy": "'netrel adequacy'",
    "give that as the step": "give that as --step",
    "netrel.simulate": "'netrel simulate'",
    "netrel.availability": "'netrel availability'",
    "give it p, q or rates": "use --link-p or the like, or add a column to the file",
    "give the decimal mark": "give --decimal",
    "reliability at a time t": "reliability at a --time",
    "method='sampling'": "--method sampling",
    "crs='EPSG:27700'": "--crs EPSG:27700",
    "crs='m'": "--crs m",
    "give crs=": "give --crs",
    "tolerance=": "--tolerance",
    "directed=False": "--undirected",
    "directed=True": "--directed",
    "with rates=": "with --rates",
    "use rates=": "use --rates",
    "link_file=": "--link-file",
    "node_file=": "--node-file",
    "risk_file=": "--risk-file",
    "risk_column=": "--risk-column",
    "risk_data=": "--risk-failure-rate and --risk-mttr, or the like",
    "devices=, or a device file": "--device-file",
    "method='single-fault'": "--method single-fault",
}


_SWITCH = re.compile(
    f"(merge_opposite|dayfirst|header|place_missing|{'|'.join(WaterOptions._fields)})=(True|False)"
)
_MAPPING = re.compile(r"\b(columns|units|sheets|where)=(\{.{,1000}?(?:['\"\]]|None)\})")
_RENAMING = re.compile(r"the name '(\w+)' to the column ('.*?'|\".*?\") of the (\w+)")
_SHEET = re.compile(r"('[^']*'|\"[^\"]*\") alone for the (\w+), as a file or a DataFrame")


def as_flags(message: str) -> str:
    """On one line."""
    for words, flag in _FLAGS.items():
        message = message.replace(words, flag)
    message = _RENAMING.sub(r"columns={'\3.\1': \2}", message)
    message = _SHEET.sub(r"sheets={'\2': \1}", message)
    message = _SWITCH.sub(
        lambda m: f"--{'no-' * (m[2] == 'False')}{m[1].replace('_', '-')}", message
    )
    return " ".join(_MAPPING.sub(_as_pairs, message).splitlines())


def _as_pairs(found: re.Match[str]) -> str:
    """Such as --column rates.mttr=Hours for columns={'rates.mttr': 'Hours'}."""
    try:
        ((name, values),) = ast.literal_eval(found[2]).items()
    except (ValueError, SyntaxError, AttributeError):
        return found[0]
    sign = "" if found[1] == "where" and name.endswith(("<", ">", "=")) else "="
    pairs = (
        f"{name}{sign}{value or ''}" for value in (values if type(values) is list else [values])
    )
    return " ".join(f"--{found[1].removesuffix('s')} {shlex.quote(pair)}" for pair in pairs)
