"""The states of flow modules and of meshes, and their probabilities.

It may import `base` and `tape`.
"""
