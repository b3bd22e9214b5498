"""How much demand a network with capacities satisfies (Malinowski).

It may import `sampling`, `factoring`, `_engine` and what lies below, but no other analysis.
"""
