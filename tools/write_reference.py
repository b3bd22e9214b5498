"""Writes docs/reference.md from the docstrings of the public names."""

import dataclasses
import inspect
import re
from pathlib import Path

import netrel

PAGE = Path(__file__).parent.parent / "docs" / "reference.md"
HEAD = """# Reference

These names are the public interface. Import them from `netrel`, `netrel.plot` or `netrel.datasets`.
The import paths of earlier releases keep working, and all other modules may change. Results are
made by the analyses, and their constructors are not public.
`tools/write_reference.py` makes this page from the docstrings, which also have examples.
"""
MADE_BY_USERS = """Network Component Device Risk Option Block Stepper Element Exponential Weibull
    Normal Lognormal Fixed AllTerminal Terminals Supplied LargestComponent Delivers Custom
    Within"""
_SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
_LISTS = {"Parameters": "Argument", "Attributes": "Field", "Raises": "Raises"}
_LISTS |= {"Returns": "Returns", "Yields": "Yields"}


def one_line(text):
    return " ".join(text.replace("``", "`").split())


def prose(text):
    parts = (part for part in text.split("\n\n") if part.strip() and ">>>" not in part)
    return [one_line(part) for part in parts]


def table(header, rows):
    cells = (f"| {names} | {text.replace('|', chr(92) + '|')} |" for names, text in rows)
    return "\n".join([f"| {header} | Meaning |", "|---|---|", *cells])


def listed(header, text):
    entries, _, rest = text.partition("\n\n")
    rows = [
        (", ".join(f"`{name}`" for name in names.split(", ")), one_line(meaning))
        for names, meaning in re.findall(r"^(\S.*)((?:\n +.*)*)", entries, re.MULTILINE)
        if meaning
    ]
    return [table(header, rows), *prose(rest)]


def described(thing):
    opening, *rest = _SECTION.split(inspect.cleandoc(thing.__doc__ or ""))
    blocks = prose(opening)
    for title, text in zip(rest[::2], rest[1::2], strict=True):
        if title != "Examples":
            blocks += listed(_LISTS[title], text) if title in _LISTS else prose(text)
    return blocks


def call(name, function):
    signature = inspect.signature(function)
    bare = [
        parameter.replace(annotation=parameter.empty)
        for parameter in signature.parameters.values()
        if parameter.name != "self" and not parameter.name.startswith("_")
    ]
    return f"{name}{signature.replace(parameters=bare, return_annotation=signature.empty)}"


def members(kind):
    """The methods and properties that netrel's own classes define."""
    own = [base for base in reversed(kind.__mro__) if base.__module__.startswith("netrel")]
    found = {name: member for base in own for name, member in vars(base).items()}
    for name, member in sorted(found.items()):
        plain = not hasattr(member, "__get__") or type(member).__module__ in (
            "builtins",
            "_collections",
            "collections",
        )
        if not name.startswith("_") and (
            inspect.isfunction(member) or isinstance(member, property) or not plain
        ):
            label = call(name, member) if inspect.isfunction(member) else name
            yield (
                f"`{label}`",
                " ".join(prose(_SECTION.split(inspect.cleandoc(member.__doc__ or ""))[0])),
            )


def entry(name, thing):
    blocks, is_class = [f"## {name}"], inspect.isclass(thing)
    if not is_class or (thing.__name__ in MADE_BY_USERS.split()):
        blocks.append(f"`{call(name, thing)}`")
    elif dataclasses.is_dataclass(thing) or hasattr(thing, "_make"):
        fields = (
            thing._fields
            if hasattr(thing, "_make")
            else [f.name for f in dataclasses.fields(thing)]
        )
        if shown := [f"`{field}`" for field in fields if not field.startswith("_")]:
            blocks.append(f"Its fields are {', '.join(shown)}.")
    blocks += described(thing)
    if is_class and (rows := list(members(thing))):
        blocks.append(table("Member", rows))
    return blocks


def page():
    things = {name: getattr(netrel, name) for name in netrel.__all__}
    for name, module in list(things.items()):
        if inspect.ismodule(module):
            del things[name]
            things |= {f"{name}.{own}": getattr(module, own) for own in module.__all__}
    names = sorted(things, key=lambda name: (name[0].isupper(), name))
    index = ", ".join(f"[{name}](#{name.replace('.', '').lower()})" for name in names)
    blocks = [block for name in names for block in entry(name, things[name])]
    return "\n\n".join([HEAD.strip(), index, *blocks]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
