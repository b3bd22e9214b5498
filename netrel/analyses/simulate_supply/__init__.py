"""`simulate_supply`: every customer's interruptions in simulated periods."""
