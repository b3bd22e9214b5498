"""Rankings, plans and suggestions: what to renew or to build, judged by the analyses.

It may import `analyses` and what lies below it.
"""
