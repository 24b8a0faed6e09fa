"""EPANET's check of a design: whether it holds, why not, and what else would do.

May import `proof` and the packages before it.
"""
