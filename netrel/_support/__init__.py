"""What knows no network: checks, budgets, batches of work, statistics, files and printing.

It may import `_core` and `errors`.
"""
