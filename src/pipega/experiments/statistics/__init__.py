"""What many runs show: tests, and the tables and figure data that every study gets.

Must not import `report`, so that a plotting edit reruns only rendering.
"""
