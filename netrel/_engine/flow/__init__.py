"""Exact solvers for flow networks: series-parallel modules, and tables of least cuts for meshes.

It may import what `_engine` may, and nothing else of `_engine`.
"""
