"""`supply`: each node's connection to the sources, and the customer indices that follow."""
