"""Joins the kernels of each folder into one extension module, for `setup.py`.

Every Cython module costs seconds for the same headers and support code, whatever its size. The
sources stay apart, and import each other by their own names. Their copies keep the line numbers.
"""

import re
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

CORE = Path("netrel/_core")
JOINED = "_kernels"
# An import from a kernel. The names may be in brackets, and then take several lines.
_IMPORT = re.compile(
    r"^from netrel\._core\.(?P<folder>\w+)\.(?P<part>\w+) (?P<verb>c?import) "
    r"(?P<names>\([^)]*\)|.*)$",
    re.MULTILINE,
)
# A definition at the top level of a module. Each alternative has one group, for the name.
_DEFINITION = re.compile(
    r"^(?:"
    r"(?:cdef |cpdef )?class (\w+)"
    r"|def (\w+)"
    r"|(\w+) = "
    r"|ctypedef (?:struct |fused )(\w+):"
    r"|c?p?def (?:struct|enum|cppclass) (\w+):"
    r"|c?p?def (?!extern)[^=\n]*?(\w+)(?:\(| = |$)"  # a C function or variable
    r")",
    re.MULTILINE,
)
# The joined module answers to the name of each of its parts.
_ALIASES = """
import sys as _sys
for _part in {parts!r}:
    _sys.modules[f"{package}.{{_part}}"] = _sys.modules["{package}.{joined}"]
    setattr(_sys.modules["{package}"], _part, _sys.modules["{package}.{joined}"])
"""


def join(target: Path) -> dict[str, Path]:
    """Write the sources to be compiled under `target`, and return them by their module's name."""
    modules = {"netrel.embed": Path("netrel/embed.pyx")}
    for source in CORE.glob("*.pyx"):
        modules[f"netrel._core.{source.stem}"] = _copy(source, target)
    for folder in sorted(init.parent for init in CORE.glob("*/__init__.py")):
        package = ".".join(folder.parts)
        modules[f"{package}.{JOINED}"] = _join_folder(folder, package, target)
    # Cython finds a module's full name from these files.
    for init in (CORE.parent / "__init__.py", *CORE.rglob("__init__.py")):
        _write(target / init, "")
    return modules


def _join_folder(folder: Path, package: str, target: Path) -> Path:
    """Write a .pxd and a .pyx file that include all parts of a folder, and return the .pyx file."""
    _refuse_duplicate_names(folder)
    order = _parts_in_order(folder)

    def existing(suffix: str) -> list[Path]:
        paths = (folder / (part + suffix) for part in order)
        return [path for path in paths if path.exists()]

    def includes(sources: list[Path]) -> str:
        return "".join(f'include "{_copy(source, target).name}"\n' for source in sources)

    _write(target / folder / f"{JOINED}.pxd", includes(existing(".pxd")))
    implementations = existing(".pyx")
    parts = [source.stem for source in implementations]
    aliases = _ALIASES.format(parts=parts, package=package, joined=JOINED)
    return _write(target / folder / f"{JOINED}.pyx", includes(implementations) + aliases)


def _sources(folder: Path) -> list[Path]:
    return sorted([*folder.glob("*.pxd"), *folder.glob("*.pyx")])


def _parts_in_order(folder: Path) -> list[str]:
    """Return the names of a folder's parts, each after those that it imports."""
    sorter = TopologicalSorter()
    for source in _sources(folder):
        imports = _IMPORT.finditer(source.read_text("utf-8"))
        siblings = {match["part"] for match in imports if match["folder"] == folder.name}
        sorter.add(source.stem, *sorted(siblings - {source.stem}))
    return list(sorter.static_order())


def _refuse_duplicate_names(folder: Path) -> None:
    """Stop if two parts define one name, since Cython would let the later replace the earlier."""
    # A set, because a part's .pxd and .pyx files define the same names.
    definitions = {
        (source.stem, "".join(groups))
        for source in _sources(folder)
        for groups in _DEFINITION.findall(source.read_text("utf-8"))
    }
    counts = Counter(name for _, name in definitions)
    duplicates = sorted(name for name, count in counts.items() if count > 1)
    if duplicates:
        raise SystemExit(f"two kernels in {folder} define {', '.join(duplicates)}; rename one")


def _copy(source: Path, target: Path) -> Path:
    """Copy a source under `target`, with its imports redirected to the joined modules."""

    def redirected(match: re.Match[str]) -> str:
        if match["folder"] == source.parent.name:
            # The names are already in the same module. Empty lines keep the line numbers.
            return "\n" * match["names"].count("\n")
        return f"from netrel._core.{match['folder']}.{JOINED} {match['verb']} {match['names']}"

    return _write(target / source, _IMPORT.sub(redirected, source.read_text("utf-8")))


def _write(path: Path, text: str) -> Path:
    """Write a file only if its text differs, so that an unchanged one is not compiled again."""
    if not path.exists() or path.read_text("utf-8") != text:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8")
    return path
