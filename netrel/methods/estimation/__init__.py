"""The rules of estimation, which every analysis that samples shares.

`tally` says when an estimate is precise, `loop` samples until it is, and `fallback` decides when
sampling takes the place of a guaranteed method. The formulas of the intervals are in
`_support/statistics.py`.
"""
