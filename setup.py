"""Builds the Cython kernels; everything else is declared in pyproject.toml.

NETREL_CHECKED=1 builds them with bounds checks and the address and undefined-behaviour sanitizers.
NETREL_PORTABLE=1 builds them without x86 vector instructions.
"""

import gc
import multiprocessing
import os
import runpy
import subprocess
import sys
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

SHARED = "netrel._core._cython"  # Cython's own support code, compiled once and not in every kernel
HEADERS = "netrel/_core/base/common.h"
CHECKED = os.environ.get("NETREL_CHECKED") == "1"
PORTABLE = os.environ.get("NETREL_PORTABLE") == "1"
WINDOWS = sys.platform == "win32"

# No -march=native and no -ffast-math: a wheel must run on any x86-64 and keep its digits.
# Contraction into fused multiply-adds would make results depend on the processor.
FLAGS = ["-O3", "-g0", "-w", "-std=c++17", "-ffp-contract=off"]
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"] if CHECKED else []
if CHECKED:
    FLAGS += [*SANITIZERS, "-O1", "-g1", "-fno-wrapv", "-D_GLIBCXX_ASSERTIONS"]
if WINDOWS:
    FLAGS = ["/O2", "/std:c++17"]
FLAGS += ["-DNETREL_PORTABLE"] * PORTABLE

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "wraparound": False,
    "initializedcheck": CHECKED,
    "cdivision": True,
    "auto_pickle": False,
    "binding": False,
    "emit_code_comments": False,
}


class Build(build_ext):
    """Translates and compiles on all cores, and only when something is to be built."""

    def run(self):
        from Cython.Build import cythonize

        # Other flags or another Python must not find this build up to date.
        self.variant = Path("build", f"{sys.implementation.cache_tag}-{CHECKED:d}{PORTABLE:d}")
        forks = multiprocessing.get_start_method() == "fork"  # else each would run this file again
        joined = self.variant / "joined"
        sources = runpy.run_path("tools/join_kernels.py")["join"](joined)
        for extension in self.extensions:
            if extension.name != SHARED:
                extension.sources = [sources[extension.name].as_posix()]
        gc.disable()  # the syntax trees are no garbage, and looking for some takes a third longer
        translated = cythonize(
            self.extensions,
            compiler_directives=DIRECTIVES,
            include_path=[str(joined), "."],
            build_dir=str(self.variant / "generated"),
            shared_utility_qualified_name=SHARED,
            nthreads=os.cpu_count() if forks else 0,
            quiet=True,
        )
        gc.enable()
        by_name = {extension.name: extension for extension in translated}
        headers = ["setup.py", *map(str, Path("netrel").rglob("*.h"))]
        for extension in self.extensions:
            extension.sources, extension.depends = by_name[extension.name].sources, headers
        if self.inplace:
            # An editable install would build in a temporary folder, and so start afresh each time.
            self.build_lib = str(self.variant / "lib")
            self.remove_orphans()
        self.parallel = self.parallel or os.cpu_count()
        super().run()

    def build_extensions(self):
        if not WINDOWS:
            header = self.precompiled()
            for extension in self.extensions:
                if extension.name != SHARED:
                    extension.extra_compile_args = [*FLAGS, "-include", header]
        super().build_extensions()

    def precompiled(self):
        """A copy of the headers that all kernels read, with their compiled form beside it.

        A compiler that cannot make or use that form reads the copy.
        """
        header, compiled = self.variant / "common.h", self.variant / "common.h.gch"
        newest = max(os.path.getmtime(path) for path in (HEADERS, "setup.py"))
        if not header.exists() or header.stat().st_mtime < newest:
            header.write_bytes(Path(HEADERS).read_bytes())
            compiled.unlink(missing_ok=True)
            call = getattr(self.compiler, "compiler_so_cxx", None) or self.compiler.compiler_so
            paths = [f"-I{path}" for path in self.compiler.include_dirs]
            subprocess.call([*call, *paths, *FLAGS, "-x", "c++-header", header, "-o", compiled])
        return str(header)

    def remove_orphans(self):
        """A kernel whose source has moved could still be imported from its old place."""
        wanted = {Path(self.get_ext_filename(extension.name)) for extension in self.extensions}
        for built in set(Path("netrel").rglob(f"*{EXTENSION_SUFFIXES[0]}")) - wanted:
            built.unlink()


def kernel(name, sources):
    return Extension(
        name,
        [source.as_posix() for source in sources],
        include_dirs=["."],
        extra_compile_args=FLAGS,
        extra_link_args=SANITIZERS,
        language="c++",
    )


if __name__ == "__main__":
    modules = {}
    for source in sorted(Path("netrel").rglob("*.pyx")):
        stem = "_kernels" if source.parent.parent.name == "_core" else source.stem
        modules.setdefault(".".join((*source.parent.parts, stem)), []).append(source)
    # The largest first, so that no core is left with one of them at the end.
    kernels = [kernel(*one) for one in sorted(modules.items(), key=lambda one: -len(one[1]))]
    shared = Extension(SHARED, [], extra_compile_args=[] if WINDOWS else ["-O2", "-g0"])
    setup(ext_modules=[*kernels, shared], cmdclass={"build_ext": Build})
