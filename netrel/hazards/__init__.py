"""Earthquakes and storms: one network under many events.

It may import `connectivity`, `io` and what lies below them.
"""
