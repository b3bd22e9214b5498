"""What all kernels share: types, the graph, the hash table, random streams and the guard.

It imports no other kernels.
"""
