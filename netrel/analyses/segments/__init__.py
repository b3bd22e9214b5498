"""`segments`: the parts into which devices divide a network, and their switching plans."""
