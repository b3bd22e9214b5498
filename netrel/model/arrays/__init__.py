"""A network's data as the arrays that the methods take: weights, quantities and structures."""
