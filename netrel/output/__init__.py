"""How results are named, scaled, worded and laid out: as text, HTML, CSV, JSON and the report.

The terminal, the notebook, the plots and the report all take their words from here. A result knows
nothing of this package, which registers its views with `analyses.results`.
"""

from netrel.analyses import results

results.AS_TEXT.register("netrel.output.display:as_text")
results.AS_HTML.register("netrel.output.display:as_html")
results.ON_MAP.register("netrel.output.layers:on_map")
