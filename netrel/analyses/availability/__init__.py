"""`availability`: how often a repairable network fails, and for how long."""
