"""What rows and columns mean, whether they come from a file or from pandas.

A `Sheet` has cells as they were typed. `parsing` makes a `ParsedSheet` of values from it, and
`assembly` makes a topology from those of a `Source`. It knows no file format.
"""
