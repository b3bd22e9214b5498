"""How figures are named, scaled, worded and laid out, wherever they appear.

It reads the results of the analyses, and imports their classes only for annotations. The terminal,
the notebook, the plots and the report all take their words from here.
"""
