"""`reliability`: the probability that a network works."""
