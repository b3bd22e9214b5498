"""Builds the Cython kernels; everything else is declared in pyproject.toml.

NETREL_CHECKED=1 builds them with bounds checks and the address and undefined-behaviour sanitizers.
NETREL_PORTABLE=1 builds them without x86 vector instructions.
"""

import multiprocessing
import os
import sys
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

SHARED = "netrel._core._cython"  # Cython's own support code, compiled once and not in every kernel
CHECKED = os.environ.get("NETREL_CHECKED") == "1"
PORTABLE = os.environ.get("NETREL_PORTABLE") == "1"

# No -march=native and no -ffast-math: a wheel must run on any x86-64 and keep its digits.
# Contraction into fused multiply-adds would make results depend on the processor.
FLAGS = ["-O3", "-g0", "-std=c++17", "-ffp-contract=off"]
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"] if CHECKED else []
if CHECKED:
    FLAGS += [*SANITIZERS, "-O1", "-g1", "-fno-wrapv", "-D_GLIBCXX_ASSERTIONS"]
if sys.platform == "win32":
    FLAGS = ["/O2", "/std:c++17"]

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "wraparound": False,
    "initializedcheck": CHECKED,
    "cdivision": True,
    "auto_pickle": False,
}


class Build(build_ext):
    """Translates and compiles on all cores, and only when something is to be built."""

    def run(self):
        from Cython.Build import cythonize

        # Other flags or another Python must not find this build up to date.
        variant = Path("build", f"{sys.implementation.cache_tag}-{CHECKED:d}{PORTABLE:d}")
        forks = multiprocessing.get_start_method() == "fork"  # else each would run this file again
        translated = cythonize(
            self.extensions,
            compiler_directives=DIRECTIVES,
            build_dir=str(variant / "generated"),
            shared_utility_qualified_name=SHARED,
            nthreads=os.cpu_count() if forks else 0,
        )
        by_name = {extension.name: extension for extension in translated}
        for extension in self.extensions:
            extension.sources = by_name[extension.name].sources
            extension.depends = [*by_name[extension.name].depends, "setup.py"]
        if self.inplace:
            # An editable install would build in a temporary folder, and so start afresh each time.
            self.build_lib = str(variant / "lib")
            self.remove_orphans()
        self.parallel = self.parallel or os.cpu_count()
        super().run()

    def remove_orphans(self):
        """A kernel whose source has moved could still be imported from its old place."""
        wanted = {Path(self.get_ext_filename(extension.name)) for extension in self.extensions}
        for built in set(Path("netrel").rglob(f"*{EXTENSION_SUFFIXES[0]}")) - wanted:
            built.unlink()


def kernel(source):
    return Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        include_dirs=["."],
        define_macros=[("NETREL_PORTABLE", None)] * PORTABLE,
        extra_compile_args=FLAGS,
        extra_link_args=SANITIZERS,
        language="c++",
    )


if __name__ == "__main__":
    kernels = [kernel(source) for source in sorted(Path("netrel").rglob("*.pyx"))]
    setup(ext_modules=[Extension(SHARED, []), *kernels], cmdclass={"build_ext": Build})
