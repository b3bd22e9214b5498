"""Guaranteed bounds for flows, from the likeliest sets of failures.

`network.py` prepares a flow problem for the kernel `Decomposition`, and `runs.py` turns one run at
one threshold into intervals. `effects.py` finds what each element contributes. On these build the
figures of `flow_availability` (`law.py`), of `Delivers` (`delivery.py`) and of `adequacy`
(`load_curves.py`).
"""
