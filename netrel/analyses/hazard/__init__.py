"""`hazard`: who is cut off in each of many earthquakes or storms."""
