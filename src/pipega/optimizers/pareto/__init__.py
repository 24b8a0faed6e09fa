"""Searching for the front of cost against resilience.

The default optimiser finds the cheap end. Integer steps on a model made from gradients then follow the front, and a
population of annealed random walks fills it in.
"""
