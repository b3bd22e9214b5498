"""Every analysis by every method, against the oracle. Each honours a case, or refuses by name."""

from tests.crossing.checks import conditions, criteria, deratings, plans, supply

__all__ = ["conditions", "criteria", "deratings", "plans", "supply"]
