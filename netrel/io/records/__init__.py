"""Reads the register of links and the records of failures for `fit_rates`."""
