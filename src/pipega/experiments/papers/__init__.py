"""The papers' claims and the rules that judge them, with a folder for each paper.

May import `statistics` and the packages before it, but not `report`.
"""
