"""Writes docs/reference.md from the docstrings of the public names.

The docstrings are in NumPy's format. The page is put together from blocks of Markdown, such as a
heading, a paragraph or a table, and most functions here return a list of those.
"""

import dataclasses
import inspect
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import netrel

PAGE = Path(__file__).parent.parent / "docs" / "reference.md"
HEAD = """# Reference

These names are the public interface. Import them from `netrel`, `netrel.plot` or `netrel.datasets`.
The import paths of earlier releases keep working, and all other modules may change. Results are
made by the analyses, and their constructors are not public.
`tools/write_reference.py` makes this page from the docstrings, which also have examples.
"""
# Only these classes are shown with the signature of their constructor.
MADE_BY_USERS = {
    *("Network", "Component", "Device", "Risk", "Option", "Block", "Stepper", "Element"),
    *("Exponential", "Weibull", "Normal", "Lognormal", "Fixed"),
    *("AllTerminal", "Terminals", "Supplied", "LargestComponent", "Delivers", "Custom", "Within"),
}
# The sections of a docstring that become tables, each with the header of its first column.
TABLE_HEADERS = {
    "Parameters": "Argument",
    "Attributes": "Field",
    "Raises": "Raises",
    "Returns": "Returns",
    "Yields": "Yields",
}
WIDTH = 88  # characters of code that a page shows without scrolling
INDENT = "    "
# These modules define the descriptors of plain fields: of slots, and of named tuples.
FIELD_DESCRIPTOR_MODULES = ("builtins", "_collections", "collections")

SECTION_TITLE = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
LIST_ENTRY = re.compile(r"^(\S.*)((?:\n +.*)*)", re.MULTILINE)  # names, and an indented meaning
PAGE_MENTION = re.compile(r"`docs/([\w/-]+\.md(?:#[\w-]+)?)`")


def markdown_line(text: str) -> str:
    """Return text from a docstring as one line of Markdown, with links to the pages it mentions."""
    line = " ".join(text.replace("``", "`").split())
    return PAGE_MENTION.sub(r"[\g<0>](\1)", line)  # the reference is itself in docs/


def paragraphs(text: str) -> list[str]:
    """Return the paragraphs of a text, without its examples."""
    parts = text.split("\n\n")
    return [markdown_line(part) for part in parts if part.strip() and ">>>" not in part]


def table(header: str, rows: Iterable[tuple[str, str]]) -> str:
    """Return a table of names and their meanings."""
    lines = [f"| {header} | Meaning |", "|---|---|"]
    for names, meaning in rows:
        escaped = meaning.replace("|", r"\|")
        lines.append(f"| {names} | {escaped} |")
    return "\n".join(lines)


def list_blocks(header: str, text: str) -> list[str]:
    """Return a section such as Parameters as a table, and then any paragraphs that follow it."""
    entries, _, rest = text.partition("\n\n")
    rows = [
        (", ".join(f"`{name}`" for name in names.split(", ")), markdown_line(meaning))
        for names, meaning in LIST_ENTRY.findall(entries)
        if meaning
    ]
    return [table(header, rows), *paragraphs(rest)]


def sections(documented: object) -> tuple[str, dict[str, str]]:
    """Return the opening of a docstring, and the text of each of its sections by its title."""
    opening, *rest = SECTION_TITLE.split(inspect.cleandoc(documented.__doc__ or ""))
    return opening, dict(zip(rest[::2], rest[1::2], strict=True))


def docstring_blocks(documented: object) -> list[str]:
    """Return a whole docstring, apart from its examples."""
    opening, by_title = sections(documented)
    blocks = paragraphs(opening)
    for title, text in by_title.items():
        if title in TABLE_HEADERS:
            blocks += list_blocks(TABLE_HEADERS[title], text)
        elif title != "Examples":
            blocks += [f"**{title}**", *paragraphs(text)]
    return blocks


def parameter_words(function: Callable) -> list[str]:
    """Return the public parameters as a signature shows them, with defaults but without types."""
    words = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.name == "self" or parameter.name.startswith("_"):
            continue
        has_star = any(word.startswith("*") for word in words)
        if parameter.kind is parameter.KEYWORD_ONLY and not has_star:
            words.append("*")
        words.append(str(parameter.replace(annotation=parameter.empty)))
    return words


def inline_signature(name: str, function: Callable) -> str:
    """Return a signature as code within a line."""
    return f"`{name}({', '.join(parameter_words(function))})`"


def signature_block(name: str, function: Callable) -> str:
    """Return a signature as one line if that fits, and otherwise as a block of wrapped code.

    In a block, the keyword-only parameters start on a line of their own.
    """
    inline = inline_signature(name, function)
    if len(inline.strip("`")) <= WIDTH:
        return inline
    lines: list[str] = []
    for word in parameter_words(function):
        if lines and word != "*" and len(f"{lines[-1]} {word},") <= WIDTH:
            lines[-1] += f" {word},"
        else:
            lines.append(f"{INDENT}{word},")
    return "\n".join(["```python", f"{name}(", *lines, ")", "```"])


def is_method_or_property(member: object) -> bool:
    """Tell whether a class's attribute is code to be described, and not a field or a constant."""
    if inspect.isfunction(member) or isinstance(member, property):
        return True
    is_descriptor = hasattr(member, "__get__")  # such as a cached property
    return is_descriptor and type(member).__module__ not in FIELD_DESCRIPTOR_MODULES


def members(cls: type) -> Iterator[tuple[str, object]]:
    """Yield the public methods and properties that a class has from netrel, with their names."""
    bases = [base for base in reversed(cls.__mro__) if base.__module__.startswith("netrel")]
    by_name = {name: member for base in bases for name, member in vars(base).items()}
    for name, member in sorted(by_name.items()):
        if not name.startswith("_") and is_method_or_property(member):
            yield name, member


def member_blocks(class_name: str, cls: type) -> list[str]:
    """Return a table of a class's members, and then the arguments of the methods that list any."""
    rows = []
    argument_blocks = []
    for name, member in members(cls):
        opening, by_title = sections(member)
        label = inline_signature(name, member) if inspect.isfunction(member) else f"`{name}`"
        rows.append((label, " ".join(paragraphs(opening))))
        if "Parameters" in by_title:
            argument_blocks.append(f"The arguments of `{class_name}.{name}`:")
            argument_blocks += list_blocks("Argument", by_title["Parameters"])
    return [table("Member", rows), *argument_blocks] if rows else []


def undescribed_fields(cls: type) -> list[str]:
    """Return the public fields of a record that its docstring's Attributes do not list."""
    if hasattr(cls, "_make"):  # a named tuple
        fields = cls._fields
    elif dataclasses.is_dataclass(cls):
        fields = [field.name for field in dataclasses.fields(cls)]
    else:
        return []
    _, by_title = sections(cls)
    entries = LIST_ENTRY.findall(by_title.get("Attributes", ""))
    described = {name for names, _ in entries for name in names.split(", ")}
    return [field for field in fields if not field.startswith("_") and field not in described]


def entry(name: str, public: Callable) -> list[str]:
    """Return the entry of one public function or class."""
    is_class = inspect.isclass(public)
    is_called_by_users = not is_class or public.__name__ in MADE_BY_USERS
    blocks = [f"## {name}"]
    if is_called_by_users:
        blocks.append(signature_block(name, public))
    blocks += docstring_blocks(public)
    if not is_called_by_users and (fields := undescribed_fields(public)):
        blocks.append(f"It has the fields {', '.join(f'`{field}`' for field in fields)}.")
    if is_class:
        blocks += member_blocks(name, public)
    return blocks


def links(names: Iterable[str]) -> dict[str, str]:
    """Return a link to each heading. Markdown numbers an anchor that an earlier heading has."""
    uses: Counter[str] = Counter()
    by_name = {}
    for name in names:
        anchor = name.replace(".", "").lower()
        suffix = f"-{uses[anchor]}" if uses[anchor] else ""
        by_name[name] = f"[{name}](#{anchor}{suffix})"
        uses[anchor] += 1
    return by_name


def public_objects() -> dict[str, Callable]:
    """Return the public functions and classes by name, also those of the public modules."""
    by_name = {}
    for name in netrel.__all__:
        public = getattr(netrel, name)
        if inspect.ismodule(public):
            by_name |= {f"{name}.{inner}": getattr(public, inner) for inner in public.__all__}
        else:
            by_name[name] = public
    return by_name


def page() -> str:
    """Return the text of the whole page: an index, the functions, and then the classes."""
    by_name = public_objects()
    functions = sorted(name for name in by_name if not name[0].isupper())
    classes = sorted(name for name in by_name if name[0].isupper())
    link_to = links(functions + classes)
    blocks = [
        HEAD.strip(),
        "**Functions:** " + ", ".join(link_to[name] for name in functions),
        "**Classes:** " + ", ".join(link_to[name] for name in classes),
    ]
    for name in functions + classes:
        blocks += entry(name, by_name[name])
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
