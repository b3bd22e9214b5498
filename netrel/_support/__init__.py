"""What knows no network: checks, budgets, batches of work, statistics, files and messages.

It may import `_core` and `errors`.
"""
