"""What is asked: decisions, price lists, loadings, limits and objectives.

May import `hydraulics` and the packages before it.
"""
