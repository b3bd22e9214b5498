"""Exact methods that beat the frontier engine on one class of network, and the choice of one."""
