"""One package for each public question, named after the function that answers it.

An analysis checks its arguments, calls the methods, and returns a result. The modules here hold
what all results share. They may import `io`, `methods` and `model`.
"""
