"""The cut spectrum of a network of identical elements.

After Tkachev, "Analytical estimation of reliability of networks consisting of identical elements".
It may import `sampling`, `factoring`, `_engine` and what lies below, but no other analysis.
"""
