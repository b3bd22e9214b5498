"""`compile`: a network that is planned once, to be evaluated many times."""
