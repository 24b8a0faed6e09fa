"""Lower bounds on cost, by relaxation and branching, and optima by enumeration.

May import `search` and the packages before it.
"""
