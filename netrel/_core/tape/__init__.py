"""Recorded computations, their replay on any kind of number, and enumeration onto a tape.

It may import `base` and `structures`.
"""
