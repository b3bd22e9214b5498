"""What protection, switching and their limits add to the outages of the repairs.

`stages` counts all faults at once, one stage after another. `outcomes` follows single faults, where
devices stick, capacities count, or a breaker is slower than a switch. `added` joins the two.
"""
