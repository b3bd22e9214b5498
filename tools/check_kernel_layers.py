"""Checks what import-linter cannot see: the imports of the Cython sources.

A folder of kernels may import the folders that the docstring of its `__init__.py` names.
"""

import re
import sys
from pathlib import Path

PACKAGE = Path(__file__).parent.parent / "netrel"
CORE = PACKAGE / "_core"
BELOW_THE_CORE = {"errors", "embed"}  # the modules of netrel that any kernel may import
# An import or cimport from netrel. Its groups are the first two names after "netrel.".
IMPORT = re.compile(r"^\s*(?:from|c?import) netrel\.(\w+)(?:\.| c?import )?(\w*)", re.MULTILINE)


def allowed_in(folder: Path) -> set[str]:
    """Return the names of the folders of `_core` that the sources in `folder` may import."""
    if folder == CORE:
        return {child.name for child in CORE.iterdir()}
    rule = (folder / "__init__.py").read_text(encoding="utf-8").partition("It may import")[2]
    return {folder.name, *re.findall(r"`(\w+)`", rule)}


def wrong_imports() -> list[str]:
    """Return a complaint for each import that breaks the rules."""
    complaints = []
    for source in sorted([*CORE.rglob("*.pyx"), *CORE.rglob("*.pxd")]):
        allowed = allowed_in(source.parent)
        for package, folder in IMPORT.findall(source.read_text(encoding="utf-8")):
            is_allowed_kernel = package == "_core" and folder in allowed
            if not is_allowed_kernel and package not in BELOW_THE_CORE:
                path = source.relative_to(PACKAGE)
                complaints.append(f"{path} may not import {package}.{folder}")
    return complaints


if __name__ == "__main__":
    sys.exit("\n".join(wrong_imports()) or None)
