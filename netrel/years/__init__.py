"""Good years and bad: every customer's supply through simulated periods.

It may import `connectivity`, `simulation`, `io` and what lies below them.
"""
