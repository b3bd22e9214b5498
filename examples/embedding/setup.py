"""Builds the example in place, which run.py does too: python setup.py build_ext --inplace"""

from Cython.Build import cythonize
from setuptools import setup

import netrel

setup(ext_modules=cythonize("*.pyx", include_path=[netrel.get_include()]))
