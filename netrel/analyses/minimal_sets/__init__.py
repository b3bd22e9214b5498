"""`minimal_paths` and `minimal_cuts`: the least sets that make a network work, or fail."""
