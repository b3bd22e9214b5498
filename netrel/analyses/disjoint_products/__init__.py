"""`disjoint_products`: the reliability as a sum of disjoint products."""
