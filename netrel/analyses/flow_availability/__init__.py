"""`flow_availability`: how much demand a network with capacities meets, and block diagrams."""
