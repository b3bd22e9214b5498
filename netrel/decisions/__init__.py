"""What to do: which elements to renew, which options to buy, and which pairs fare worst.

It may import the analyses and what lies below them.
"""
