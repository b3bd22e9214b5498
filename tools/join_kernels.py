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
_IMPORT = re.compile(r"^from netrel\._core\.(\w+)\.(\w+) (c?import) (\([^)]*\)|.*)$", re.MULTILINE)
_DEFINED = re.compile(
    r"^(?:(?:cdef |cpdef )?class (\w+)|def (\w+)|(\w+) = |ctypedef (?:struct |fused )(\w+):"
    r"|c?p?def (?:struct|enum|cppclass) (\w+):|c?p?def (?!extern)[^=\n]*?(\w+)(?:\(| = |$))",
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
    """Write the sources under `target`. Returns them by the name of their module."""
    modules = {"netrel.embed": Path("netrel/embed.pyx")}
    for source in CORE.glob("*.pyx"):
        modules[f"netrel._core.{source.stem}"] = _copy(source, target)
    for folder in sorted(init.parent for init in CORE.glob("*/__init__.py")):
        package, order = ".".join(folder.parts), _in_order(folder)
        _refuse_namesakes(folder)
        for suffix in (".pxd", ".pyx"):
            parts = [path for name in order if (path := folder / (name + suffix)).exists()]
            text = "".join(f'include "{_copy(part, target).name}"\n' for part in parts)
            if suffix == ".pyx":
                names = [part.stem for part in parts]
                text += _ALIASES.format(parts=names, package=package, joined=JOINED)
            modules[f"{package}.{JOINED}"] = _write(target / folder / (JOINED + suffix), text)
    for init in (CORE.parent / "__init__.py", *CORE.rglob("__init__.py")):
        _write(target / init, "")
    return modules


def _sources(folder: Path) -> list[Path]:
    return sorted([*folder.glob("*.pxd"), *folder.glob("*.pyx")])


def _in_order(folder: Path) -> list[str]:
    """Each part after those that it imports."""
    parts = TopologicalSorter()
    for source in _sources(folder):
        imported = _IMPORT.findall(source.read_text("utf-8"))
        own = {part for where, part, *_ in imported if where == folder.name}
        parts.add(source.stem, *sorted(own - {source.stem}))
    return list(parts.static_order())


def _refuse_namesakes(folder: Path) -> None:
    """Cython would let the later of two definitions replace the earlier."""
    defined = {
        (source.stem, "".join(groups))
        for source in _sources(folder)
        for groups in _DEFINED.findall(source.read_text("utf-8"))
    }
    if twice := [name for name, n in Counter(name for _, name in defined).items() if n > 1]:
        raise SystemExit(f"two kernels in {folder} define {', '.join(sorted(twice))}; rename one")


def _copy(source: Path, target: Path) -> Path:
    def redirected(found: re.Match[str]) -> str:
        folder, _, verb, names = found.groups()
        if folder == source.parent.name:
            return "\n" * names.count("\n")
        return f"from netrel._core.{folder}.{JOINED} {verb} {names}"

    return _write(target / source, _IMPORT.sub(redirected, source.read_text("utf-8")))


def _write(path: Path, text: str) -> Path:
    """A file that has not changed keeps its date, so that it is not compiled again."""
    if not path.exists() or path.read_text("utf-8") != text:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8")
    return path
