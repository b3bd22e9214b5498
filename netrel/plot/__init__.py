"""Plots of networks and results. They need Matplotlib.

Each function draws on the axes `ax`, or on those of a new figure, and returns the axes. This
folder may import `output`, the analyses and what lies below them.
"""

from netrel.plot.charts import flow, importance, reliability, spectrum
from netrel.plot.conditions import adequacy, exceedance
from netrel.plot.decisions import pairs, plan
from netrel.plot.maps import network
from netrel.plot.spread import periods

__all__ = [
    "adequacy",
    "exceedance",
    "flow",
    "importance",
    "network",
    "pairs",
    "periods",
    "plan",
    "reliability",
    "spectrum",
]
