"""What many runs show: tests, and the tables and figure data that every study gets.

May import `verdict` and the packages before it, but not `report`.
"""
