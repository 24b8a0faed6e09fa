"""The command line: one file a command, and the options that they share.

May import every package but `studies`.
"""
