"""`fit_rates`: failure rates from a register of links and the records of their failures."""
