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
COMMON_HEADER = "netrel/_core/base/common.h"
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
if PORTABLE:
    FLAGS.append("-DNETREL_PORTABLE")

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
    """The `build_ext` command, which translates and compiles what has changed on all cores."""

    def run(self):
        """Translate the kernels to C++, and compile them."""
        # Other flags or another Python must not find this build up to date.
        self.variant = Path("build", f"{sys.implementation.cache_tag}-{CHECKED:d}{PORTABLE:d}")
        self.translate()
        if self.inplace:
            # An editable install would build in a temporary folder, and so start afresh each time.
            self.build_lib = str(self.variant / "lib")
            self.remove_orphans()
        self.parallel = self.parallel or os.cpu_count()
        super().run()

    def translate(self):
        """Join each folder's kernels, run Cython on them, and make its output the sources."""
        from Cython.Build import cythonize

        joined = self.variant / "joined"
        sources = runpy.run_path("tools/join_kernels.py")["join"](joined)
        for extension in self.extensions:
            if extension.name != SHARED:
                extension.sources = [sources[extension.name].as_posix()]
        forks = multiprocessing.get_start_method() == "fork"  # else each would run this file again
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
            extension.sources = by_name[extension.name].sources
            extension.depends = headers

    def build_extensions(self):
        """Compile the extensions, with the precompiled header where the compiler takes one."""
        if not WINDOWS:
            header = self.precompile_header()
            for extension in self.extensions:
                if extension.name != SHARED:
                    extension.extra_compile_args = [*FLAGS, "-include", header]
        super().build_extensions()

    def precompile_header(self):
        """Copy the common header, compile it beside the copy, and return the copy's path.

        A compiler that cannot make or use the compiled form reads the copy.
        """
        header = self.variant / "common.h"
        compiled = self.variant / "common.h.gch"
        newest = max(os.path.getmtime(path) for path in (COMMON_HEADER, "setup.py"))
        if not header.exists() or header.stat().st_mtime < newest:
            header.write_bytes(Path(COMMON_HEADER).read_bytes())
            compiled.unlink(missing_ok=True)
            call = getattr(self.compiler, "compiler_so_cxx", None) or self.compiler.compiler_so
            paths = [f"-I{path}" for path in self.compiler.include_dirs]
            subprocess.call([*call, *paths, *FLAGS, "-x", "c++-header", header, "-o", compiled])
        return str(header)

    def remove_orphans(self):
        """Delete the built modules that have no source any more, since they could be imported."""
        wanted = {Path(self.get_ext_filename(extension.name)) for extension in self.extensions}
        for built in set(Path("netrel").rglob(f"*{EXTENSION_SUFFIXES[0]}")) - wanted:
            built.unlink()


def kernel_extension(name, sources):
    """Return the extension module of this name, which is made of the given Cython sources."""
    return Extension(
        name,
        [source.as_posix() for source in sources],
        include_dirs=["."],
        extra_compile_args=FLAGS,
        extra_link_args=SANITIZERS,
        language="c++",
    )


def all_extensions():
    """Return one extension for each folder of kernels, each other Cython source, and SHARED."""
    sources_of = {}
    for source in sorted(Path("netrel").rglob("*.pyx")):
        in_kernel_folder = source.parent.parent.name == "_core"
        stem = "_kernels" if in_kernel_folder else source.stem
        name = ".".join((*source.parent.parts, stem))
        sources_of.setdefault(name, []).append(source)
    # The largest first, so that no core is left with one of them at the end.
    names = sorted(sources_of, key=lambda name: len(sources_of[name]), reverse=True)
    kernels = [kernel_extension(name, sources_of[name]) for name in names]
    shared = Extension(SHARED, [], extra_compile_args=[] if WINDOWS else ["-O2", "-g0"])
    return [*kernels, shared]


if __name__ == "__main__":
    setup(ext_modules=all_extensions(), cmdclass={"build_ext": Build})
