"""Every analysis by every method, against the oracle. Each honours a case, or refuses by name."""

from tests.crossing.checks import conditions, criteria, plans, supply

__all__ = ["conditions", "criteria", "plans", "supply"]
