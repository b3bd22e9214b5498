"""The names under which the command line imports `netrel.io.layers.data_issues`."""

from netrel.io.layers.data_issues import as_features
from netrel.io.layers.data_issues import data_issues_of as doubts_of

__all__ = ["as_features", "doubts_of"]
