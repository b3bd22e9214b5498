"""`suggest`: where devices and links should go.

A *guide* knows all candidates of one kind, and a quick model of what any set of them gains. The
search runs on that model first, and then on the analysis itself.
"""
