"""Networks, their components, devices and risks, and the criteria of working.

A `Network` is the public face of a `System`, which holds everything as arrays. It may import only
`_support`, `_core` and `errors`.
"""
