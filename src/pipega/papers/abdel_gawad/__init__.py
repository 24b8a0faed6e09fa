"""Abdel-Gawad, on the New York tunnels.

May import the modules of `papers`, but no other paper.
"""
