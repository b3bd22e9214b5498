"""The frontier engine's side in Python: its problems, exact runs, bounds and recorded circuits."""
