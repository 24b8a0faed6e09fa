"""Runs, budgets and the table of algorithms, which see a problem through evaluations and gradients alone.

May import `problems` and the packages before it.
"""
