"""The models of engineering tools: EPANET, WNTR, MATPOWER and pandapower."""
