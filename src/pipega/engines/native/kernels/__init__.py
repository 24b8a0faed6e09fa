"""The compiled parts of the native engine.

May import `numerics` and `hydraulics.measures`.
"""
