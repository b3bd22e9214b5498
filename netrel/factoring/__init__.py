"""Contraction and deletion, which give a formula for the reliability (Pilch, stage I).

It may import `_engine` and what lies below it.
"""
