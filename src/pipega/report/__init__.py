"""Maps, plots, pages and the files handed to an engineer.

May import `verdict` and the packages before it.
"""
