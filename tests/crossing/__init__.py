"""Tests that cross all features: every analysis, by every method, against one plain enumeration.

`cases` draws small random networks, and `oracle` and `restoration_oracle` work out their figures
without netrel. `checks` compares each analysis with those, through a `trial.Trial`. `paths` forces
the small networks down the code paths that only large ones would take.
"""
