"""`survival_signature`: the chance to work, by how many elements of each type work."""
