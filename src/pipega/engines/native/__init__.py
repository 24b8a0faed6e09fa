"""The native engine, which solves the loop equations of gravity networks for many designs at once.

May import the modules of `hydraulics`, but not its other engine.
"""
