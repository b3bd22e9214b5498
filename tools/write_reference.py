"""Writes docs/reference.md from the docstrings of the public names."""

import dataclasses
import inspect
import re
from collections import Counter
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


def sections(thing):
    """Return the opening of a docstring, and the text of each of its sections by its title."""
    opening, *rest = _SECTION.split(inspect.cleandoc(thing.__doc__ or ""))
    return opening, dict(zip(rest[::2], rest[1::2], strict=True))


def described(thing):
    opening, by_title = sections(thing)
    blocks = prose(opening)
    for title, text in by_title.items():
        if title in _LISTS:
            blocks += listed(_LISTS[title], text)
        elif title != "Examples":
            blocks += [f"**{title}**", *prose(text)]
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
    """Yield the names, methods and properties that netrel's own classes define."""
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
            yield name, member


def member_blocks(class_name, kind):
    """Return a table of a class's members, and then the arguments of the methods that list any."""
    rows, arguments = [], []
    for name, member in members(kind):
        opening, by_title = sections(member)
        label = call(name, member) if inspect.isfunction(member) else name
        rows.append((f"`{label}`", " ".join(prose(opening))))
        if "Parameters" in by_title:
            arguments.append(f"The arguments of `{class_name}.{name}`:")
            arguments += listed("Argument", by_title["Parameters"])
    return [table("Member", rows), *arguments] if rows else []


def undescribed_fields(kind):
    """Return the public fields of a record that its docstring's Attributes do not list."""
    if hasattr(kind, "_make"):
        fields = kind._fields
    elif dataclasses.is_dataclass(kind):
        fields = [field.name for field in dataclasses.fields(kind)]
    else:
        return []
    _, by_title = sections(kind)
    headings = re.findall(r"^\S.*", by_title.get("Attributes", ""), re.MULTILINE)
    named = {name for heading in headings for name in heading.split(", ")}
    return [field for field in fields if not field.startswith("_") and field not in named]


def entry(name, thing):
    is_class = inspect.isclass(thing)
    is_called = not is_class or thing.__name__ in MADE_BY_USERS.split()
    blocks = [f"## {name}"]
    if is_called:
        blocks.append(f"`{call(name, thing)}`")
    blocks += described(thing)
    if not is_called and (fields := undescribed_fields(thing)):
        blocks.append(f"It has the fields {', '.join(f'`{field}`' for field in fields)}.")
    if is_class:
        blocks += member_blocks(name, thing)
    return blocks


def links(names):
    """Return a link to each heading. Markdown numbers an anchor that an earlier heading has."""
    uses, by_name = Counter(), {}
    for name in names:
        anchor = name.replace(".", "").lower()
        suffix = f"-{uses[anchor]}" if uses[anchor] else ""
        by_name[name] = f"[{name}](#{anchor}{suffix})"
        uses[anchor] += 1
    return by_name


def page():
    things = {name: getattr(netrel, name) for name in netrel.__all__}
    for name, module in list(things.items()):
        if inspect.ismodule(module):
            del things[name]
            things |= {f"{name}.{own}": getattr(module, own) for own in module.__all__}
    names = sorted(things, key=lambda name: (name[0].isupper(), name))
    link_to = links(names)
    functions = ", ".join(link_to[name] for name in names if not name[0].isupper())
    classes = ", ".join(link_to[name] for name in names if name[0].isupper())
    index = [f"**Functions:** {functions}", f"**Classes:** {classes}"]
    blocks = [block for name in names for block in entry(name, things[name])]
    return "\n\n".join([HEAD.strip(), *index, *blocks]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
