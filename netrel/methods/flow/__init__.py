"""The methods for flow networks, which serve `flow_availability`, `Delivers` and `adequacy`."""
