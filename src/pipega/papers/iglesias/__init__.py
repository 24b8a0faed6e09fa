"""Iglesias, Mora, Martinez and Fuertes 2007.

May import the modules of `papers`, but no other paper.
"""
