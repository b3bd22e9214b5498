"""What rows and columns mean, whether they come from a file or from pandas.

A `Sheet` has cells as they were typed. `parsing` makes a `Table` of values from it, and `assembly`
makes a topology from the tables of a `Source`. It may import the model, but knows no file format.
"""
