"""The slow parts of the commands, which each imports only when it runs.

May import what `commands` may, and its options.
"""
