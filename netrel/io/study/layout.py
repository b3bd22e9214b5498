"""Declares which keys a study may have and where, and checks a document against that."""

import argparse
import difflib
from collections.abc import Collection, Iterator, Mapping
from functools import cache
from typing import Any

from netrel.io.arguments.declarations import add_network
from netrel.io.study.document import StudyDocument
from netrel.io.study.keys import actions_by_key
from netrel.io.tables.decisions import SETTINGS, SectionPath, as_header, as_toml, table_key
from netrel.io.tables.schema import KINDS

VERSION_KEY = "netrel-study"
VERSION = 1  # of the format that is written, which is also the latest that can be read
VARIANTS = "variants"
ANALYSES = "analyses"
BASE_NAME = "base"  # what the network without any variant is called
_DECISIONS = ("contents", "tables")

# The commands that a study may list, and the options that they have besides those of the network.
# A test keeps both equal to what the command line has.
COMMANDS = (
    *("supply", "report", "segments", "improve", "pairs", "fit", "info", "importance"),
    *("reliability", "availability", "spectrum", "signature", "simulate", "flow", "hazard"),
    *("adequacy", "factor", "paths", "cuts", "sdp"),
)
COMMAND_KEYS = frozenset(
    """
    budget by capacity carry-on cost cost-file crews dayfirst delivers elements end events
    exceedance horizon importance interruptions latex limit links max-hops max-length
    max-link-length max-memory max-size max-steps max-time method min-nodes minimize momentary mttr
    new-switching-time nodes options outage per period phi profiles rare reach records resolution
    rtol runs samples seed segments sources start step suggest suggest-kind supply targets
    terminals time title top trace type-p types weight workers
    """.split()  # noqa: SIM905
)
# A study may come from someone else, so it cannot save files or name a server.
COMMAND_LINE_KEYS = frozenset(
    ("output", "link-output", "plot", "layers", "json", "csv", "scheduler", "variant", "help")
)
# The keys that name files, with the kind of table in each. "file" is the network itself.
FILE_KEYS = {
    "file": "link",
    **{table_key(about.argument): kind for kind, about in KINDS.items() if kind != "link"},
}


@cache
def network_parser() -> argparse.ArgumentParser:
    """Return a parser that has the options of a network, and no others."""
    parser = argparse.ArgumentParser(add_help=False)
    add_network(parser)
    return parser


@cache
def network_keys() -> frozenset[str]:
    """Return the keys that describe the network."""
    return frozenset(actions_by_key(network_parser())) - COMMAND_LINE_KEYS


def command_of(name: str, options: Mapping[str, Any]) -> Any:
    """Return the command of the analysis with this name, which is by default that name."""
    return options.get("command", name)


def check_layout(document: StudyDocument) -> None:
    """Refuse a document that is no study of a known version, or has a key in the wrong place."""
    _check_version(document)
    option_keys = network_keys() | COMMAND_KEYS
    _check_keys(document, (), {VERSION_KEY, VARIANTS, ANALYSES, *_DECISIONS, *option_keys})
    if "file" not in document.root:
        cause = 'it names no network; add a line such as file = "mains.csv" at its top'
        raise document.problem((), cause)
    for section in _subsections(document, (VARIANTS,)):
        if section[-1] == BASE_NAME:
            cause = f"{BASE_NAME!r} is the name of the network without a variant; choose another"
            raise document.problem(section, cause)
        _check_keys(document, section, option_keys)
    for section in _subsections(document, (ANALYSES,)):
        _check_analysis(document, section)
    for section in _subsections(document, ("contents",)):
        _require_texts(document, section)
    table_keys = [table_key(about.argument) for about in KINDS.values()]
    _check_keys(document, ("tables",), table_keys)
    for of_kind in _subsections(document, ("tables",)):
        for section in _subsections(document, of_kind):
            _check_table(document, section)


def _check_version(document: StudyDocument) -> None:
    """Refuse a document that states no version of the format, or one that is too new."""
    version = document.root.get(VERSION_KEY)
    if version is None:
        cause = f"a study starts with the line {VERSION_KEY} = {VERSION}; 'netrel init' writes one"
        raise document.problem((), cause)
    if type(version) is not int or version < 1:
        raise document.problem((VERSION_KEY,), f"the version must be a number such as {VERSION}")
    if version > VERSION:
        cause = (
            f"this study is in format {version}, and this netrel reads up to format {VERSION}; "
            "install a later netrel"
        )
        raise document.problem((VERSION_KEY,), cause)


def _subsections(document: StudyDocument, section: SectionPath) -> Iterator[SectionPath]:
    """Yield the path of each table within a section, and refuse anything that is no table."""
    *parent, key = section
    if key in (document.section(tuple(parent)) or {}) and document.section(section) is None:
        raise document.problem(
            section, f"write each entry as a section {as_header(*section, 'NAME')}"
        )
    for name in document.section(section) or {}:
        if document.section((*section, name)) is None:
            cause = f"{name!r} must be a section, as in {as_header(*section, name)}"
            raise document.problem((*section, name), cause)
        yield (*section, name)


def _check_keys(document: StudyDocument, section: SectionPath, allowed: Collection[str]) -> None:
    """Refuse the first key of a section that is not allowed there, and say what may be meant."""
    for key in document.section(section) or {}:
        if key in allowed:
            continue
        is_under_name = len(section) == 2 and section[0] in (VARIANTS, ANALYSES)
        if is_under_name and as_header(*section, key) in document.text:
            quoted = as_header(section[0], f"{section[1]}.{key}")
            cause = f"a name with a full stop needs quotation marks, as in {quoted}"
        elif key in COMMAND_LINE_KEYS:
            cause = f"a study cannot have {key!r}; give --{key} on the command line"
        elif section and key in network_keys() | COMMAND_KEYS:
            cause = (
                f"{key!r} cannot stand under {as_header(*section)}; move it to the top of the "
                "file, above the first line in brackets"
            )
        else:
            is_of_options = section[:1] != ("tables",)
            known = {*allowed, *network_keys()} if is_of_options else allowed
            cause = f"there is no key {key!r:.60}; the nearest is {nearest(key, known)!r}"
        raise document.problem((*section, key), cause)


def nearest(word: str, known: Collection[str]) -> str:
    """Return the known word that is most like a misspelt one."""
    spelled = word[:100].lower().replace("_", "-").removeprefix("--")
    return difflib.get_close_matches(spelled, sorted(known), n=1, cutoff=0)[0]


def _check_analysis(document: StudyDocument, section: SectionPath) -> None:
    """Refuse an analysis that is no command, or has a key which no command takes."""
    options = document.section(section) or {}
    command = command_of(section[-1], options)
    if command not in COMMANDS:
        cause = f"there is no analysis {command!r:.60}; the nearest is "
        cause += repr(nearest(str(command), COMMANDS))
        if "command" in options:
            raise document.problem((*section, "command"), cause)
        raise document.problem(section, f'{cause}. To keep this name, add command = "..."')
    # The --rates of 'spectrum' are two rates, and no table.
    own_keys = {"command", "rates"} if command == "spectrum" else {"command"}
    _check_keys(document, section, COMMAND_KEYS | own_keys)


def _check_table(document: StudyDocument, section: SectionPath) -> None:
    """Refuse a setting that no table has, and decisions that are not laid out as they must be."""
    _check_keys(document, section, {"columns", "values", *SETTINGS})
    lines = document.section(section) or {}
    for name in lines.keys() & SETTINGS.keys():
        choices = SETTINGS[name]
        if not _is_allowed(lines[name], choices):
            wanted = " or ".join(map(as_toml, choices)) if choices else "a text"
            raise document.problem((*section, name), f"{name!r} must be {wanted}")
    if "columns" in lines:
        _require_texts(document, (*section, "columns"))
    for of_column in _subsections(document, (*section, "values")):
        _require_texts(document, of_column)


def _is_allowed(value: Any, choices: Collection[Any] | None) -> bool:
    """Tell whether a value is one of the choices, or without choices a text. 1 is not true."""
    if choices is None:
        return isinstance(value, str)
    return any(type(value) is type(choice) and value == choice for choice in choices)


def _require_texts(document: StudyDocument, section: SectionPath) -> None:
    """Refuse a section of decisions in which a line has anything but a text."""
    lines = document.section(section)
    if lines is None:
        raise document.problem(section, f"this must be a section, as in {as_header(*section)}")
    for name, value in lines.items():
        if isinstance(value, Mapping):
            cause = f"a name with a full stop needs quotation marks, as in {as_toml(f'{name}.x')}"
            raise document.problem((*section, name), cause)
        if not isinstance(value, str):
            raise document.problem((*section, name), f"{name!r} needs a text in quotation marks")
