"""What rows and columns mean, whether they come from a file or from pandas. It knows no format.

A table passes through three stages:

1. `columns` says which field each header stands for. A reader then makes a `Sheet`, which has the
   cells as they were typed.
2. `parsing` turns that into a `ParsedSheet` of values, with the help of `cells` and `selection`.
3. `assembly` joins the parsed sheets of a `Source` into one topology, and `equipment` makes the
   devices and the risks.
"""
