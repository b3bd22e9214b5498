"""Rewords the library's messages for the command line, with options in place of arguments."""

import ast
import re
import shlex

from netrel._support.message_parts import Argument, FunctionName, Message, Part, Phrase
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


# The arguments whose option is not simply their name with dashes.
_OPTIONS = {
    "cost": "--cost-file",
    "devices": "--device-file",
    "t": "--time",
    "columns": "--column",
    "units": "--unit",
    "sheets": "--sheet",
}
# The functions whose command is not simply their name.
_COMMANDS = {"flow_availability": "flow", "simulate_supply": "simulate --supply"}


def as_flags(message: str | Exception) -> str:
    """Return the message on one line, with the command's options in place of Python's arguments."""
    text = "".join(map(_on_command_line, Message(message).parts))
    return " ".join(text.splitlines())


def _on_command_line(part: Part) -> str:
    """Return one part of a message in the words of the command line."""
    match part:
        case Argument(name, value):
            return _as_option(name, value)
        case FunctionName(name):
            return f"'netrel {_COMMANDS.get(name, name)}'"
        case Phrase():
            return part.on_command_line
    return _reworded(part)


def _as_option(argument: str, value: object) -> str:
    """Return the option that gives an argument a value, or that names it if the value is None."""
    if argument == "directed" and value is False:
        return "--undirected"
    option = _OPTIONS.get(argument, "--" + argument.replace("_", "-"))
    if value is None or value is True:
        return option
    if value is False:
        return "--no-" + option.removeprefix("--")
    if isinstance(value, dict):
        pairs = _as_pairs(value, are_conditions=argument == "where")
        return " ".join(f"{option} {shlex.quote(pair)}" for pair in pairs)
    return f"{option} {shlex.quote(str(value))}"


def _as_pairs(mapping: dict[str, object], *, are_conditions: bool) -> list[str]:
    """Return a mapping as texts such as "rates.mttr=Hours". A list of values repeats its key."""
    pairs = []
    for key, values in mapping.items():
        has_operator = are_conditions and key.endswith(("<", ">", "="))
        operator = "" if has_operator else "="
        listed = values if isinstance(values, list) else [values]
        pairs += [f"{key}{operator}{value or ''}" for value in listed]
    return pairs


def _reworded(message: str) -> str:
    """Return plain text with the names in it replaced, for messages that do not carry parts."""
    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)
    message = _RENAMING.sub(r"columns={'\3.\1': \2}", message)
    message = _SHEET.sub(r"sheets={'\2': \1}", message)
    message = _SWITCH.sub(_switch_as_option, message)
    message = _MAPPING.sub(_mapping_as_options, message)
    return message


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
