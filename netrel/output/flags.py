"""Rewords the library's messages for the command line, with options in place of arguments."""

import ast
import re
import shlex

from netrel.io.models.water import WaterOptions

# Phrases of the library, and their wording for the command line. They are replaced in this order.
_PHRASES = {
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

# An argument that is a switch on the command line, such as header=False.
_SWITCH = re.compile(
    f"(merge_opposite|dayfirst|header|place_missing|{'|'.join(WaterOptions._fields)})=(True|False)"
)
# An argument whose value is a dict, such as columns={'rates.mttr': 'Hours'}.
_MAPPING = re.compile(r"\b(columns|units|sheets|where)=(\{.{,1000}?(?:['\"\]]|None)\})")
# Advice in words to rename a column, or to pick a sheet. Each is first turned into such a dict.
_RENAMING = re.compile(r"the name '(\w+)' to the column ('.*?'|\".*?\") of the (\w+)")
_SHEET = re.compile(r"('[^']*'|\"[^\"]*\") alone for the (\w+), as a file or a DataFrame")


def as_flags(message: str) -> str:
    """Return the message on one line, with the command's options in place of Python's arguments."""
    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)
    message = _RENAMING.sub(r"columns={'\3.\1': \2}", message)
    message = _SHEET.sub(r"sheets={'\2': \1}", message)
    message = _SWITCH.sub(_switch_as_option, message)
    message = _MAPPING.sub(_mapping_as_options, message)
    return " ".join(message.splitlines())


def _switch_as_option(match: re.Match[str]) -> str:
    """Return the option for a match of `_SWITCH`, such as --no-header for header=False."""
    argument, value = match.groups()
    prefix = "--no-" if value == "False" else "--"
    return prefix + argument.replace("_", "-")


def _mapping_as_options(match: re.Match[str]) -> str:
    """Return the options for a match of `_MAPPING`, such as --column rates.mttr=Hours.

    A list of values repeats the option. Anything but a dict with one key stays as it is.
    """
    argument, literal = match.groups()
    try:
        ((key, values),) = ast.literal_eval(literal).items()
    except (ValueError, SyntaxError, AttributeError):
        return match[0]
    if type(values) is not list:
        values = [values]
    has_operator = argument == "where" and key.endswith(("<", ">", "="))
    operator = "" if has_operator else "="
    option = f"--{argument.removesuffix('s')}"
    pairs = [f"{key}{operator}{value or ''}" for value in values]
    return " ".join(f"{option} {shlex.quote(pair)}" for pair in pairs)
