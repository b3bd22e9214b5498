"""Checks what import-linter cannot see: the imports of the Cython sources.

A folder of kernels may import the folders that the docstring of its `__init__.py` names.
"""

import re
import sys
from pathlib import Path

PACKAGE = Path(__file__).parent.parent / "netrel"
CORE = PACKAGE / "_core"
BELOW_THE_CORE = {"errors", "embed"}
IMPORT = re.compile(r"^\s*(?:from|c?import) netrel\.(\w+)(?:\.| c?import )?(\w*)", re.MULTILINE)


def allowed_in(folder: Path) -> set[str]:
    if folder == CORE:
        return {child.name for child in CORE.iterdir()}
    rule = (folder / "__init__.py").read_text(encoding="utf-8").partition("It may import")[2]
    return {folder.name, *re.findall(r"`(\w+)`", rule)}


def wrong_imports() -> list[str]:
    found = []
    for source in sorted([*CORE.rglob("*.pyx"), *CORE.rglob("*.pxd")]):
        allowed = allowed_in(source.parent)
        for top, folder in IMPORT.findall(source.read_text(encoding="utf-8")):
            if top not in BELOW_THE_CORE and (top != "_core" or folder not in allowed):
                found.append(f"{source.relative_to(PACKAGE)} may not import {top}.{folder}")
    return found


if __name__ == "__main__":
    sys.exit("\n".join(wrong_imports()) or None)
